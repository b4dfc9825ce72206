"""Searches side by side, in groups of one problem and size.

Each is cut off at its budget, and tested against the first of its group.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.text import listing, setting_text
from ..history import ranks
from ..history.result import finite
from ..model.bits import Reals
from ..options.definition import options_of
from ..options.search import Question, Settings, Target
from .searches import EVALUATIONS, SECONDS, Search, read_searches

SIGNIFICANCE = 0.05
# A generation has a fixed cost, so a seed's share of the time falls as its batch grows.
_COMPARABLE_BATCHES = 2


@dataclass(frozen=True)
class Row:
    """One search's figures over its seeds. None stands for infeasible, or for a target that most seeds missed."""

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
    """The p-value against the first search of its group. For that search, this and the next two are None."""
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
    """The searches of one problem, size and limit. Only these are tested against each other."""

    searches: list[Search]
    given_target: Target | None
    has_seconds: bool

    @property
    def title(self) -> str:
        names = (f"{each.problem} with {each.case}" for each in self.searches)
        return listing(dict.fromkeys(names))

    @cached_property
    def target(self) -> float | None:
        """The mean that the searches are timed to.

        By default it is the worst feasible median, which half the seeds of each feasible search reach.
        """
        if self.given_target is not None:
            return finite(
                self.above_the_best(self.given_target.value)
                if self.given_target.is_relative
                else self.given_target.value
            )
        medians = [ranks.median([course.means[-1] for course in each.courses.values()]) for each in self.searches]
        return max(filter(np.isfinite, medians), default=None)

    def above_the_best(self, share: float) -> float:
        """Return the mean that lies this share above the best seed's."""
        return float(min(course.means[-1] for each in self.searches for course in each.courses.values())) * (1 + share)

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
            method=search.settings["method"],
            seeds=len(search.final_means),
            best=finite(best),
            lower_quartile=finite(lower),
            median=finite(median),
            upper_quartile=finite(upper),
            worst=finite(worst),
            target=self.target,
            reached_target=int(np.isfinite(seconds).sum()),
            seconds_to_target=_median_effort(seconds) if self.has_seconds else None,
            evaluations_to_target=_median_effort(search.efforts_to(self.target, EVALUATIONS)),
            p_value=p_value,
            adjusted_p_value=adjusted,
            effect=effect,
            fallback=search.is_fallback,
        )


def _median_effort(efforts: Reals) -> float | None:
    """Return the median effort to reach the target.

    If just half the seeds got there, it is the effort by which they had.
    """
    return finite(ranks.median(efforts)) or finite(float(np.quantile(efforts, 0.5, method="lower")))


@dataclass(frozen=True)
class Comparison:
    groups: list[Group]
    unit: str | None
    """What effort is counted in. It is None if neither evaluations nor seconds can be compared."""
    question: Question
    why_no_seconds: str | None
    differing: list[str]
    """The settings that tell the searches of a group apart."""

    @property
    def searches(self) -> list[Search]:
        return [search for group in self.groups for search in group.searches]

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(search.label for search in self.searches))

    @cached_property
    def differences(self) -> dict[str, list[object]]:
        return {name: _values_of(name, self.searches) for name in self.differing}

    @cached_property
    def complete_groups(self) -> list[Group]:
        """The groups that have every setting, over which ranks are taken."""
        return [group for group in self.groups if sorted(each.label for each in group.searches) == sorted(self.labels)]

    @cached_property
    def mean_ranks(self) -> tuple[dict[str, float], float | None] | None:
        """Each setting's mean rank by its median, and Friedman's p-value.

        It is None without several settings and groups.
        """
        if len(self.complete_groups) < 2 or len(self.labels) < 2:
            return None
        by_label = (
            {each.label: ranks.median(each.final_means) for each in group.searches} for group in self.complete_groups
        )
        mean_ranks, p_value = ranks.friedman_test([[medians[label] for label in self.labels] for medians in by_label])
        return dict(zip(self.labels, mean_ranks, strict=True)), p_value

    def as_dict(self) -> dict[str, Any]:
        rows = [
            vars(row) | {"group": number, "settings": _varied(search, self.differing)}
            for number, group in enumerate(self.groups)
            for search, row in zip(group.searches, group.rows, strict=True)
        ]
        mean_ranks, p_value = self.mean_ranks or ({}, None)
        ranked = [{"variant": label, "mean_rank": rank} for label, rank in mean_ranks.items()]
        return {
            "histories": rows,
            "ranks": ranked or None,
            "ranks_p_value": p_value,
            "no_seconds_because": self.why_no_seconds,
        }


def _varied(search: Search, names: list[str]) -> dict[str, Any]:
    return {name: search.settings[name] for name in names if name in search.settings}


def _values_of(name: str, searches: list[Search]) -> list[object]:
    return list(dict.fromkeys(search.settings[name] for search in searches if name in search.settings))


def compare(paths: list[Path], question: Question) -> Comparison:
    by_identity: dict[object, list[Search]] = {}
    for search in read_searches(paths):
        by_identity.setdefault(search.identity, []).append(search)
    groups = list(by_identity.values())
    if len(paths) > 1 and len(groups) > 1 and max(map(len, groups)) == 1 and not question.allow_different:
        first, other = groups[0][0], groups[-1][0]
        raise InputError(
            f"{first.path} and {other.path} differ in {_difference(first, other)}, so their means are not comparable. "
            "Add --allow-different to list them all the same, with no test between them."
        )
    why_no_seconds = next(filter(None, map(_why_no_seconds, groups)), None)
    unit = _unit(groups, question, why_no_seconds)
    differing = _differing_settings(groups)
    groups = [_within_budgets(searches, question.at, unit) for searches in _labelled(groups, differing)]
    return Comparison(
        [Group(searches, question.target, why_no_seconds is None) for searches in groups],
        unit,
        question,
        why_no_seconds,
        differing,
    )


def _unit(groups: list[list[Search]], question: Question, why_no_seconds: str | None) -> str | None:
    count_alike = all(len({search.counts_moves for search in searches}) == 1 for searches in groups)
    asked = question.against or (EVALUATIONS if question.at else None)
    if asked == EVALUATIONS and not count_alike:
        raise InputError(
            "The hybrid counts evaluations in other units than other searches do. Compare them --against seconds."
        )
    if asked == SECONDS and why_no_seconds:
        raise InputError(f"These searches cannot be compared by seconds, since {why_no_seconds}.")
    return asked or (EVALUATIONS if count_alike else None if why_no_seconds else SECONDS)


def _why_no_seconds(searches: list[Search]) -> str | None:
    timings = {timing for search in searches for timing in search.timings}
    hardware = sorted({timing.hardware for timing in timings})
    if "" in hardware:
        return "a history does not record its hardware"
    if len(hardware) > 1:
        return f"they ran on different hardware: {' and '.join(hardware)}"
    batches = [timing.batch for timing in timings if timing.batch]
    if len(searches) > 1 and batches and max(batches) > _COMPARABLE_BATCHES * min(batches):
        return f"their seeds ran in batches of {min(batches)} to {max(batches)}, and large batches are quicker"
    return None


def _within_budgets(searches: list[Search], at: float | None, unit: str | None) -> list[Search]:
    """Cut each search off at its own budget of evaluations, and at the one asked for.

    A search of the user's own records no budget, and is held to the largest of those that count as it does.
    """
    common = max((each.settings.get("evaluations") or 0 for each in searches if not each.counts_moves), default=0)
    cut = [search.within(search.settings.get("evaluations", common), EVALUATIONS) for search in searches]
    cut = [search.within(at, unit) for search in cut] if unit else cut
    if all(search.final_means == whole.final_means for search, whole in zip(cut, searches, strict=True)):
        return cut
    # A stock from the middle of a search has had no exact finish, so then none may have.
    return [
        replace(
            search, courses={seed: each._replace(final_mean=each.means[-1]) for seed, each in search.courses.items()}
        )
        for search in cut
    ]


def _differing_settings(groups: list[list[Search]]) -> list[str]:
    """Return the settings that a sweep varies, or in which searches of one method and group differ."""
    searches = [search for group in groups for search in group]
    names = [name for search in searches for name in search.varied or ()]
    if len({search.source for search in searches}) > 1:
        for group in groups:
            methods = _values_of("method", group)
            names += ["method"] if len(methods) > 1 else []
            for method in methods:
                alike = [search for search in group if search.settings["method"] == method]
                names += [name for name in options_of(Settings) if len(_values_of(name, alike)) > 1]
    return list(dict.fromkeys(names))


def _labelled(groups: list[list[Search]], differing: list[str]) -> list[list[Search]]:
    """Give the searches labels that are distinct within each group, and if possible the same in all groups."""

    def by_settings(search: Search) -> str:
        return ", ".join(f"{name}={setting_text(value)}" for name, value in _varied(search, differing).items())

    def with_its_source(search: Search) -> str:
        return search.label if search.label == search.source else f"{search.source}: {search.label}"

    ways: list[Callable[[Search], str]] = [lambda search: search.label, by_settings, with_its_source]
    distinct = [way for way in ways if all(len(set(filter(None, map(way, each)))) == len(each) for each in groups)]
    best = min(
        distinct, key=lambda way: len({way(search) for each in groups for search in each}), default=with_its_source
    )
    return [[replace(search, label=best(search)) for search in searches] for searches in groups]


def _difference(one: Search, other: Search) -> str:
    aspects = ("products, demand or rules", "stock size", "objective", "cap on changes")
    pairs = zip(aspects, one.identity, other.identity, strict=True)
    return " and ".join(aspect for aspect, first, second in pairs if first != second)
