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
    # The group fills these in.
    name: str = ""
    annotation: Any = None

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
        for each in options_of(type(self)).values():
            value = getattr(self, each.name)
            if value is not None or each.default is not None:
                object.__setattr__(self, each.name, each.kind.checked(each.flag, value))


_Group = TypeVar("_Group", bound=OptionGroup)


def options_of(group: type[OptionGroup]) -> dict[str, Option]:
    return _options_of(cast(Hashable, group))


@cache
def _options_of(group: Any) -> dict[str, Option]:
    options = {}
    for each in fields(group):
        defined = each.metadata["option"]
        heading = defined.heading or group.HEADING
        options[each.name] = replace(defined, name=each.name, annotation=each.type, heading=heading)
    return options


def every(*groups: type[OptionGroup]) -> list[Option]:
    return [each for group in groups for each in options_of(group).values()]


def only(group: type[OptionGroup], *names: str) -> list[Option]:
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
