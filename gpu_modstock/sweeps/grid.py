"""Turn a sweep's flags and TOML file into a grid of settings and stock sizes, and the grid into a list of cells.

Everything is checked before any cell is run.
"""

import hashlib
import itertools
import math
import re
import tomllib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import InputError
from ..base.text import suggestion
from ..history.manifest import Cell, Manifest
from ..history.record import Request
from ..inputs.examples import EXAMPLES
from ..inputs.rule_files import read_costs
from ..inputs.text import read_toml
from ..model.bits import Rows, to_numbers
from ..model.catalogue import why_too_small
from ..model.core import find_core
from ..model.costs import Costs
from ..model.feasibility import why_the_limit_cannot_be_met
from ..model.problem import Problem, checked_problem
from ..model.reading import Reading
from ..options.definition import InputFile, Option, every, keyword_of, only, options_of, pop_group
from ..options.problem import (
    ProblemOptions,
    ReadOptions,
    SizeGoal,
    StockSize,
    SweepChanges,
    SweepLimits,
    SweepSizes,
    Terms,
)
from ..options.search import Extras, GivenStocks, Settings, SweepGoal, ignored_settings
from ..runs.given_stocks import Given, given_to
from ..runs.jobs import check_cap, make_job
from ..search.job import Job
from .costs import FIRST_ASSEMBLIES, checked_costs, size_range

_SIZES = {each.name for each in every(SweepSizes, SizeGoal)}
_GROUPS = (
    SweepSizes,
    SizeGoal,
    ProblemOptions,
    ReadOptions,
    SweepLimits,
    Settings,
    SweepChanges,
    GivenStocks,
    SweepGoal,
)
_KEYS = {each.name: each for each in every(*_GROUPS) + only(Extras, "holdout")}

_RANGE = re.compile(r"(?P<first>\d{1,9})(?::(?P<last>\d{1,9})(?::(?P<step>\d{1,9}))?)?")

_DIGEST_CHARACTERS = 8


def with_config(path: Path, problems: list[str], flags: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """Merge a TOML file with the flags, and return the problems and the options unchecked.

    Flags override the file, and paths in the file are relative to it.
    """
    values = {keyword_of(name): value for name, value in read_toml(path).items()}
    listed = values.pop("problems", [])
    for name, value in values.items():
        if name not in _KEYS:
            raise InputError(f"{path}: {name!r} is not a key of a sweep. {suggestion(name, ['problems', *_KEYS])}")
        if isinstance(_KEYS[name].kind, InputFile) and isinstance(value, str):
            values[name] = path.parent / value
    if _SIZES & flags.keys():
        values = {name: value for name, value in values.items() if name not in _SIZES}
    names = map(str, listed if isinstance(listed, list) else [listed])
    return problems or [name if name in EXAMPLES else str(path.parent / name) for name in names], values | flags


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
    """The stock sizes. If none was given, there is one entry, which leaves each problem its own size."""
    smallest: bool
    limits: list[int]
    """No limits leave each problem its own."""
    on_time: float | str | None
    caps: list[int | None]
    """The caps on changes, or just None if there is no cap."""
    variants: list[Variant]
    goal: SweepGoal
    stocks: GivenStocks
    extras: Extras

    @property
    def points_a_curve(self) -> int:
        return len(self.sizes) * max(len(self.limits), 1) * len(self.caps)

    def seeks_size_of(self, problem: Problem) -> bool:
        """Tell whether the sweep looks for this problem's cheapest size, as it does with costs and no size at all."""
        return self.goal.costs is not None and not self.gives_size_of(problem)

    def gives_size_of(self, problem: Problem) -> bool:
        return self.smallest or self.sizes != [StockSize()] or problem.modules is not None

    def problems_along(self, problem: Problem, keep: Rows, start: Rows) -> list[Problem]:
        """Return the problem at each size, or at each limit if there is no size."""
        if self.on_time is not None:
            problem = replace(problem, on_time=float(self.on_time))
        limited = [replace(problem, max_operations=limit) for limit in self.limits] or [problem]
        if self.smallest:
            return [replace(each, modules=None) for each in limited]
        if self.seeks_size_of(problem):
            least, most = size_range(problem, keep)
            sizes = {min(least + each, most) for each in FIRST_ASSEMBLIES}
            today = len(problem.shown(start))
            if least < today <= limits.STOCK_SIZE:  # today's stock is a candidate, and may be the cheapest
                sizes.add(today)
            return [limited[0].with_modules(size) for size in sorted(sizes)]
        return [limited[0].with_size(size) for size in self.sizes]


def make_grid(options: dict[str, Any]) -> SweepGrid:
    """Make the grid from the options that were given, by name. Each setting is a value, or a list of values to try."""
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
    """Return an option's values in rising order.

    They may be given as a number, a list, or text such as `20,30` or `20:80:10`, ends included.
    """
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
    """Read a range such as `20:80:10`. It is empty if the text is no rising range."""
    found = _RANGE.fullmatch(text.replace(" ", ""))
    if found is None or int(found["step"] or 1) == 0:
        return range(0)
    return range(int(found["first"]), int(found["last"] or found["first"]) + 1, int(found["step"] or 1))


def parse_values(name: str, text: str) -> list[Any]:
    """Parse the values of a setting in `--vary name=a,b`."""
    if name not in options_of(Settings):
        raise InputError(f"--vary names {name!r}, which is not a setting. {suggestion(name, options_of(Settings))}")
    return [_typed(word.strip()) for word in text.split(",")]


def _typed(word: str) -> Any:
    """Read a word as on or off, or as TOML reads a number or a truth value. Any other word is returned as it is."""
    if word.lower() in ("on", "off"):
        return word.lower() == "on"
    try:
        return tomllib.loads(f"value = {word.lower()}")["value"]
    except tomllib.TOMLDecodeError:
        return float(word) if re.fullmatch(r"\.\d+", word) else word


def _variants(settings: dict[str, Any]) -> list[Variant]:
    """Return every combination of the settings that were given as lists.

    A setting that a method ignores makes no variant of it.
    """
    lists = {name: _values_in(value) for name, value in settings.items()}
    if empty := [name for name, values in lists.items() if not values]:
        raise InputError(f"{empty[0]!r} needs a value. Give one.")
    if len(lists.get("time_limit", ())) > 1:
        raise InputError("'time_limit' needs one value for the whole sweep. Give one.")
    check_cell_count(math.prod(map(len, lists.values())))
    has_several_methods = len(lists.get("method", ())) > 1
    found: dict[Settings, Variant] = {}
    for combination in itertools.product(*lists.values()):
        chosen = dict(zip(lists, combination, strict=True))
        # With one method, another's setting stays in, to be refused.
        ignored = set(ignored_settings(chosen))
        if not has_several_methods:
            ignored -= set(ignored_settings({name: chosen[name] for name in chosen.keys() & {"method"}}))
        chosen = {name: value for name, value in chosen.items() if name not in ignored}
        varied = {name: value for name, value in chosen.items() if len(lists[name]) > 1}
        variant = Variant(Settings(**chosen), varied)
        found.setdefault(variant.settings, variant)
    return list(found.values())


def _values_in(given: Any) -> list[Any]:
    """Return a setting's values as plain Python ones, from one value or any iterable of them."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _shard_of(text: object) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r"(\d+)/(\d+)", str(text))
    if not found or int(found[1]) >= int(found[2]):
        raise InputError(f"--shard cannot be {text!r}. Give I/N, with I from 0 to N - 1, as in 0/3.")
    return int(found[1]), int(found[2])


def check_cell_count(count: int) -> None:
    if count > limits.SWEEP_CELLS:
        raise InputError(
            f"This sweep has {count:,} cells; the limit is {limits.SWEEP_CELLS:,}. Split it, or vary less."
        )


@dataclass(frozen=True)
class CellRecipe:
    """What it takes to make a cell's job. Jobs are large, so a plan keeps only these."""

    problem: Problem
    settings: Settings
    given: Given
    request: Request

    def job(self) -> Job:
        """Make the cell's job. If the problem has no size, the job is to find the smallest."""
        return make_job(self.problem, self.settings, self.given.keep, self.given.start, self.problem.modules is None)

    def identity(self) -> bytes:
        """Return a text of all that decides the cell's results."""
        problem = f"{self.problem.fingerprint!r}, {self.problem.modules}"
        stocks = f"{to_numbers(self.given.keep)}, {to_numbers(self.given.start)}"
        return f"({problem}, {self.settings}, {stocks})".encode()


@dataclass(frozen=True)
class SweepPlan:
    manifest: Manifest
    costs: Costs | None
    recipes: dict[str, CellRecipe]
    """The recipe of each cell that has a history, by that file's name."""
    shard: tuple[int, int] | None = None

    def recipe_of(self, cell: Cell) -> CellRecipe:
        return self.recipes[str(cell.history)]


def plan_sweep(problems: list[Problem], grid: SweepGrid) -> SweepPlan:
    costs = None if grid.goal.costs is None else checked_costs(grid.goal.costs)
    check_cell_count(len(problems) * len(grid.variants) * grid.points_a_curve)
    first_settings = grid.variants[0].settings
    cells: list[Cell] = []
    recipes = []
    open_problems = []
    for name, as_read in _by_name(problems).items():
        given = _given_to(as_read, grid)
        request = given.request(grid.extras, first_settings.first_seed)
        along = grid.problems_along(given.problem, given.keep, given.start)
        if grid.seeks_size_of(given.problem):
            open_problems.append(name)
        along[0].check_limit()
        for variant, problem, cap in itertools.product(grid.variants, along, grid.caps):
            error = _why_hopeless(problem, given)
            cell = Cell(name, variant.label, variant.varied, problem.modules, None, error, problem.max_operations, cap)
            cells.append(cell if error else cell.numbered(len(cells) + 1))
            recipes.append(CellRecipe(problem, replace(variant.settings, max_changes=cap), given, request))
    definition = _definition(recipes, grid.extras, costs if open_problems else None)
    settings = {variant.label: asdict(variant.settings) for variant in grid.variants}
    manifest = Manifest(definition, grid.goal.target, cells, open_problems, settings, first_settings.time_limit)
    runnable = {cell.history: recipe for cell, recipe in zip(cells, recipes, strict=True) if cell.history}
    return SweepPlan(manifest, costs, runnable, _shard_of(grid.goal.shard))


def _given_to(as_read: Problem, grid: SweepGrid) -> Given:
    fewest_changes = grid.caps[0]
    given = given_to(as_read, grid.stocks, is_capped=fewest_changes is not None)
    find_core(given.problem.sharing_work(), given.keep, given.start)  # refuses what no core can hold
    if grid.goal.costs is not None:
        read_costs(grid.goal.costs).check(given.problem, has_a_start=len(given.start) > 0)
    if fewest_changes is None:
        return given
    check_cap(given.problem, fewest_changes, given.keep, given.start, grid.smallest)
    return given if grid.gives_size_of(given.problem) else given.at_todays_size()


def _why_hopeless(problem: Problem, given: Given) -> str | None:
    too_small = None if problem.modules is None else why_too_small(problem, given.keep)
    return too_small or why_the_limit_cannot_be_met(problem)


def _by_name(problems: list[Problem]) -> dict[str, Problem]:
    """Return the problems by names that tell them apart, whatever their place in the list.

    Those of one name go by their paths, or where those are the same too, by a digest. One given twice counts once.
    """
    named = {}
    for problem in list(map(checked_problem, problems)):
        namesakes = [each for each in problems if each.name == problem.name]
        sources = [(each.reading or Reading()).source for each in (problem, *namesakes)]
        name = problem.name
        if len(set(map(_digest, namesakes))) > 1 or len(set(sources)) > 1:
            has_its_own_path = sources[0] and sources.count(sources[0]) == 2
            name = sources[0] if has_its_own_path else f"{sources[0] or name} ({_digest(problem)})"
        named[name] = problem
    return named


def _digest(problem: Problem) -> str:
    reading = problem.reading or Reading()
    made_from = (problem.fingerprint, problem.scale, problem.modules, problem.groups, reading.parts)
    return hashlib.sha256(repr(made_from).encode()).hexdigest()[:_DIGEST_CHARACTERS]


def _definition(recipes: list[CellRecipe], extras: Extras, costs: Costs | None) -> str:
    """Return the digest that identifies a sweep. `costs` are given only where they decide the sizes."""
    digest = hashlib.sha256(b"" if costs is None else repr(replace(costs, currency="", period="")).encode())
    if extras.holdout is not None:
        digest.update(f"holdout {extras.holdout:.17g}".encode())
    for recipe in recipes:
        digest.update(recipe.identity())
    return digest.hexdigest()
