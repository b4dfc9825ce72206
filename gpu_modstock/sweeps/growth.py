"""A sweep's command on a folder that has a sweep. If its grid holds the folder's, the folder grows."""

import contextlib
import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..errors import InputError
from ..history.manifest import MANIFEST, Cell, Manifest, read_manifest
from ..history.run_record import RunRecord
from ..history.store import Store
from ..options.definition import options_of
from ..options.search import Settings
from ..phrases import listing
from ..search.methods import method_of
from .cell_runs import CellRuns, MissingHistoryError
from .identity import change_text, problem_differences
from .planning import SweepPlan

NEW, UNFINISHED, MORE_SEEDS, DONE = "new", "unfinished", "more seeds", "done"

# What the hybrid chose by default has changed since.
_RELEASES_WITH_OTHER_DEFAULTS = ("1.0.0", "1.1.0")


class DifferentSweepError(InputError):
    pass


@dataclass(frozen=True)
class Growth:
    plan: SweepPlan
    """Its cells that the folder has bear their old histories' names."""
    states: dict[str, str] = field(default_factory=dict)
    """Of those that have a history already, by its name."""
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
    """A search for the cheapest size keeps all the sizes that it has tried."""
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
    """Finds each of the folder's cells in the plan."""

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
        """A history has its defaults filled in, and a manifest has the settings as they were given."""
        job = record.job
        names = [name for name in options_of(Settings) if name not in ("seeds", "time_limit", "max_changes")]
        stored = vars(job.settings)
        as_given = vars(Settings(**self._earlier.variant_settings.get(old.variant, stored)))
        if all(as_given[name] == getattr(wanted, name) for name in names):
            return []
        if wanted.method != job.settings.method:
            return [change_text("method", job.settings.method, wanted.method)]
        catalogue = job.core.narrowed_catalogue(job.catalogue)
        filled = vars(method_of(wanted).with_defaults(wanted, job.core.problem, catalogue))
        changed = [name for name in names if stored[name] != filled[name]]
        if changed and self._had_other_defaults(old, record):
            changed = [name for name in changed if getattr(wanted, name) is not None]
        return [change_text(name, stored[name], filled[name]) for name in changed]

    def _had_other_defaults(self, old: Cell, record: RunRecord) -> bool:
        if self._earlier.grown_definition or method_of(record.job.settings).has_promised_history:
            return False
        if not old.path_in(self._folder).exists():
            return False
        with Store(old.path_in(self._folder)) as store:
            return store.versions["gpu-modstock"] in _RELEASES_WITH_OTHER_DEFAULTS
