"""Histories side by side: in groups of one problem and size, each against the first of its group."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..history.result import finite
from ..model import ranks
from ..model.bits import Reals
from ..options.definition import options_of
from ..options.search import Settings, foreign_settings
from ..phrases import listing
from .searches import EVALUATIONS, SECONDS, Search, read_searches

SIGNIFICANCE = 0.05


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
