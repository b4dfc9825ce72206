"""The kinds of value that an option can take, each with its check."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, ClassVar

from ..errors import InputError

_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_QUOTED = r"'[^'\n]*'"


class Kind:
    """Any value. Whatever uses it checks it."""

    flag_type: ClassVar[Any] = str
    """What the command line makes of the text."""
    metavar = "NAME"
    pattern = _QUOTED
    """How a message writes a value after the flag."""
    range_text = ""

    def checked(self, flag: str, value: Any) -> Any:
        """The value in its plain form. Raises `InputError` if it is not allowed."""
        return value


@dataclass(frozen=True)
class Number(Kind):
    lowest: float
    highest: float

    flag_type: ClassVar[Any] = float
    metavar = "X"
    pattern = _NUMBER
    _CONVERSION = "__float__"
    _RANGE = "a number from {:,g} to {:,.0f}"

    def __post_init__(self) -> None:
        object.__setattr__(self, "range_text", self._RANGE.format(self.lowest, self.highest))

    def checked(self, flag: str, value: Any) -> Any:
        is_of_the_kind = hasattr(value, self._CONVERSION) and not isinstance(value, bool | str)
        if not is_of_the_kind or not self.lowest <= value <= self.highest:
            raise InputError(f"{flag} cannot be {value!r}. Give {self.range_text}.")
        return self.flag_type(value)


class Whole(Number):
    flag_type = int
    metavar = "N"
    _CONVERSION = "__index__"
    _RANGE = "a whole number from {:,} to {:,}"


class Share(Kind):
    """More than none, and at most all."""

    metavar = "SHARE"
    pattern = _NUMBER
    range_text = "a share above 0 and up to 1, like 0.99 or 99%"

    def checked(self, flag: str, value: Any) -> float:
        text = str(value).strip()
        try:
            share = float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
        except (ArithmeticError, ValueError):
            share = 0
        if not 0 < share <= 1:
            raise InputError(f"{flag} cannot be {value!r}. Give {self.range_text}.")
        return share


class Choice(Kind):
    def __init__(self, *choices: str) -> None:
        self.choices = choices
        self.metavar = "|".join(choices)
        self.pattern = "|".join(map(re.escape, choices))
        self.range_text = "one of " + ", ".join(map(repr, choices))

    def checked(self, flag: str, value: Any) -> str:
        if value not in self.choices:
            raise InputError(f"{flag} cannot be {value!r}. Choose from: {', '.join(self.choices)}.")
        return str(value)


@dataclass(frozen=True)
class Switch(Kind):
    has_opposite: bool = True
    """Whether there is a flag `--no-NAME` too."""

    flag_type = bool
    metavar = ""

    def checked(self, flag: str, value: Any) -> bool:
        if not isinstance(value, Hashable) or value not in (True, False):
            raise InputError(f"{flag} cannot be {value!r}. Give on or off: in Python and TOML, true or false.")
        return bool(value)


class Names(Kind):
    """One name or several. The flag may be repeated."""

    flag_type = list[str]
    metavar = "A,B"
    pattern = rf"{_QUOTED}|\d+(?:,\d+)*"

    def checked(self, flag: str, value: Any) -> tuple[str, ...]:
        names = [value] if isinstance(value, str | int) else value
        return tuple(map(str, names))


class JoinedNames(Kind):
    """One name, or several joined by commas. Python callers may give a list."""

    metavar = "A|A,B"

    def checked(self, flag: str, value: Any) -> str:
        return str(value) if isinstance(value, str | int) else ",".join(map(str, value))


@dataclass(frozen=True)
class Separator(Kind):
    """One character, or a word for one."""

    may_be_a_line_break: bool = False

    metavar = "MARK"
    _WORDS: ClassVar = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}

    def checked(self, flag: str, value: Any) -> str:
        if self.may_be_a_line_break and value in ("newline", "\n"):
            return "\n"
        mark = self._WORDS.get(value, value)
        if len(mark) != 1 or mark in '"\r\n':
            raise InputError(f"{flag} cannot be {value!r}. Give one character, 'tab' or 'space'.")
        return str(mark)


class InputFile(Kind):
    """A file to read. Python callers may give its content instead."""

    flag_type = Path
    metavar = "FILE"


class OutputFile(Kind):
    flag_type = Path
    metavar = "FILE"


class PythonOnly(Kind):
    """A function to call, which has no flag."""

    def checked(self, flag: str, value: Any) -> Any:
        if not callable(value):
            raise InputError(f"{flag} cannot be {value!r}. Give a function.")
        return value
