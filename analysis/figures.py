"""Figures fit for a paper."""

from sweep_analysis.figures_style import figure

__all__ = ["figure"]
