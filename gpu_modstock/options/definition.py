"""How an option is defined: as a field of an `OptionGroup`, made by `option`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, ClassVar, TypeVar, cast

from .kinds import Kind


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
    """The group fills it in."""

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
    """A field of an `OptionGroup`. `details` are the other fields of `Option`."""
    return field(default=default, metadata={"option": Option(default, kind, meaning, **details)})


@dataclass(frozen=True)
class OptionGroup:
    """Options that travel together. Making one checks its values."""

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
