"""A comparison in words: what differs, which did better, and what to bear in mind."""

import math
from collections import Counter, defaultdict

from ..model import ranks
from ..options.definition import flag_of
from ..phrases import counted, listing, setting_text
from .comparison import Comparison, Group
from .searches import EVALUATIONS, SECONDS

# With fewer, even seeds that all beat the other's seldom pass a corrected test.
_FEW_SEEDS = 8
# Budgets within this ratio count as equal.
_EQUAL_BUDGETS = 1.2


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


def cautions(comparison: Comparison) -> list[str]:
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
