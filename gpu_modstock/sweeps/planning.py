"""From a grid to a list of cells, with everything checked before any is run."""

import hashlib
import itertools
from dataclasses import asdict, dataclass, replace

from ..history.findings import Request
from ..history.manifest import Cell, Manifest
from ..inputs.side_files.cost_files import read_costs
from ..model.bits import to_numbers
from ..model.catalogue import why_too_small
from ..model.core import find_core
from ..model.costs import Costs
from ..model.instance import Instance
from ..model.module_rules import why_the_limit_cannot_be_met
from ..model.problem import Problem, instance_of, reading_of
from ..model.reading import Reading
from ..options.definition import options_of
from ..options.search import Extras, Settings
from ..runs.given_stocks import Given, given_to
from ..runs.jobs import check_cap, make_job
from ..search.job import Job
from .cost_step import checked_costs
from .grid import SweepGrid, check_cell_count

_DIGEST_CHARACTERS = 8


@dataclass(frozen=True)
class CellRecipe:
    """Jobs are large, so a plan keeps only what it takes to make them."""

    problem: Instance
    settings: Settings
    given: Given
    request: Request

    def job(self) -> Job:
        """With no size, it is to find the smallest."""
        return make_job(self.problem, self.settings, self.given.keep, self.given.start, self.problem.modules is None)

    def identity(self) -> bytes:
        """All that decides the cell's results. Sweeps of earlier releases are recognised by this very text."""
        problem = f"{self.problem.fingerprint!r}, {self.problem.modules}"
        stocks = f"{to_numbers(self.given.keep)}, {to_numbers(self.given.start)}"
        return f"({problem}, {_settings_text(self.settings)}, {stocks})".encode()


def _settings_text(settings: Settings) -> str:
    """Those added since the first release count only where they are given."""
    options = list(options_of(Settings).values())
    first_later = options.index(options_of(Settings)["patience"])
    later = [each for each in options[first_later:] if getattr(settings, each.name) != each.default]
    values = [f"{each.name}={getattr(settings, each.name)!r}" for each in options[:first_later] + later]
    return f"Settings({', '.join(values)})"


@dataclass(frozen=True)
class SweepPlan:
    manifest: Manifest
    costs: Costs | None
    recipes: dict[str, CellRecipe]
    """Of the cells that have a history, by its name."""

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
    return SweepPlan(manifest, costs, runnable)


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


def _why_hopeless(problem: Instance, given: Given) -> str | None:
    too_small = None if problem.modules is None else why_too_small(problem, given.keep)
    return too_small or why_the_limit_cannot_be_met(problem)


def _by_name(problems: list[Problem]) -> dict[str, Problem]:
    """Return the problems by names that tell them apart, whatever their place in the list.

    Those of one name go by their paths, or where those are the same too, by a digest. One given twice counts once.
    """
    named = {}
    for problem in problems:
        namesakes = [each for each in problems if instance_of(each).name == instance_of(problem).name]
        sources = [(reading_of(each) or Reading()).source for each in (problem, *namesakes)]
        name = problem.name
        if len(set(map(_digest, namesakes))) > 1 or len(set(sources)) > 1:
            has_its_own_path = sources[0] and sources.count(sources[0]) == 2
            name = sources[0] if has_its_own_path else f"{sources[0] or name} ({_digest(problem)})"
        named[name] = problem
    return named


def _digest(problem: Problem) -> str:
    instance = instance_of(problem)
    reading = reading_of(problem) or Reading()
    made_from = (instance.fingerprint, instance.scale, instance.modules, instance.groups, reading.parts)
    return hashlib.sha256(repr(made_from).encode()).hexdigest()[:_DIGEST_CHARACTERS]


def _definition(recipes: list[CellRecipe], extras: Extras, costs: Costs | None) -> str:
    """`costs` count only where they decide the sizes."""
    digest = hashlib.sha256(b"" if costs is None else repr(costs).encode())
    if extras.holdout is not None:
        digest.update(f"holdout {extras.holdout:.17g}".encode())
    for recipe in recipes:
        digest.update(recipe.identity())
    return digest.hexdigest()
