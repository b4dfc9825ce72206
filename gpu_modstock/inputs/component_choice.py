"""Which of an input's names become components: alone or in groups, and all or only the most ordered."""

import itertools
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError
from ..model.bits import Integers
from ..model.groups import numbered_alike, ratio_numbers, separated
from ..model.lines import Lines
from ..model.rules import Rule
from ..options.reading import ReadOptions
from ..phrases import counted, listing
from .ambiguity import Ambiguity, Overrides
from .orders import OrderBook

LEFT_OUT = -1


class Components(NamedTuple):
    numbers: Integers
    """For each name: the component that it is, or is a member of, or `LEFT_OUT`."""

    @property
    def first_members(self) -> Integers:
        numbers, first = np.unique(self.numbers, return_index=True)
        return first[numbers != LEFT_OUT]

    def members(self, names: list[str]) -> list[tuple[str, ...]]:
        found: list[list[str]] = [[] for _ in range(int(self.numbers.max()) + 1)]
        for name, number in zip(names, self.numbers.tolist(), strict=True):
            if number != LEFT_OUT:
                found[number].append(name)
        return list(map(tuple, found))

    def only(self, is_kept: np.ndarray) -> "Components":
        """`is_kept` is by component."""
        new_numbers = np.where(is_kept, np.cumsum(is_kept) - 1, LEFT_OUT)
        return Components(np.where(self.numbers == LEFT_OUT, LEFT_OUT, new_numbers[self.numbers]))


def choose_components(
    name: str, orders: OrderBook, lines: Lines | None, rules: list[Rule], options: ReadOptions, notes: list[str]
) -> Components:
    is_ordered = orders.in_some_order()
    if not is_ordered.any():
        raise InputError(f"{name} has no order with a component. Give a file with at least one.")
    if not is_ordered.all():
        unused = list(itertools.compress(orders.names, ~is_ordered))
        what = "component" if options.parts is None else "part"
        cause = "no row has" if options.parts is None else "no order needs"
        notes.append(f"Dropped {counted(len(unused), what)} that {cause}: {listing(unused)}.")
    numbers = (
        separated(_group_numbers(orders, lines), rules) if options.group_identical else np.arange(len(orders.names))
    )
    chosen = Components(numbers)
    chosen = chosen.only(is_ordered[chosen.first_members])
    count = len(chosen.first_members)
    if options.group_identical:
        notes.append(f"Components that always go together count as one: {int(is_ordered.sum()):,} make {count:,}.")
    if options.top_items is not None and options.top_items < count:
        return _most_ordered(chosen, orders, options.top_items, notes)
    if count > limits.COMPONENTS:
        raise _too_many(name, orders, lines, count)
    return chosen


def _group_numbers(orders: OrderBook, lines: Lines | None) -> Integers:
    """Give one number to the names that are in the very same orders, and always in the same ratio."""
    numbers = orders.group_numbers()
    return numbered_alike(zip(numbers.tolist(), ratio_numbers(lines).tolist(), strict=True)) if lines else numbers


def _most_ordered(chosen: Components, orders: OrderBook, count: int, notes: list[str]) -> Components:
    popularity = orders.popularity()[chosen.first_members]
    is_kept = np.zeros(len(popularity), np.bool_)
    is_kept[np.argsort(-popularity, kind="stable")[:count]] = True
    share = popularity[is_kept].sum() / (popularity.sum() or 1)
    notes.append(
        f"Kept the {count} most ordered of {len(popularity):,} items, which make {share:.1%} of all items ordered. "
        "The others are picked singly. They count in the means, but not as modules."
    )
    return chosen.only(is_kept)


def _too_many(name: str, orders: OrderBook, lines: Lines | None, count: int) -> Ambiguity:
    advice = f"Keep the most ordered ones with --top-items, such as --top-items {limits.COMPONENTS}."
    ways: list[Overrides] = [{"top_items": limits.COMPONENTS}]
    groups = len(np.unique(_group_numbers(orders, lines)[orders.in_some_order()]))
    if groups <= limits.COMPONENTS:
        advice = f"Many always go together, and with --group-identical they are {groups:,}. Or k{advice[1:]}"
        ways.insert(0, {"group_identical": True})
    return Ambiguity(f"{name} has {count:,} components; the limit is {limits.COMPONENTS}. {advice}", ways)
