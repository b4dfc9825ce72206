"""How an option is defined: as a field of an `OptionGroup`, made by `option`, with a `Kind` that checks its values."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

from ..base.errors import InputError

_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_QUOTED = r"'[^'\n]*'"


class Kind:
    """The kind of value that an option takes. This base allows any value, and leaves the check to whatever uses it."""

    flag_type: ClassVar[Any] = str
    """What the command line makes of the text."""
    metavar = "NAME"
    pattern = _QUOTED
    """How a message writes a value after the flag."""
    range_text = ""

    def checked(self, flag: str, value: Any) -> Any:
        """Return the value in its plain form, or raise `InputError` if it is not allowed."""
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
    """A share that is above 0 and at most 1."""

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


@dataclass(frozen=True)
class Option:
    default: Any
    kind: Kind
    meaning: str
    metavar: str = ""
    heading: str = ""
    """Its section of `--help`, if not that of its group."""
    when_unset: str = ""
    """What a default of None amounts to."""
    method_defaults: Mapping[str, int] = field(default_factory=dict)
    only_for_method: str = ""
    by_position: bool = False
    annotation: Any = None
    """What a caller may give, if that is more than the field's type."""
    name: str = ""
    """The option's keyword, which its group fills in."""

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    @property
    def default_text(self) -> str:
        """The default in words, if its value does not say it all."""
        by_method = [f"{value} for {method}" for method, value in self.method_defaults.items()]
        return ", ".join(filter(None, [self.when_unset, *by_method]))

    @property
    def description(self) -> str:
        if self.only_for_method:
            return f"{self.only_for_method.capitalize()} method: {self.meaning}"
        return self.meaning


def option(default: Any, kind: Kind, meaning: str, **details: Any) -> Any:
    """Make a field of an `OptionGroup`. `details` are the other fields of `Option`."""
    return field(default=default, metadata={"option": Option(default, kind, meaning, **details)})


@dataclass(frozen=True)
class OptionGroup:
    """A set of options that travel together. Making one checks its values."""

    HEADING: ClassVar[str] = ""
    """Its section of `--help`."""

    def __post_init__(self) -> None:
        check_options(self, type(self))


def check_options(record: object, group: type) -> None:
    """Check a frozen record's values for a group's options, and put each in its plain form."""
    for each in options_of(group).values():
        value = getattr(record, each.name)
        if value is not None or each.default is not None:
            object.__setattr__(record, each.name, each.kind.checked(each.flag, value))


_Group = TypeVar("_Group", bound=OptionGroup)


def options_of(group: type) -> dict[str, Option]:
    return _options_of(cast(Hashable, group))


@cache
def _options_of(group: Any) -> dict[str, Option]:
    options = {}
    for each in fields(group):
        defined = each.metadata["option"]
        heading = defined.heading or getattr(group, "HEADING", "")
        annotation = defined.annotation or each.type
        options[each.name] = replace(defined, name=each.name, annotation=annotation, heading=heading)
    return options


def every(*groups: type[OptionGroup]) -> list[Option]:
    return [each for group in groups for each in options_of(group).values()]


def only(group: type, *names: str) -> list[Option]:
    return [options_of(group)[name] for name in names]


def without(options: list[Option], *names: str) -> list[Option]:
    return [each for each in options if each.name not in names]


def pop_group(group: type[_Group], given: dict[str, Any]) -> _Group:
    """Take a group's options out of those given."""
    return group(**{name: given.pop(name) for name in options_of(group) if name in given})


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def keyword_of(flag: str) -> str:
    return flag.strip(" -").replace("-", "_")
