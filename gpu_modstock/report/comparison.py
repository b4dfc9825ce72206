"""The histories of a comparison, each reduced to what its seeds reached, and when.

Histories side by side: in groups of one problem and size, each against the first of its group.

A comparison in words: what differs, which did better, and what to bear in mind.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.text import counted, listing, setting_text
from ..history import ranks
from ..history.manifest import Cell, is_sweep, read_manifest, sweep_folder
from ..history.result import finite, list_runs, means
from ..history.store import Generations
from ..model.bits import Reals
from ..options.definition import flag_of, options_of
from ..options.search import Settings, foreign_settings
from ..search.job import OPERATIONS_FIELD
from ..search.stopping import TARGET_TOLERANCE

EVALUATIONS = "evaluations"
SECONDS = "seconds"

SIGNIFICANCE = 0.05

# With fewer, even seeds that all beat the other's seldom pass a corrected test.
_FEW_SEEDS = 8
# Budgets within this ratio count as equal.
_EQUAL_BUDGETS = 1.2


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


@dataclass(frozen=True)
class Row:
    """Figures over seeds. None stands for infeasible, or for a target that most seeds missed."""

    history: str
    problem: str
    modules: int | None
    method: str
    seeds: int
    best: float | None
    lower_quartile: float | None
    median: float | None
    upper_quartile: float | None
    worst: float | None
    target: float | None
    reached_target: int
    seconds_to_target: float | None
    evaluations_to_target: float | None
    p_value: float | None
    """Against the first history of its group, as are the next two. None for that one."""
    adjusted_p_value: float | None
    effect: float | None
    fallback: bool

    @property
    def verdict(self) -> str:
        if self.adjusted_p_value is None or self.effect is None:
            return ""
        if self.adjusted_p_value >= SIGNIFICANCE:
            return "no clear difference"
        return "better" if self.effect < 0.5 else "worse"


@dataclass(frozen=True)
class Group:
    searches: list[Search]
    given_target: float | None

    @property
    def title(self) -> str:
        names = (f"{each.problem} with {each.case}" for each in self.searches)
        return listing(dict.fromkeys(names))

    @cached_property
    def target(self) -> float | None:
        """By default the worst feasible median, which half the seeds of each such history reach."""
        if self.given_target is not None:
            return self.given_target
        medians = [ranks.median([course.means[-1] for course in each.courses]) for each in self.searches]
        return max(filter(np.isfinite, medians), default=None)

    @cached_property
    def rows(self) -> list[Row]:
        first, *others = self.searches
        tests = [ranks.rank_test(each.final_means, first.final_means) for each in others]
        adjusted = ranks.holm_adjusted([p_value for p_value, _ in tests])
        rows = [self._row(first, None, None, None)]
        for search, (p_value, effect), adjusted_p_value in zip(others, tests, adjusted, strict=True):
            rows.append(self._row(search, p_value, adjusted_p_value, effect))
        return rows

    def _row(self, search: Search, p_value: float | None, adjusted: float | None, effect: float | None) -> Row:
        best, lower, median, upper, worst = ranks.quantiles(search.final_means, [0, 0.25, 0.5, 0.75, 1]).tolist()
        seconds = search.efforts_to(self.target, SECONDS)
        return Row(
            history=str(search.path),
            problem=search.problem,
            modules=search.identity.modules,
            method=search.settings.method,
            seeds=len(search.final_means),
            best=finite(best),
            lower_quartile=finite(lower),
            median=finite(median),
            upper_quartile=finite(upper),
            worst=finite(worst),
            target=self.target,
            reached_target=int(np.isfinite(seconds).sum()),
            seconds_to_target=_median_effort(seconds),
            evaluations_to_target=_median_effort(search.efforts_to(self.target, EVALUATIONS)),
            p_value=p_value,
            adjusted_p_value=adjusted,
            effect=effect,
            fallback=search.is_fallback,
        )


def _median_effort(efforts: Reals) -> float | None:
    """Where just half the seeds got there, it is the effort by which they had."""
    return finite(ranks.median(efforts)) or finite(float(np.quantile(efforts, 0.5, method="lower")))


@dataclass(frozen=True)
class Comparison:
    groups: list[Group]
    unit: str
    """Of effort. An evaluation of one method is not one of the other, so they are compared by seconds."""

    @property
    def searches(self) -> list[Search]:
        return [search for group in self.groups for search in group.searches]

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(search.label for search in self.searches))

    @cached_property
    def differences(self) -> dict[str, list[object]]:
        """Each setting that tells the histories of a group apart, with its values."""
        varied = [search.varied for search in self.searches]
        names = [name for each in varied for name in each or {}] if None not in varied else self._differing_settings()
        return {name: _values_of(name, self.searches) for name in dict.fromkeys(names)}

    def _differing_settings(self) -> list[str]:
        """Between two methods, those that follow from the method are no news."""
        names = []
        for group in self.groups:
            for method in {search.settings.method for search in group.searches}:
                alike = [search for search in group.searches if search.settings.method == method]
                names += [name for name in options_of(Settings) if len(_values_of(name, alike)) > 1]
        several_methods = len(_values_of("method", self.searches)) > 1
        return [name for name in options_of(Settings) if name in names or (name == "method" and several_methods)]


def _values_of(name: str, searches: list[Search]) -> list[object]:
    heeding = [search.settings for search in searches if name not in foreign_settings(search.settings.method)]
    return list(dict.fromkeys(getattr(settings, name) for settings in heeding))


def compare(
    paths: list[Path], target: float | None = None, allow_different: bool = False, unit: str | None = None
) -> Comparison:
    """A sweep's cells form a group for each problem and stock size."""
    found = read_searches(paths)
    groups: dict[object, list[Search]] = {}
    for path, searches in zip(paths, found, strict=True):
        if not allow_different and {each.identity for each in searches}.isdisjoint(each.identity for each in found[0]):
            raise InputError(
                f"{paths[0]} and {path} differ in {_difference(found[0][0], searches[0])}, so their means are not "
                "comparable. Add --allow-different to set them side by side all the same."
            )
        for search in searches:
            groups.setdefault(None if allow_different else search.identity, []).append(search)
    has_one_method = all(len(_values_of("method", searches)) == 1 for searches in groups.values())
    if unit == EVALUATIONS and not has_one_method:
        raise InputError("The two methods count evaluations in different units. Compare them --against seconds.")
    unit = unit or (EVALUATIONS if has_one_method else SECONDS)
    return Comparison([Group(searches, target) for searches in groups.values()], unit)


def _difference(one: Search, other: Search) -> str:
    aspects = ("products, demand or rules", "stock size", "objective", "cap on changes")
    pairs = zip(aspects, one.identity, other.identity, strict=True)
    return " and ".join(aspect for aspect, first, second in pairs if first != second)


def what_differs(comparison: Comparison) -> str:
    parts = [
        f"{flag_of(name)} ({listing(map(setting_text, values))})" for name, values in comparison.differences.items()
    ]
    return f"What differs: {' and '.join(parts)}." if parts else "These searches have the same settings."


def which_did_better(comparison: Comparison) -> list[str]:
    groups = [group for group in comparison.groups if len(group.searches) > 1]
    if not groups:
        return ["No two of them have the same problem and size yet."]
    return [_lowest_median(groups), *_against_the_first(groups)]


def _lowest_median(groups: list[Group]) -> str:
    leaders = [_leaders_of(group) for group in groups]
    if len(groups) == 1:
        labels, median = leaders[0]
        if math.isinf(median):
            return "Every median is infeasible."
        if len(labels) == len(groups[0].searches):
            return f"All have the same median, {median:.4f}."
        return f"The lowest median, {median:.4f}, is that of {' and '.join(map(_quoted, labels))}."
    wins = Counter(labels[0] for labels, _ in leaders if len(labels) == 1)
    parts = [f"{_quoted(label)} in {count}" for label, count in wins.most_common()]
    if shared := len(groups) - wins.total():
        parts.append(f"no one setting in {shared}")
    return f"Of {len(groups)} cases, the lowest median is that of {'; '.join(parts)}."


def _leaders_of(group: Group) -> tuple[list[str], float]:
    medians = [ranks.median(search.final_means) for search in group.searches]
    pairs = zip(group.searches, medians, strict=True)
    return [search.label for search, median in pairs if median == min(medians)], min(medians)


def _against_the_first(groups: list[Group]) -> list[str]:
    has_one_problem = len({group.searches[0].problem for group in groups}) == 1
    cases: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for group in groups:
        first = group.searches[0]
        case = (
            f"M = {first.identity.modules}" if has_one_problem and first.identity.max_changes is None else group.title
        )
        for search, row in zip(group.searches[1:], group.rows[1:], strict=True):
            cases[search.label, first.label][row.verdict].append(case)
    sentences = []
    for (label, first_label), by_verdict in cases.items():
        parts = [f"{verdict} at {listing(places).replace(', M = ', ', ')}" for verdict, places in by_verdict.items()]
        if len(by_verdict) == 1:
            parts = [f"{verdict}{' throughout' if len(groups) > 1 else ''}" for verdict in by_verdict]
        sentences.append(f"{_quoted(label)} against {_quoted(first_label)}: {'; '.join(sorted(parts))}.")
    return sentences


def _quoted(label: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{label}\N{RIGHT DOUBLE QUOTATION MARK}"


def cautions_about(comparison: Comparison) -> list[str]:
    searches = comparison.searches
    found = []
    if unfinished := sum(not search.is_finished for search in searches):
        found.append(f"{unfinished} of these histories are unfinished.")
    if (fewest := min(len(search.final_means) for search in searches)) < _FEW_SEEDS:
        found.append(f"With {counted(fewest, 'seed')}, a test can show little. 'resume --seeds 30' adds more.")
    if fallbacks := sum(search.is_fallback for search in searches):
        found.append(
            f"In {counted(fallbacks, 'fallback')}, no seed did as well as a stock known beforehand. "
            "The figures here are the seeds' own."
        )
    if comparison.unit == EVALUATIONS and not all(map(_has_equal_budgets, comparison.groups)):
        found.append("The settings used unequal numbers of evaluations. --evaluations gives them equal budgets.")
    if comparison.unit == SECONDS:
        found.append("A batch's seeds advance together and share their clock, so seconds are those of the whole batch.")
    if any(search.identity.objective == "exact" for search in searches):
        found.append(
            "Final means are by the exact cover. Curves and targets are of the search before it, by the greedy one."
        )
    return found


def _has_equal_budgets(group: Group) -> bool:
    budgets = [ranks.median(search.whole_efforts(EVALUATIONS)) for search in group.searches]
    return max(budgets) <= _EQUAL_BUDGETS * min(budgets)
