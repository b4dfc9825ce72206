"""How a reader says that a file can be read in several ways."""

from collections.abc import Iterable
from typing import Any

from ..errors import InputError

Overrides = dict[str, Any]
"""Reading options that, added to the user's own, choose one of the ways."""


class Ambiguity(InputError):
    """`detection.suggestions` turns it into the error that users see."""

    def __init__(self, cause: str, ways: Iterable[Overrides]) -> None:
        super().__init__(cause)
        self.ways = list(ways)


class LayoutAmbiguity(Ambiguity):
    """One about what kind of table the file is."""
