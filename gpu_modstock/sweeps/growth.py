"""Grow the sweep in a folder, when a new command's grid holds the folder's. Otherwise say what differs.

A problem is known by all that it was made from. Its orders are not enough, since a history also keeps the parts, groups
and labels by which next month's orders are planned.
"""

import contextlib
import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.text import listing, setting_text
from ..history.manifest import MANIFEST, Cell, Manifest, read_manifest
from ..history.record import RunRecord
from ..model.problem import Problem
from ..model.reading import Reading
from ..options.definition import flag_of, options_of
from ..options.problem import LAYOUT_OPTIONS, terms_of
from ..options.search import Settings, ignored_settings
from ..search.methods import method_of
from .cells import CellRuns, MissingHistoryError
from .grid import CellRecipe, SweepPlan

NEW, UNFINISHED, MORE_SEEDS, DONE = "new", "unfinished", "more seeds", "done"


_SAY_HOW_TO_READ = {*LAYOUT_OPTIONS, "presence_only", "skip_returns", "skip_hidden", "lookalikes", "sub_assemblies"}


class DifferentSweepError(InputError):
    pass


@dataclass(frozen=True)
class Growth:
    plan: SweepPlan
    """Its cells that the folder has bear their old histories' names."""
    states: dict[str, str] = field(default_factory=dict)
    """The state of each cell that has a history already, by the history's name."""
    new_names: dict[str, str] = field(default_factory=dict)
    """What the plan calls each of the folder's problems, by the name that it had."""

    def state_of(self, cell: Cell) -> str:
        return self.states.get(cell.history or "", NEW)

    @property
    def pending(self) -> list[Cell]:
        return [cell for cell in self.plan.manifest.runnable if self.state_of(cell) != DONE]


def growth_of(folder: Path, plan: SweepPlan) -> Growth:
    """Match the folder's cells with the plan's, and change nothing.

    Raises:
        DifferentSweepError: If the plan leaves out anything that the folder has.
    """
    if not (folder / MANIFEST).exists():
        return Growth(plan)
    earlier = read_manifest(folder)
    runs = CellRuns(folder, earlier)
    new_names = _new_names(runs, plan)
    matcher = _Matcher(folder, earlier, _with_sizes_tried(plan, earlier, new_names), new_names)
    for cell in earlier.runnable:
        with contextlib.suppress(MissingHistoryError):  # there is nothing to keep
            matcher.find_place(cell, runs.record_of(cell))
    return matcher.growth()


def _new_names(runs: CellRuns, plan: SweepPlan) -> dict[str, str]:
    """Find each of the folder's problems in the plan, by what it was made from. Its name only breaks a tie."""
    free = {cell.problem: plan.recipe_of(cell) for cell in plan.manifest.runnable}
    begun = {cell.problem: cell for cell in runs.manifest.runnable if cell.path_in(runs.folder).exists()}
    new_names = {}
    for old_name, cell in sorted(begun.items(), key=lambda named: named[0] not in free):
        record = runs.record_of(cell)
        differences = {name: problem_differences(record, recipe, old_name) for name, recipe in free.items()}
        matching = [name for name in free if not differences[name]]
        if not matching:
            namesakes = [
                name for name in free if name == old_name or free[name].problem.name == record.job.problem.name
            ]
            left_out = [f"it has the problem {old_name}, which this command leaves out"]
            raise different_sweep(runs.folder, differences[namesakes[0]] if namesakes else left_out)
        matching.sort(key=lambda name: (name != old_name, free[name].problem.modules != record.job.problem.modules))
        new_names[old_name] = matching[0]
        del free[matching[0]]
    return new_names


def different_sweep(folder: Path, differences: list[str]) -> DifferentSweepError:
    return DifferentSweepError(
        f"{folder} holds a different sweep: {listing(differences)}. A sweep grows only by a command that includes all "
        "of it. Give one, or choose another --out. With --force, its results are deleted and searched again."
    )


def _with_sizes_tried(plan: SweepPlan, earlier: Manifest, new_names: dict[str, str]) -> SweepPlan:
    """Add to the plan all the sizes that an earlier search for the cheapest size has tried."""
    cells = list(plan.manifest.cells)
    recipes = dict(plan.recipes)
    for name in plan.manifest.open_problems:
        own = [cell for cell in plan.manifest.runnable if cell.problem == name]
        planned = {cell.modules for cell in own}
        tried = dict.fromkeys(
            cell.modules for cell in earlier.runnable if new_names.get(cell.problem) == name and cell.modules
        )
        for size in [size for size in tried if size not in planned]:
            for pattern in {cell.variant: cell for cell in own}.values():
                recipe = plan.recipe_of(pattern)
                cells.append(replace(pattern, modules=size).numbered(len(cells) + 1))
                recipes[str(cells[-1].history)] = replace(recipe, problem=recipe.problem.with_modules(size))
    return replace(plan, manifest=replace(plan.manifest, cells=cells), recipes=recipes)


class _Matcher:
    """The finder of each of the folder's cells in the new plan."""

    def __init__(self, folder: Path, earlier: Manifest, plan: SweepPlan, new_names: dict[str, str]) -> None:
        self._folder = folder
        self._earlier = earlier
        self._plan = plan
        self._new_names = new_names
        self._is_the_same_command = plan.manifest.definition == (earlier.grown_definition or earlier.definition)
        self._old_names: dict[str, str] = {}
        self._states: dict[str, str] = {}
        self._free: dict[tuple[str, int | None], list[Cell]] = {}
        for cell in plan.manifest.runnable:
            self._free.setdefault((cell.problem, cell.modules), []).append(cell)

    def find_place(self, old: Cell, record: RunRecord) -> None:
        free = self._free.get((self._new_names[old.problem], old.modules))
        if not free:
            size = "--smallest" if old.modules is None else f"{old.modules:,} modules"
            lacking = f"{old.problem} with {size}" if free is None else f"the settings '{old.variant}'"
            raise different_sweep(self._folder, [f"it has {lacking}, which this command leaves out"])
        differences = {cell.history: self._differences(old, record, cell) for cell in free}

        def distance(cell: Cell) -> tuple[int, bool, int]:
            seeds = self._plan.recipe_of(cell).settings.seeds
            return len(differences[cell.history]), cell.variant != old.variant, seeds

        nearest = min(free, key=distance)
        if differences[nearest.history]:
            raise different_sweep(self._folder, differences[nearest.history])
        free.remove(nearest)
        self._old_names[str(nearest.history)] = str(old.history)
        if record.job.settings.seeds < self._plan.recipe_of(nearest).settings.seeds:
            state = MORE_SEEDS
        else:
            state = DONE if record.is_finished and self._earlier.extension is None else UNFINISHED
        if old.path_in(self._folder).exists():
            self._states[str(old.history)] = state

    def growth(self) -> Growth:
        cells = []
        recipes = {}
        numbers = itertools.count(self._earlier.next_number)
        for cell in self._plan.manifest.cells:
            name = None
            if cell.history is not None:
                recipe = self._plan.recipe_of(cell)
                name = self._old_names.get(cell.history) or str(cell.numbered(next(numbers)).history)
                recipes[name] = recipe
            cells.append(replace(cell, history=name))
        planned = self._plan.manifest
        still_open = [self._new_names.get(name, name) for name in self._earlier.open_problems]
        manifest = replace(
            planned,
            cells=cells,
            definition=self._earlier.definition,
            grown_definition=planned.definition,
            open_problems=still_open if self._is_the_same_command else planned.open_problems,
            extension=self._earlier.extension,
        )
        if self._is_the_same_command and self._earlier.variant_settings:  # `resume` may have extended them
            manifest = replace(manifest, variant_settings=self._earlier.variant_settings)
        return Growth(replace(self._plan, manifest=manifest, recipes=recipes), self._states, self._new_names)

    def _differences(self, old: Cell, record: RunRecord, cell: Cell) -> list[str]:
        recipe = self._plan.recipe_of(cell)
        job = record.job
        seeds = max(job.settings.seeds, self._earlier.variant_settings.get(old.variant, {}).get("seeds", 0))
        found = [change_text("seeds", seeds, recipe.settings.seeds)] if recipe.settings.seeds < seeds else []
        if old.max_changes != cell.max_changes:
            found.append(change_text("max_changes", old.max_changes, cell.max_changes))
        if job.problem.max_operations != cell.max_operations:
            found.append(change_text("max_operations", job.problem.max_operations, cell.max_operations))
        if self._is_the_same_command:
            return found
        if record.request.holdout != recipe.request.holdout:
            found.append(change_text("holdout", record.request.holdout, recipe.request.holdout))
        # The manifest says what was asked for. More time that `resume` gave the cells makes no other sweep of it.
        asked_for = self._earlier.variant_settings.get(old.variant, vars(job.settings))
        is_timed = asked_for.get("time_limit") is not None
        limit = self._plan.manifest.time_limit
        if is_timed != (limit is not None) or self._earlier.time_limit not in (None, limit):
            found.append(change_text("time_limit", self._earlier.time_limit or ("set" if is_timed else None), limit))
        return found + self._setting_differences(old, record, recipe.settings)

    def _setting_differences(self, old: Cell, record: RunRecord, wanted: Settings) -> list[str]:
        """Describe how a stored cell's settings differ from those wanted.

        A history has its defaults filled in, and a manifest has the settings as given.
        """
        job = record.job
        names = [name for name in options_of(Settings) if name not in ("seeds", "time_limit", "max_changes")]
        stored = vars(job.settings)
        names = [
            name for name in names if name not in set(ignored_settings(stored)) & set(ignored_settings(vars(wanted)))
        ]
        as_given = vars(Settings(**self._earlier.variant_settings.get(old.variant, stored)))
        if all(as_given[name] == getattr(wanted, name) for name in names):
            return []
        if wanted.method != job.settings.method:
            return [change_text("method", job.settings.method, wanted.method)]
        catalogue = job.core.narrowed_catalogue(job.catalogue)
        filled = vars(method_of(wanted).with_defaults(wanted, job.core.problem, catalogue))
        changed = [name for name in names if stored[name] != filled[name]]
        if old.variant not in self._earlier.variant_settings:  # its defaults cannot be told from what was given
            changed = [name for name in changed if getattr(wanted, name) is not None]
        return [change_text(name, stored[name], filled[name]) for name in changed]


def change_text(name: str, there: object, here: object) -> str:
    return f"{flag_of(name)} is {setting_text(there)} there and {setting_text(here)} here"


def problem_differences(record: RunRecord, recipe: CellRecipe, name: str) -> list[str]:
    """Return a phrase for each input that differs. The size and the limit belong to a cell, and are not compared."""
    stored = record.job.problem
    wanted = recipe.problem
    terms = terms_of(wanted) | {"max_operations": stored.max_operations}
    found = [change_text(term, was, terms[term]) for term, was in terms_of(stored).items() if was != terms[term]]
    if stored.as_ordered.groups != wanted.as_ordered.groups:
        found.append(f"the groups of {name} differ")
    if not _have_the_same_orders(stored.as_ordered, wanted.as_ordered):
        found.append(f"the orders of {name} differ")
    elif sorted(stored.as_ordered.rules) != sorted(wanted.as_ordered.rules):
        found.append(f"the rules of {name} differ")
    return found or _stock_differences(record, recipe) + _reading_differences(record, recipe, name)


def _have_the_same_orders(one: Problem, other: Problem) -> bool:
    return (one.lines and one.lines.digest) == (other.lines and other.lines.digest) and all(
        (first.components, first.scale) == (second.components, second.scale)
        and np.array_equal(first.products, second.products)
        and np.array_equal(first.weights, second.weights)
        for first, second in ((one, other), (one.before_forecast(), other.before_forecast()))
    )


def _stock_differences(record: RunRecord, recipe: CellRecipe) -> list[str]:
    stored = record.request
    differs = {
        "keep": not np.array_equal(record.job.keep, recipe.given.keep),
        "start": not np.array_equal(record.job.start, recipe.given.start)
        or bool(stored.today and set(map(frozenset, stored.today)) != set(map(frozenset, recipe.given.today or ()))),
    }
    found = [f"its {flag_of(name)} is another stock" for name, has_changed in differs.items() if has_changed]
    labels = [
        {(label, frozenset(members)) for label, members in each.labels.pairs} for each in (stored, recipe.request)
    ]
    # A history with no reading is from before labels were kept.
    if not found and stored.reading is not None and labels[0] != labels[1]:
        found.append("the labels of its --start or --keep differ")
    return found


def _reading_differences(record: RunRecord, recipe: CellRecipe, name: str) -> list[str]:
    stored = record.request.reading
    wanted = recipe.request.reading or Reading()
    if stored is None:
        return []
    found = [f"the parts of {name} differ"] if stored.parts != wanted.parts else []
    if sorted(stored.rules) != sorted(wanted.rules):
        found.append(f"the rules of {name} differ")
    there, here = (each.detected | each.given for each in (stored, wanted))
    # A flag that only one of them has may just spell out what the other found by itself, as the orders are the same.
    either = stored.given.keys() | wanted.given.keys()
    for option in sorted(either - (_SAY_HOW_TO_READ - (there.keys() & here.keys()))):
        if there.get(option) != here.get(option):
            found.append(change_text(option, there.get(option), here.get(option)))
    return found
