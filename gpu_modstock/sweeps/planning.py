"""From a grid to a list of cells, with everything checked before any is run."""

import hashlib
from dataclasses import asdict, dataclass, replace
from functools import cached_property

from ..history.manifest import Cell, Manifest
from ..model.bits import to_numbers
from ..model.candidates import Candidates, candidate_modules
from ..model.catalogue import why_too_small
from ..model.core import find_core
from ..model.costs import Costs
from ..model.holdout import split_orders
from ..model.instance import Instance, Stock
from ..options.search import Extras, Settings
from ..runs.given_stocks import Given, given_to
from ..runs.jobs import make_job
from ..search.job import Job
from .cost_step import checked_costs
from .grid import SweepGrid, check_cell_count
from .naming import history_name


class _SweptProblem:
    """What all the cells of one problem share."""

    def __init__(self, given: Given) -> None:
        self.keep = given.keep
        self.start = given.start
        self.today = given.today
        self._core = find_core(replace(given.problem, modules=None), self.keep, self.start)

    @cached_property
    def _candidates(self) -> Candidates:
        return candidate_modules(self._core.problem)

    def job(self, problem: Instance, settings: Settings) -> Job:
        """With no size, it is to find the smallest."""
        smallest = problem.modules is None
        return make_job(problem, settings, self.keep, self.start, lambda _: self._candidates, smallest)


@dataclass(frozen=True)
class _CellRecipe:
    """Jobs are large, so a plan keeps only what it takes to make them."""

    swept: _SweptProblem
    problem: Instance
    settings: Settings

    def identity(self) -> bytes:
        """All that decides the cell's results. Sweeps of earlier releases are recognised by this very text."""
        swept = self.swept
        terms = (
            self.problem.fingerprint,
            self.problem.modules,
            self.settings,
            to_numbers(swept.keep),
            to_numbers(swept.start),
        )
        return repr(terms).replace(", patience=None", "").encode()  # which they did not have


@dataclass(frozen=True)
class SweepPlan:
    manifest: Manifest
    time_limit: float | None
    costs: Costs | None
    extras: Extras
    _recipes: list[_CellRecipe]

    @property
    def runnable(self) -> list[int]:
        """The numbers of the cells that have a history."""
        return [number for number, cell in enumerate(self.manifest.cells) if cell.history]

    def scale(self, number: int) -> float:
        return self._recipes[number].problem.scale

    def today(self, number: int) -> Stock | None:
        return self._recipes[number].swept.today

    def job(self, number: int) -> Job:
        recipe = self._recipes[number]
        # A copy, so that the plan does not keep every size's table.
        return recipe.swept.job(replace(recipe.problem), recipe.settings)


def plan_sweep(problems: list[Instance], grid: SweepGrid) -> SweepPlan:
    costs = None if grid.goal.costs is None else checked_costs(grid.goal.costs)
    check_cell_count(len(problems) * len(grid.variants) * grid.points_a_curve)
    first_settings = grid.variants[0].settings
    cells: list[Cell] = []
    recipes = []
    open_problems = []
    for as_read, name in zip(problems, _distinct_names(problems), strict=True):
        given = given_to(as_read, grid.stocks)
        problem = given.problem
        if grid.extras.holdout is not None:
            split_orders(problem, grid.extras.holdout, first_settings.first_seed)  # refuses what cannot be split
        swept = _SweptProblem(given)
        along = grid.problems_along(problem, given.keep)
        if grid.seeks_size_of(problem):
            open_problems.append(name)
        along[0].check_limit()
        for variant in grid.variants:
            for each in along:
                error = None if grid.smallest else why_too_small(problem, each.stock_size, swept.keep)
                history = None if error else history_name(len(cells) + 1, name, variant.label, each)
                cells.append(
                    Cell(name, variant.label, variant.varied, each.modules, history, error, each.max_operations)
                )
                recipes.append(_CellRecipe(swept, each, variant.settings))
    manifest = Manifest(_definition(recipes, grid.extras, costs if open_problems else None), grid.goal.target, cells)
    if open_problems:
        settings = {variant.label: asdict(variant.settings) for variant in grid.variants}
        manifest = replace(manifest, open_problems=open_problems, variant_settings=settings)
    return SweepPlan(manifest, first_settings.time_limit, costs, grid.extras, recipes)


def _distinct_names(problems: list[Instance]) -> list[str]:
    names = [problem.name for problem in problems]
    return [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def _definition(recipes: list[_CellRecipe], extras: Extras, costs: Costs | None) -> str:
    """`costs` count only where they decide the sizes."""
    digest = hashlib.sha256(b"" if costs is None else repr(costs).encode())
    if extras.holdout is not None:
        digest.update(f"holdout {extras.holdout:.17g}".encode())
    for recipe in recipes:
        digest.update(recipe.identity())
    return digest.hexdigest()
