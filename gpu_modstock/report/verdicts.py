"""A comparison in words: what differs, which did better, and what to bear in mind."""

import math
from collections import Counter, defaultdict

from ..base.text import counted, listing, setting_text
from ..history import ranks
from ..options.definition import flag_of
from .comparison import SIGNIFICANCE, Comparison, Group

# With fewer, even seeds that all beat the other's seldom pass a corrected test.
_FEW_SEEDS = 8
# Budgets within this ratio count as equal.
_EQUAL_BUDGETS = 1.2
_MOST_SENTENCES = 3


def what_differs(comparison: Comparison) -> str:
    parts = [
        f"{flag_of(name)} ({listing(map(setting_text, values))})" for name, values in comparison.differences.items()
    ]
    return f"What differs: {' and '.join(parts)}." if parts else "These searches have the same settings."


def which_did_better(comparison: Comparison) -> list[str]:
    groups = [group for group in comparison.groups if len(group.searches) > 1]
    if not groups:
        return ["No two of them have the same problem and size yet."]
    return [_lowest_median(groups), *_by_ranks(comparison), *_against_the_first(groups)]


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


def _by_ranks(comparison: Comparison) -> list[str]:
    if comparison.mean_ranks is None:
        return []
    mean_ranks, p_value = comparison.mean_ranks
    leaders = [_quoted(label) for label, rank in mean_ranks.items() if rank == min(mean_ranks.values())]
    sentence = f"The best mean rank, {min(mean_ranks.values()):.2f}, is that of {listing(leaders)}."
    if p_value is None:
        return [sentence]
    finding = "The settings differ" if p_value < SIGNIFICANCE else "That may be chance"
    return [f"{sentence} {finding}, by Friedman's test (p = {p_value:.2g})."]


def _against_the_first(groups: list[Group]) -> list[str]:
    """Return a sentence for each of the few settings that the tests most often tell from the first."""
    verdicts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for group in groups:
        for search, row in zip(group.searches[1:], group.rows[1:], strict=True):
            verdicts[search.label, group.searches[0].label][row.verdict] += 1
    deciding = {pair: counts for pair, counts in verdicts.items() if counts["better"] or counts["worse"]}
    if not deciding:
        return ["No test shows a clear difference from the first setting."]
    sentences = []
    for label, first in sorted(deciding, key=lambda pair: (-deciding[pair]["better"], -deciding[pair]["worse"])):
        counts = deciding[label, first]
        cases = {
            word: f" in {counts[word]} of {counts.total()} cases" * (counts.total() > 1) for word in ("better", "worse")
        }
        parts = [f"{word} than {_quoted(first)}{cases[word]}" for word in cases if counts[word]]
        sentences.append(f"{_quoted(label)} is {', and '.join(parts)}.")
    more = len(sentences) - _MOST_SENTENCES
    return sentences[:_MOST_SENTENCES] + [f"The table has {more} more that differ clearly."] * (more > 0)


def _quoted(label: str) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{label}\N{RIGHT DOUBLE QUOTATION MARK}"


def cautions_about(comparison: Comparison) -> list[str]:
    searches = comparison.searches
    found = []
    if unfinished := sum(not search.is_finished for search in searches):
        found.append(f"{unfinished} of these histories are unfinished.")
    if (fewest := min(len(search.final_means) for search in searches)) < _FEW_SEEDS:
        found.append(f"With {counted(fewest, 'seed')}, a test can show little. Run about 30.")
    if len({search.identity for search in searches}) > 1 and comparison.question.allow_different:
        found.append("Searches of different problems or sizes stand in tables of their own, with no test between them.")
    if fallbacks := sum(search.is_fallback for search in searches):
        found.append(
            f"In {counted(fallbacks, 'fallback')}, no seed did as well as a stock known beforehand. "
            "The figures here are the seeds' own."
        )
    has_budgets = comparison.question.at or all(search.settings.get("evaluations") for search in searches)
    if (
        comparison.unit
        and not has_budgets
        and not all(_has_equal_budgets(each, comparison.unit) for each in comparison.groups)
    ):
        found.append(f"The searches used unequal numbers of {comparison.unit}. --at compares them within one budget.")
    if comparison.why_no_seconds:
        found.append(f"Seconds are left out, since {comparison.why_no_seconds}.")
    if any(search.identity.objective == "exact" for search in searches):
        found.append(
            "Curves, targets, and means that a budget cuts short are by the greedy cover, before the exact finish."
        )
    return found


def _has_equal_budgets(group: Group, unit: str) -> bool:
    budgets = [ranks.median(search.whole_efforts(unit)) for search in group.searches]
    return max(budgets) <= _EQUAL_BUDGETS * min(budgets)
