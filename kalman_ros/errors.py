"""The one error that users are meant to read."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A bad configuration or input. The programs print its text and exit 2."""


def nearest(name: str, valid: Iterable[str]) -> str:
    """Advise on a wrong name: the closest valid one, or else those that exist."""
    names = list(valid)
    close = difflib.get_close_matches(name, names, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
