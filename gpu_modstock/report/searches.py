"""The searches of a comparison: histories reduced to what their seeds reached, and when."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.text import counted
from ..history.manifest import is_sweep, read_manifest, sweep_folder
from ..history.record import Timing
from ..history.result import list_runs, means
from ..history.store import Generations
from ..model.bits import Reals
from ..options.search import ignored_settings
from ..search.job import OPERATIONS_FIELD
from ..search.stopping import TARGET_TOLERANCE

EVALUATIONS = "evaluations"
SECONDS = "seconds"
# These say which seeds were run and what was kept of them, and change no seed's search.
_NOT_OF_THE_SEARCH = ("seeds", "first_seed", "history", "history_every")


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
    """The evaluations and the seconds so far."""
    final_mean: float
    """The seed's result, which an exact finish or true picks may have made lower than its last mean."""

    def within(self, budget: float, unit: str) -> "Course":
        """Return the course as far as a budget goes. It has no stock if even its first generation is past that."""
        spent = self.efforts[unit]
        if spent[-1] <= budget:
            return self
        count = int(np.searchsorted(spent, budget, side="right"))
        mean = self.means[count - 1] if count else np.inf
        efforts = {name: np.append(each[:count], np.interp(budget, spent, each)) for name, each in self.efforts.items()}
        efforts[unit][-1] = budget
        return Course(np.append(self.means[:count], mean), efforts, self.final_mean if mean == self.means[-1] else mean)


@dataclass(frozen=True)
class Search:
    """The seeds of one setting on one problem and size, from one history or several."""

    path: Path
    source: str
    """The name of the file or folder that the user gave."""
    label: str
    problem: str
    identity: Identity
    settings: dict[str, Any]
    """The settings that have an effect. A search of the user's own has only its `method`."""
    varied: list[str] | None
    """The names of the settings that the sweep varies, if this is a sweep's cell."""
    given_stocks: bytes
    courses: dict[int, Course]
    """The course of each seed."""
    timings: frozenset[Timing]
    is_fallback: bool
    is_finished: bool

    @property
    def case(self) -> str:
        cap = self.identity.max_changes
        return f"{self.identity.modules} modules" + ("" if cap is None else f" and up to {counted(cap, 'change')}")

    @property
    def counts_moves(self) -> bool:
        """Whether an evaluation is one move of a walk, as in the hybrid. In any other search it is a whole cover."""
        return bool(self.settings["method"] == "hybrid")

    @property
    def final_means(self) -> list[float]:
        return [course.final_mean for course in self.courses.values()]

    def within(self, budget: float | None, unit: str) -> "Search":
        courses = {seed: course.within(budget or np.inf, unit) for seed, course in self.courses.items()}
        return replace(self, courses=courses)

    def means_at(self, efforts: Reals, unit: str) -> Reals:
        """Return each seed's mean at each effort. A seed keeps its last mean, and has none before its first."""
        return np.array(
            [
                np.append(np.inf, course.means)[np.searchsorted(course.efforts[unit], efforts, side="right")]
                for course in self.courses.values()
            ]
        )

    def efforts_to(self, target: float | None, unit: str) -> Reals:
        """Return the effort with which each seed reached a mean. It is infinite for one that never did."""
        highest = -np.inf if target is None else target + TARGET_TOLERANCE
        courses = self.courses.values()
        return np.array([course.efforts[unit][course.means <= highest].min(initial=np.inf) for course in courses])

    def whole_efforts(self, unit: str) -> Reals:
        return np.array([course.efforts[unit][-1] for course in self.courses.values()])


def read_searches(paths: list[Path]) -> list[Search]:
    """Read histories and sweeps, leaving out cells that have not begun.

    Searches that differ only in seeds are pooled.
    """
    stems = Counter(path.stem for path in paths)
    pooled: list[Search] = []
    for path in paths:
        name = path.stem if stems[path.stem] == 1 else str(path)
        searches = list(_of_a_sweep(path, name) if is_sweep(path) else _of_a_run(path, name))
        if not searches:
            raise InputError(f"{path} has no generation yet. Let it run, or 'resume' it.")
        for search in searches:
            place = next((at for at, each in enumerate(pooled) if _differ_only_in_seeds(each, search)), None)
            if place is None:
                pooled.append(search)
            else:
                pooled[place] = _pooled(pooled[place], search)
    return pooled


def _differ_only_in_seeds(one: Search, other: Search) -> bool:
    is_alike = (one.identity, one.settings, one.given_stocks) == (other.identity, other.settings, other.given_stocks)
    return is_alike and one.courses.keys().isdisjoint(other.courses)


def _pooled(one: Search, other: Search) -> Search:
    return replace(
        one,
        courses=one.courses | other.courses,
        timings=one.timings | other.timings,
        is_fallback=one.is_fallback or other.is_fallback,
        is_finished=one.is_finished and other.is_finished,
    )


def _of_a_sweep(path: Path, name: str) -> Iterator[Search]:
    folder = sweep_folder(path)
    for cell in read_manifest(folder).runnable:
        if cell.path_in(folder).exists():
            for search in _of_a_run(cell.path_in(folder), name):
                label = cell.settings_text if cell.settings else name
                yield replace(search, label=label, problem=cell.problem, varied=list(cell.settings))


def _of_a_run(path: Path, name: str) -> Iterator[Search]:
    with Generations(path) as history:
        record = history.record
        job = record.job
        given = vars(job.settings)
        ignored = {*_NOT_OF_THE_SEARCH, *ignored_settings(given)}
        settings = {} if record.request.own_method else {name: given[name] for name in given if name not in ignored}
        finals = {run.seed: run.mean_operations for run in list_runs(record)}
        if history.seeds:
            yield Search(
                path=path,
                source=name,
                label=name,
                problem=job.problem.name,
                identity=Identity(
                    job.problem.as_ordered.fingerprint,
                    job.problem.modules,
                    job.settings.objective,
                    job.settings.max_changes,
                ),
                settings=settings | {"method": record.method},
                varied=None,
                given_stocks=job.keep.tobytes() + b"|" + job.start.tobytes(),
                courses={seed: _course_of(history, seed, finals[seed]) for seed in history.seeds},
                timings=record.timings,
                is_fallback=record.falls_back,
                is_finished=record.is_finished,
            )


def _course_of(history: Generations, seed: int, final_mean: float) -> Course:
    trace = history.trace(seed)
    best = means(history.job.problem, trace["shortfall"], trace[OPERATIONS_FIELD])
    is_kept = np.append(True, best[1:] != best[:-1])
    is_kept[-1] = True
    efforts = {unit: trace[unit][is_kept].astype(np.float64) for unit in (EVALUATIONS, SECONDS)}
    return Course(best[is_kept], efforts, final_mean)
