"""How a reader says that a file can be read in several ways."""

from collections.abc import Iterable
from typing import Any

from ..errors import InputError

Overrides = dict[str, Any]
"""Reading options that, added to the user's own, choose one of the ways."""

# Unless a reader says otherwise, each of its ways is this many points less likely than the one before.
_POINTS_A_PLACE = 2


class Ambiguity(InputError):
    """`detection.suggestions` turns it into the error that users see. The likeliest way comes first."""

    def __init__(self, cause: str, ways: Iterable[Overrides], handicaps: Iterable[int] | None = None) -> None:
        super().__init__(cause)
        self.ways = list(ways)
        self.handicaps = list(handicaps or range(0, _POINTS_A_PLACE * len(self.ways), _POINTS_A_PLACE))
        """By how many points of evidence each way trails the best."""


def merged(earlier: Overrides, later: Overrides) -> Overrides:
    """As on a command line: a flag that may be repeated adds up, and any other is replaced."""
    both = dict(earlier)
    for name, value in later.items():
        both[name] = tuple(dict.fromkeys((*earlier.get(name, ()), *value))) if isinstance(value, tuple) else value
    return both
