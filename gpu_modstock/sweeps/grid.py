"""A sweep's grid: settings x stock sizes, and what all its cells share."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from .. import limits
from ..errors import InputError
from ..model.bits import Rows
from ..model.instance import Instance
from ..options.definition import Option, options_of, pop_group
from ..options.problem import SizeGoal, StockSize, SweepChanges, SweepLimits, SweepSizes, Terms
from ..options.search import Extras, GivenStocks, Settings, SweepGoal, foreign_settings
from ..phrases import suggestion
from ..tuning.costing import TUNING
from .size_search import size_range

_RANGE = re.compile(r"(?P<first>\d{1,9})(?::(?P<last>\d{1,9})(?::(?P<step>\d{1,9}))?)?")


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
class SweepGrid:
    sizes: list[StockSize]
    """With none given, one that leaves each problem its own."""
    smallest: bool
    limits: list[int]
    """No limits leave each problem its own."""
    on_time: float | str | None
    caps: list[int | None]
    """On changes. Just None, if there is none."""
    variants: list[Variant]
    goal: SweepGoal
    stocks: GivenStocks
    extras: Extras

    @property
    def points_a_curve(self) -> int:
        return len(self.sizes) * max(len(self.limits), 1) * len(self.caps)

    def seeks_size_of(self, problem: Instance) -> bool:
        """With costs and no size at all, the sweep looks for the cheapest one."""
        return self.goal.costs is not None and not self.gives_size_of(problem)

    def gives_size_of(self, problem: Instance) -> bool:
        return self.smallest or self.sizes != [StockSize()] or problem.modules is not None

    def problems_along(self, problem: Instance, keep: Rows, start: Rows) -> list[Instance]:
        """The problem at each size, or with no size at each limit."""
        if self.on_time is not None:
            problem = replace(problem, on_time=float(self.on_time))
        limited = [replace(problem, max_operations=limit) for limit in self.limits] or [problem]
        if self.smallest:
            return [replace(each, modules=None) for each in limited]
        if self.seeks_size_of(problem):
            least, most = size_range(problem, keep)
            sizes = {min(least + each, most) for each in TUNING.first_assemblies}
            today = len(problem.shown(start))
            if least < today <= limits.STOCK_SIZE:  # today's stock is a candidate, and may be the cheapest
                sizes.add(today)
            return [limited[0].with_modules(size) for size in sorted(sizes)]
        return [limited[0].with_size(size) for size in self.sizes]


def make_grid(options: dict[str, Any]) -> SweepGrid:
    """From the options that were given, by name. Each setting is a value, or a list of values to try."""
    settings = dict(options)
    sizes = pop_group(SweepSizes, settings)
    size_goal = pop_group(SizeGoal, settings)
    takt = pop_group(SweepLimits, settings)
    changes = pop_group(SweepChanges, settings)
    goal = pop_group(SweepGoal, settings)
    stocks = pop_group(GivenStocks, settings)
    extras = pop_group(Extras, settings)
    size_goal.check_alone(sizes.modules, sizes.assemblies)
    given = takt.max_operations
    limit_list = [] if given is None else listed_numbers(given, options_of(Terms)["max_operations"])
    if len(limit_list) > 1 and not size_goal.smallest:
        raise InputError("Several values of --max-operations need --smallest. Add that in place of sizes, or give one.")
    stock_sizes = _stock_sizes(sizes)
    caps: list[int | None] = [None]
    if changes.max_changes is not None:
        caps = list(listed_numbers(changes.max_changes, options_of(Settings)["max_changes"]))
    if len(caps) > 1 and len(stock_sizes) > 1:
        raise InputError("A sweep's curve is over sizes or over --max-changes. Give just one value for one of them.")
    variants = _variants(settings)
    return SweepGrid(stock_sizes, size_goal.smallest, limit_list, takt.on_time, caps, variants, goal, stocks, extras)


def _stock_sizes(sizes: SweepSizes) -> list[StockSize]:
    options = options_of(StockSize)
    if sizes.assemblies is not None:
        return [StockSize(assemblies=count) for count in listed_numbers(sizes.assemblies, options["assemblies"])]
    if sizes.modules is not None:
        return [StockSize(modules=count) for count in listed_numbers(sizes.modules, options["modules"])]
    return [StockSize()]


def listed_numbers(given: Any, option: Option) -> list[int]:
    """Rising values of an option, from a number, a list, or text such as `20,30` or `20:80:10`, ends included."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    numbers: set[int] = set()
    for part in given if is_list else str(given).split(","):
        found = _parse_range(str(part))
        if not found:
            raise InputError(
                f"{option.flag} cannot be {given!r}. Give a list like 20,30 or a rising range like 20:80:10."
            )
        last = found.stop - 1
        option.kind.checked(option.flag, found.start)
        option.kind.checked(option.flag, last)
        numbers |= {*found, last}
    return sorted(numbers)


def _parse_range(text: str) -> range:
    """Empty if the text is no rising range."""
    found = _RANGE.fullmatch(text.replace(" ", ""))
    if found is None or int(found["step"] or 1) == 0:
        return range(0)
    return range(int(found["first"]), int(found["last"] or found["first"]) + 1, int(found["step"] or 1))


def parse_values(name: str, text: str) -> list[Any]:
    """The values of a setting in `--vary name=a,b`."""
    if name not in options_of(Settings):
        raise InputError(f"--vary names {name!r}, which is not a setting. {suggestion(name, options_of(Settings))}")
    return [_typed(word.strip()) for word in text.split(",")]


def _typed(word: str) -> Any:
    """On or off, a number or a truth value as TOML reads it, and otherwise the word itself."""
    if word.lower() in ("on", "off"):
        return word.lower() == "on"
    try:
        return tomllib.loads(f"value = {word.lower()}")["value"]
    except tomllib.TOMLDecodeError:
        return float(word) if re.fullmatch(r"\.\d+", word) else word


def _variants(settings: dict[str, Any]) -> list[Variant]:
    """Every combination of the settings given as lists. One that a method ignores makes no variant of it."""
    lists = {name: value if isinstance(value, list) else [value] for name, value in settings.items()}
    if empty := [name for name, values in lists.items() if not values]:
        raise InputError(f"{empty[0]!r} needs a value. Give one.")
    if len(lists.get("time_limit", ())) > 1:
        raise InputError("'time_limit' needs one value for the whole sweep. Give one.")
    check_cell_count(math.prod(map(len, lists.values())))
    has_several_methods = len(lists.get("method", ())) > 1
    found: dict[Settings, Variant] = {}
    for combination in itertools.product(*lists.values()):
        chosen = dict(zip(lists, combination, strict=True))
        if has_several_methods:
            ignored = foreign_settings(chosen["method"])
            chosen = {name: value for name, value in chosen.items() if name not in ignored}
        varied = {name: value for name, value in chosen.items() if len(lists[name]) > 1}
        variant = Variant(Settings(**chosen), varied)
        found.setdefault(variant.settings, variant)
    return list(found.values())


def check_cell_count(count: int) -> None:
    if count > limits.SWEEP_CELLS:
        raise InputError(
            f"This sweep has {count:,} cells; the limit is {limits.SWEEP_CELLS:,}. Split it, or vary less."
        )
