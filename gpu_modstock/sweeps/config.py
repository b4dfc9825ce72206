"""A sweep as the user asks for it: by flags, a TOML file, or both."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.side_files.toml_files import read_toml
from ..inputs.synthetic import EXAMPLES
from ..options.definition import Option, every, keyword_of, only, options_of, pop_group, without
from ..options.kinds import InputFile
from ..options.problem import SizeGoal, SweepLimits, SweepSizes, Terms
from ..options.reading import ReadOptions
from ..options.search import Extras, GivenStocks, Settings, SweepGoal
from ..phrases import suggestion
from .grid import SweepGrid, make_grid

_SIZES = every(SweepSizes, SizeGoal)
_READING = without(every(Terms, ReadOptions), *options_of(SweepLimits))
_SEARCH = every(SweepLimits, Settings, GivenStocks, SweepGoal) + only(Extras, "holdout")


@dataclass(frozen=True)
class SweepConfig:
    """The options that were given, by name and unchecked."""

    problems: list[str]
    sizes: dict[str, Any]
    reading: dict[str, Any]
    search: dict[str, Any]

    def overridden_by(self, other: "SweepConfig") -> "SweepConfig":
        return SweepConfig(
            other.problems or self.problems,
            other.sizes or self.sizes,
            self.reading | other.reading,
            self.search | other.search,
        )

    def grid(self) -> SweepGrid:
        settings = dict(self.search)
        goal = pop_group(SweepGoal, settings)
        stocks = pop_group(GivenStocks, settings)
        extras = pop_group(Extras, settings)
        takt = pop_group(SweepLimits, settings)
        sizes = dict(self.sizes)
        size_goal = pop_group(SizeGoal, sizes)
        return make_grid(SweepSizes(**sizes), size_goal, takt, settings, goal, stocks, extras)


def read_config(path: Path) -> SweepConfig:
    """Paths in the file are relative to it."""
    values = {keyword_of(name): value for name, value in read_toml(path).items()}
    known = ["problems", *(option.name for option in _SIZES + _READING + _SEARCH)]
    if unknown := [name for name in values if name not in known]:
        raise InputError(f"{path}: {unknown[0]!r} is not a key of a sweep. {suggestion(unknown[0], known)}")

    def section(options: list[Option]) -> dict[str, Any]:
        files = {option.name for option in options if isinstance(option.kind, InputFile)}
        names = {option.name for option in options}
        given = {name: value for name, value in values.items() if name in names}
        return given | {name: path.parent / given[name] for name in files if isinstance(given.get(name), str)}

    listed = values.get("problems", [])
    problems = map(str, listed if isinstance(listed, list) else [listed])
    located = [name if name in EXAMPLES else str(path.parent / name) for name in problems]
    return SweepConfig(located, section(_SIZES), section(_READING), section(_SEARCH))
