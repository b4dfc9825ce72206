"""A sweep's command on a folder that has a sweep. If its grid holds the folder's, the folder grows."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..history.manifest import MANIFEST, Cell, Manifest, read_manifest
from ..history.run_record import RunRecord
from ..history.store import Store
from ..model.instance import Instance
from ..options.definition import flag_of, options_of
from ..options.problem import terms_of
from ..options.search import Settings
from ..phrases import listing, setting_text
from ..search.methods import method_of
from .cell_runs import CellRuns, MissingHistoryError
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

    def state_of(self, cell: Cell) -> str:
        return self.states.get(cell.history or "", NEW)

    @property
    def pending(self) -> list[Cell]:
        return [cell for cell in self.plan.manifest.runnable if self.state_of(cell) != DONE]


def growth_of(folder: Path, plan: SweepPlan) -> Growth:
    """It changes nothing. Raises `DifferentSweepError` if the plan leaves out anything that the folder has."""
    if not (folder / MANIFEST).exists():
        return Growth(plan)
    earlier = read_manifest(folder)
    matcher = _Matcher(folder, earlier, _with_sizes_tried(plan, earlier))
    runs = CellRuns(folder, earlier)
    for cell in earlier.runnable:
        try:
            matcher.find_place(cell, runs.record_of(cell))
        except MissingHistoryError:
            continue  # there is nothing to keep
    return matcher.growth()


def _with_sizes_tried(plan: SweepPlan, earlier: Manifest) -> SweepPlan:
    """A search for the cheapest size keeps all the sizes that it has tried."""
    cells = list(plan.manifest.cells)
    recipes = dict(plan.recipes)
    for name in plan.manifest.open_problems:
        own = [cell for cell in plan.manifest.runnable if cell.problem == name]
        planned = {cell.modules for cell in own}
        tried = dict.fromkeys(cell.modules for cell in earlier.runnable if cell.problem == name and cell.modules)
        for size in [size for size in tried if size not in planned]:
            for pattern in {cell.variant: cell for cell in own}.values():
                recipe = plan.recipe_of(pattern)
                cells.append(replace(pattern, modules=size).numbered(len(cells) + 1))
                recipes[str(cells[-1].history)] = replace(recipe, problem=recipe.problem.with_modules(size))
    return replace(plan, manifest=replace(plan.manifest, cells=cells), recipes=recipes)


class _Matcher:
    """Finds each of the folder's cells in the plan."""

    def __init__(self, folder: Path, earlier: Manifest, plan: SweepPlan) -> None:
        self._folder = folder
        self._earlier = earlier
        self._plan = plan
        self._is_the_same_command = plan.manifest.definition == (earlier.grown_definition or earlier.definition)
        self._old_names: dict[str, str] = {}
        self._states: dict[str, str] = {}
        self._free: dict[tuple[str, float], dict[int | None, list[Cell]]] = defaultdict(lambda: defaultdict(list))
        for cell in plan.manifest.runnable:
            problem = self._plan.recipe_of(cell).problem
            self._free[problem.fingerprint, problem.scale][cell.modules].append(cell)

    def find_place(self, old: Cell, record: RunRecord) -> None:
        problem = record.job.problem
        by_size = self._free.get((problem.fingerprint, problem.scale))
        if by_size is None:
            raise self._refusal(self._problem_difference(old, problem))
        if old.modules not in by_size:
            size = "--smallest" if old.modules is None else f"{old.modules:,} modules"
            raise self._refusal(f"it has {old.problem} with {size}, which this command leaves out")
        if not by_size[old.modules]:
            raise self._refusal(f"it has the settings '{old.variant}', which this command leaves out")
        differences = {cell.history: self._differences(old, record, cell) for cell in by_size[old.modules]}

        def distance(cell: Cell) -> tuple[int, bool, bool, int]:
            seeds = self._plan.recipe_of(cell).settings.seeds
            return len(differences[cell.history]), cell.problem != old.problem, cell.variant != old.variant, seeds

        nearest = min(by_size[old.modules], key=distance)
        if differences[nearest.history]:
            raise self._refusal(listing(differences[nearest.history]))
        by_size[old.modules].remove(nearest)
        self._old_names[str(nearest.history)] = str(old.history)
        if record.job.settings.seeds < self._plan.recipe_of(nearest).settings.seeds:
            state = MORE_SEEDS
        else:
            state = DONE if record.is_finished else UNFINISHED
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
        manifest = replace(
            planned,
            cells=cells,
            definition=self._earlier.definition,
            grown_definition=planned.definition,
            open_problems=self._earlier.open_problems if self._is_the_same_command else planned.open_problems,
        )
        if self._is_the_same_command and self._earlier.variant_settings:  # `resume` may have extended them
            manifest = replace(manifest, variant_settings=self._earlier.variant_settings)
        return Growth(replace(self._plan, manifest=manifest, recipes=recipes), self._states)

    def _refusal(self, difference: str) -> DifferentSweepError:
        return DifferentSweepError(
            f"{self._folder} holds a different sweep: {difference}. A sweep grows only by a command that includes all "
            "of it. Give one, choose another --out, or add --force to replace it."
        )

    def _problem_difference(self, old: Cell, problem: Instance) -> str:
        namesakes = [
            self._plan.recipe_of(cell).problem for cell in self._plan.manifest.runnable if cell.problem == old.problem
        ]
        if not namesakes:
            return f"it has the problem {old.problem}, which this command leaves out"
        terms = terms_of(namesakes[0])
        if changed := [
            _change(name, was, terms[name]) for name, was in terms_of(problem).items() if was != terms[name]
        ]:
            return listing(changed)
        return f"the {'orders' if problem.rule_texts == namesakes[0].rule_texts else 'rules'} of {old.problem} differ"

    def _differences(self, old: Cell, record: RunRecord, cell: Cell) -> list[str]:
        recipe = self._plan.recipe_of(cell)
        job = record.job
        seeds = max(job.settings.seeds, self._earlier.variant_settings.get(old.variant, {}).get("seeds", 0))
        found = [_change("seeds", seeds, recipe.settings.seeds)] if recipe.settings.seeds < seeds else []
        if old.max_changes != cell.max_changes:
            found.append(_change("max_changes", old.max_changes, cell.max_changes))
        if self._is_the_same_command:
            return found
        for name in ("keep", "start"):
            if not np.array_equal(getattr(job, name), getattr(recipe.given, name)):
                found.append(f"its {flag_of(name)} is another stock")
        if record.request.holdout != recipe.request.holdout:
            found.append(_change("holdout", record.request.holdout, recipe.request.holdout))
        is_timed = job.settings.time_limit is not None
        limit = self._plan.manifest.time_limit
        if is_timed != (limit is not None) or self._earlier.time_limit not in (None, limit):
            found.append(_change("time_limit", self._earlier.time_limit or ("set" if is_timed else None), limit))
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
            return [_change("method", job.settings.method, wanted.method)]
        catalogue = job.core.narrowed_catalogue(job.catalogue)
        filled = vars(method_of(wanted).with_defaults(wanted, job.core.problem, catalogue))
        changed = [name for name in names if stored[name] != filled[name]]
        if changed and self._had_other_defaults(old, record):
            changed = [name for name in changed if getattr(wanted, name) is not None]
        return [_change(name, stored[name], filled[name]) for name in changed]

    def _had_other_defaults(self, old: Cell, record: RunRecord) -> bool:
        if self._earlier.grown_definition or method_of(record.job.settings).has_promised_history:
            return False
        if not old.path_in(self._folder).exists():
            return False
        with Store(old.path_in(self._folder)) as store:
            return store.versions["gpu-modstock"] in _RELEASES_WITH_OTHER_DEFAULTS


def _change(name: str, there: object, here: object) -> str:
    return f"{flag_of(name)} is {setting_text(there)} there and {setting_text(here)} here"
