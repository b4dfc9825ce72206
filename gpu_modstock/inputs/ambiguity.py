"""How a reader says that a file can be read in several ways."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..base.errors import InputError
from ..options.problem import ReadOptions

Overrides = dict[str, Any]
"""Reading options that, added to the user's own, choose one of the ways."""


class Ambiguity(InputError):
    """A question about a file.

    `suggestions` tries each of its ways, the likeliest first, and offers those that work.
    """

    def __init__(self, cause: str, ways: Iterable[Overrides]) -> None:
        super().__init__(cause)
        self.ways = list(ways)


class MissingColumnError(InputError):
    """An option names a column that the file lacks. Next month's orders may do without some such options."""

    def __init__(self, message: str, option: str, column: str) -> None:
        super().__init__(message)
        self.option = option
        self.column = column


def merged(earlier: Overrides, later: Overrides) -> Overrides:
    """Join two sets of options as a command line does: a repeatable flag adds up, and any other is replaced."""
    both = dict(earlier)
    for name, value in later.items():
        both[name] = tuple(dict.fromkeys((*earlier.get(name, ()), *value))) if isinstance(value, tuple) else value
    return both


def with_overrides(options: ReadOptions, overrides: Overrides) -> ReadOptions:
    return replace(options, **merged({name: getattr(options, name) for name in overrides}, overrides))
