"""How a reader says that a file can be read in several ways."""

from collections.abc import Iterable
from typing import Any

from ..errors import InputError

Settlement = dict[str, Any]
"""Reading options that, added to the user's own, settle a doubt one way."""


class Doubt(InputError):
    """`advice` turns it into the error that users see."""

    def __init__(self, cause: str, settlements: Iterable[Settlement]) -> None:
        super().__init__(cause)
        self.settlements = list(settlements)


class LayoutDoubt(Doubt):
    """One about what kind of table the file is."""
