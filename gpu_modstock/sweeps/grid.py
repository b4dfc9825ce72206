"""A sweep's grid: problems x settings x stock sizes, from flags or a TOML file."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError, require_one_size, require_whole, suggestion
from ..inputs.options import ReadOptions
from ..inputs.side_files.toml_files import read_toml
from ..inputs.synthetic import EXAMPLES
from ..model.instance import Instance
from ..search.settings import Settings, foreign_settings

SETTING_NAMES = tuple(field.name for field in fields(Settings))
_PROBLEM_NAMES = (
    "rules",
    "module_rules",
    "cover",
    "max_operations",
    "take_rates",
    *(field.name for field in fields(ReadOptions)),
)
_WHOLE_SWEEP = ("time_limit", "target")


@dataclass(frozen=True)
class Variant:
    """One combination of settings. `varied` holds those that tell it from the others."""

    settings: Settings
    varied: dict[str, Any]

    @property
    def label(self) -> str:
        parts = [value if name == "method" else f"{name}={str(value).lower()}" for name, value in self.varied.items()]
        return ", ".join(parts) or self.settings.method


@dataclass(frozen=True)
class Sizes:
    """A sweep's stock sizes: totals, or modules on top of those that each problem needs."""

    counts: list[int]
    on_top: bool

    @classmethod
    def given(cls, modules: Any, assemblies: Any) -> "Sizes":
        require_one_size(modules, assemblies)
        if assemblies is not None:
            return cls(stock_sizes(assemblies, "--assemblies", 0), True)
        return cls([] if modules is None else stock_sizes(modules), False)

    def of(self, problem: Instance) -> list[int]:
        """With none given, a problem keeps its own."""
        if self.on_top:
            return [problem.with_assemblies(count).stock_size for count in self.counts]
        return self.counts or [problem.stock_size]


def stock_sizes(given: Any, flag: str = "--modules", least: int = 1) -> list[int]:
    """From a number, a list, or text such as `20,30` or `20:80:10`, ends included."""
    sizes: set[int] = set()
    for part in given if isinstance(given, Iterable) and not isinstance(given, str) else str(given).split(","):
        span = re.fullmatch(r"(\d{1,9})(?::(\d{1,9})(?::(\d{1,9}))?)?", str(part).replace(" ", ""))
        first, last, step = (int(span[1]), int(span[2] or span[1]), int(span[3] or 1)) if span else (1, 0, 0)
        if last < first or step < 1:
            raise InputError(f"{flag} cannot be {given!r}. Give sizes like 20,30 or a rising range like 20:80:10.")
        require_whole(flag, first, least, limits.STOCK_SIZE)
        require_whole(flag, last, least, limits.STOCK_SIZE)
        sizes |= {*range(first, last, step), last}
    return sorted(sizes)


def parse_values(name: str, text: str) -> list[Any]:
    """The values of a setting in `--vary name=a,b`."""

    def typed(word: str) -> Any:
        try:
            return tomllib.loads(f"value = {word.lower()}")["value"]
        except tomllib.TOMLDecodeError:
            return float(word) if re.fullmatch(r"\.\d+", word) else word

    if name not in SETTING_NAMES:
        raise InputError(f"--vary names {name!r}, which is not a setting. {suggestion(name, SETTING_NAMES)}")
    return [typed(word.strip()) for word in text.split(",")]


def variants(settings: dict[str, Any]) -> list[Variant]:
    """Every combination of the settings given as lists. One that a method ignores makes no variant of it."""
    lists = {name: value if isinstance(value, list) else [value] for name, value in settings.items()}
    for name, values in lists.items():
        if not values or (name in _WHOLE_SWEEP and len(values) > 1):
            raise InputError(f"{name!r} needs {'one value for the whole sweep' if values else 'a value'}. Give one.")
    check_cell_count(math.prod(map(len, lists.values())))
    several_methods = len(lists.get("method", ())) > 1
    found: dict[Settings, Variant] = {}
    for combination in itertools.product(*lists.values()):
        chosen = dict(zip(lists, combination, strict=True))
        for name in foreign_settings(chosen["method"]) if several_methods else ():
            chosen.pop(name, None)
        made = Settings(**chosen)
        found.setdefault(made, Variant(made, {name: value for name, value in chosen.items() if len(lists[name]) > 1}))
    return list(found.values())


def check_cell_count(count: int) -> None:
    if count > limits.SWEEP_CELLS:
        raise InputError(
            f"This sweep has {count:,} cells; the limit is {limits.SWEEP_CELLS:,}. Split it, or vary less."
        )


def read_config(path: Path) -> tuple[list[str], dict[str, Any], dict[str, Any]]:
    """A TOML file's problems, problem flags and search flags. Paths in it are relative to the file."""
    config = {name.replace("-", "_"): value for name, value in read_toml(path).items()}
    known = ("problems", "modules", "assemblies", "start", "keep", "costs", "holdout", *_PROBLEM_NAMES, *SETTING_NAMES)
    for name in config.keys() - known:
        raise InputError(f"{path}: {name!r} is not a key of a sweep. {suggestion(name, known)}")
    listed = config.pop("problems", [])
    problems = [str(name) for name in (listed if isinstance(listed, list) else [listed])]
    for name in ("rules", "start", "keep", "costs", "take_rates"):
        if isinstance(config.get(name), str):
            config[name] = path.parent / config[name]
    reading = {name: config.pop(name) for name in ("modules", "assemblies", *_PROBLEM_NAMES) if name in config}
    return [name if name in EXAMPLES else str(path.parent / name) for name in problems], reading, config
