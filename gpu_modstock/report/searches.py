"""The histories of a comparison, each reduced to what its seeds reached, and when."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..history.generations import Generations
from ..history.manifest import Cell, is_sweep, read_manifest, sweep_folder
from ..history.result import list_runs, means
from ..model.bits import Reals
from ..options.search import Settings
from ..phrases import counted
from ..search.checkpoint import OPERATIONS_FIELD
from ..search.standings import TARGET_TOLERANCE

EVALUATIONS = "evaluations"
SECONDS = "seconds"


class Identity(NamedTuple):
    """What histories must share for their means to be comparable."""

    fingerprint: str
    modules: int | None
    objective: str
    max_changes: int | None


class Course(NamedTuple):
    """One seed's first generation, each that improved it, and its last."""

    means: Reals
    efforts: dict[str, Reals]
    """So far, in evaluations and in seconds."""


@dataclass(frozen=True)
class Search:
    path: Path
    label: str
    problem: str
    identity: Identity
    settings: Settings
    varied: dict[str, Any] | None
    """Of a sweep's cell: the settings that tell it from the others."""
    final_means: list[float]
    courses: list[Course]
    is_fallback: bool
    is_finished: bool

    @property
    def case(self) -> str:
        cap = self.identity.max_changes
        return f"{self.identity.modules} modules" + ("" if cap is None else f" and up to {counted(cap, 'change')}")

    def means_at(self, efforts: Reals, unit: str) -> Reals:
        """Seeds x efforts: the result for a budget. A seed keeps its last mean, and has none before its first."""
        return np.array(
            [
                np.append(np.inf, course.means)[np.searchsorted(course.efforts[unit], efforts, side="right")]
                for course in self.courses
            ]
        )

    def efforts_to(self, target: float | None, unit: str) -> Reals:
        """For each seed, the budget for a result. It is infinite for one that never gets there."""
        highest = -np.inf if target is None else target + TARGET_TOLERANCE
        return np.array([course.efforts[unit][course.means <= highest].min(initial=np.inf) for course in self.courses])

    def whole_efforts(self, unit: str) -> Reals:
        return np.array([course.efforts[unit][-1] for course in self.courses])


def read_searches(paths: list[Path]) -> list[list[Search]]:
    """For each path. A sweep's cells that have not begun are left out."""
    stems = Counter(path.stem for path in paths)
    found = []
    for path in paths:
        name = path.stem if stems[path.stem] == 1 else str(path)
        searches = list(
            _of_a_sweep(path, name if len(paths) > 1 else None) if is_sweep(path) else _of_a_run(path, name)
        )
        if not searches:
            raise InputError(f"{path} has no generation yet. Let it run, or 'resume' it.")
        found.append(searches)
    return found


def _of_a_sweep(path: Path, name: str | None) -> Iterator[Search]:
    folder = sweep_folder(path)
    for cell in read_manifest(folder).runnable:
        if cell.path_in(folder).exists():
            for search in _of_a_run(cell.path_in(folder), _label_of(cell, name)):
                yield replace(search, problem=cell.problem, varied=None if name else cell.settings)


def _label_of(cell: Cell, sweep_name: str | None) -> str:
    return cell.settings_text if sweep_name is None else f"{sweep_name}: {cell.settings_text}"


def _of_a_run(path: Path, label: str) -> Iterator[Search]:
    with Generations(path) as history:
        record = history.record
        problem = record.job.problem
        settings = record.job.settings
        if history.seeds:
            yield Search(
                path=path,
                label=label,
                problem=problem.name,
                identity=Identity(
                    problem.as_ordered.fingerprint, problem.modules, settings.objective, settings.max_changes
                ),
                settings=settings,
                varied=None,
                final_means=[run.mean_operations for run in list_runs(record) if run.evaluations],
                courses=[_course_of(history, seed) for seed in history.seeds],
                is_fallback=record.falls_back,
                is_finished=record.is_finished,
            )


def _course_of(history: Generations, seed: int) -> Course:
    trace = history.trace(seed)
    best = means(history.job.problem, trace["shortfall"], trace[OPERATIONS_FIELD])
    is_kept = np.append(True, best[1:] != best[:-1])
    is_kept[-1] = True
    return Course(best[is_kept], {unit: trace[unit][is_kept].astype(np.float64) for unit in (EVALUATIONS, SECONDS)})
