"""One HTML page to explore a cube, which works offline."""

from sweep_analysis.report.page import write_report

__all__ = ["write_report"]
