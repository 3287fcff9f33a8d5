"""The error for bad input, shared with the engine."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that says where, what and how to mend it."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them."""
    names = {str(candidate).lower(): str(candidate) for candidate in known}
    if close := get_close_matches(name.lower(), names, n=1):
        return f"Did you mean {names[close[0]]}?"
    shown = list(names.values())
    more = ", ..." if len(shown) > 30 else ""
    return f"Choose from: {', '.join(shown[:30])}{more}." if shown else "There are none."
