"""The ways in which corrfdr declines, and help in wording them."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file or setting cannot be used. The message names the cause and the fix."""


class CannotFitError(ValueError):
    """A method does not apply to these data. The message is the reason; other methods go on."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items for a message, and count the rest.

    >>> listing("abcd", 2)
    "'a', 'b' and 2 more"
    """
    names = [str(item) for item in items]
    shown = ", ".join(repr(name if len(name) <= 60 else name[:57] + "...") for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown or "none"


def suggestion(name: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or nothing if none is near."""
    folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(str(name).casefold()[:200], folded, 1, 0.5)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
