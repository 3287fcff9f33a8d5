"""The two errors that users see without a traceback."""

from sweep_analysis.errors import InputError, suggest

__all__ = ["InputError", "RunError", "suggest"]


class RunError(RuntimeError):
    """A run could not finish. Its finished blocks are kept, and running again resumes it."""
