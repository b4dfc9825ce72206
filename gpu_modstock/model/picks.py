"""True picks: how a stock builds each order as it was placed. Every figure that users see comes from here.

A module *fits* an order whose quantities of its items are all the same whole multiple of its own. A pick takes that
multiple of one module, or any quantity of one item. Without quantities, this is just a cover of the rows of bits.

What each module is worth is here too: the rise in mean operations if it alone were left out.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..base.machine import for_all_sizes
from . import bits
from .bits import Flags, Integers, Rows
from .cover import Assembly, assemble_greedily
from .problem import Groups, Lots, Problem, spelled_out
from .quantities import ONE, Lines, split_lot

_Found = TypeVar("_Found", bound=Assembly | None)
# The exact cover of this many small problems is one call, in which each has bits of its own.
_PROBLEMS_A_CALL = 32

Cover = Callable[[Rows, Integers, Rows], Assembly]
"""A function that covers products, given those, their weights and a stock."""


class Fits(NamedTuple):
    """The products that a module fits."""

    products: Integers
    multiples: Integers
    lines: Integers
    """Products x the module's items: the lines that it would take."""

    def where(self, wanted: Flags) -> "Fits":
        return Fits(self.products[wanted], self.multiples[wanted], self.lines[wanted])


def picked(problem: Problem, stock: Rows) -> Assembly:
    """Return the true picks of a stock in greedy order, by the greedy cover."""
    return picked_by(assemble_greedily, problem, stock)


def picked_by(cover: Callable[[Rows, Integers, Rows], _Found], problem: Problem, stock: Rows) -> _Found:
    """Return the true picks by a cover, or None if it gives up. Its products begin with those that were ordered."""
    lots = problem.lots
    if lots is None:
        return cover(*problem.table, stock)
    if not lots.is_varied:
        return cast(_Found, _by_lots(cover, problem, lots, stock))
    assemblies = stock[bits.sizes(stock) > 1]
    fits = [_fits(problem, number) for number in bits.to_numbers(assemblies)]
    chosen = _chosen_greedily(fits, len(lots.product_of), len(_lines(problem).item))
    best = chosen if cover is assemble_greedily else _chosen_exactly(cover, fits, chosen)
    if best is None:
        return cast(_Found, None)
    return cast(_Found, _with_singles(problem, lots, assemblies, list(map(Fits.where, fits, best))))


def picked_score(problem: Problem, stock: Rows) -> tuple[int, int]:
    """Return a stock's failures and weighted operations by the greedy true picks."""
    return problem.memo.get((picked_score, stock.tobytes()), lambda: picked(problem, stock).score(problem.limit))


def savings_beside(problem: Problem, assembly: Assembly, modules: Rows) -> list[int]:
    """Return the weighted operations that each module would save, if it took only lines that are picked singly."""
    is_left = np.ones(len(_lines(problem).item), np.bool_)
    for number, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
        if number.bit_count() > 1:
            fits = _fits(problem, number)
            is_left[fits.lines[np.searchsorted(fits.products, users)]] = False
    candidates = (_fits(problem, number) for number in bits.to_numbers(modules))
    return [
        int(assembly.weights[fits.products] @ is_left[fits.lines].all(axis=1)) * (fits.lines.shape[1] - 1)
        for fits in candidates
    ]


def item_names(orders: Problem) -> tuple[str, ...]:
    """Return the components of a problem as it was read, and then its loose items."""
    loose = (name for name in (orders.lines.items if orders.lines else ()) if name not in orders.component_of)
    return (*orders.components, *loose)


def component_lines(orders: Problem, groups: Groups | None) -> Lines:
    """Return the lines by `item_names`. A group has one line, whose quantity is how many of the group it takes."""
    assert orders.lines is not None
    lines = orders.lines
    names = item_names(orders)
    items = set(lines.items)
    first_lots = [split_lot(spelled_out([name], groups)[0], items) for name in names]
    found = {item: (number, unit) for number, (item, unit) in enumerate(first_lots)}
    numbers, units = np.array([found.get(item, (-1, ONE)) for item in lines.items]).T
    lines = lines.where(numbers[lines.item] >= 0)
    amounts = np.where(units[lines.item] == ONE, lines.amount, lines.amount // units[lines.item] * ONE)
    return Lines.of_any_order(names, lines.product, numbers[lines.item], amounts)


def fits_of(lines: Lines, lots: list[tuple[int, int]]) -> Fits:
    """Find the products that a module fits, given the item and the amount of each of its lots."""
    (first, first_amount), *others = sorted(lots, key=lambda lot: len(lines.of_item(lot[0])))
    places = lines.of_item(first)
    multiples, remainders = np.divmod(lines.amount[places], first_amount)
    fits = Fits(lines.product[places], multiples, places[:, None]).where(remainders == 0)
    for item, amount in others:
        places = lines.of_item(item)
        nearest = places.take(np.searchsorted(lines.product[places], fits.products), mode="clip")
        multiples, remainders = np.divmod(lines.amount[nearest], amount)
        agrees = (lines.product[nearest] == fits.products) & (multiples == fits.multiples) & (remainders == 0)
        fits = fits._replace(lines=np.column_stack([fits.lines, nearest])).where(agrees)
    return fits


@for_all_sizes
def _lines(problem: Problem) -> Lines:
    return component_lines(problem.as_ordered, problem.groups)


@for_all_sizes
def _fits(problem: Problem, module: int) -> Fits:
    assert problem.lots is not None
    lots = list(bits.members(module))
    return fits_of(_lines(problem), list(zip(problem.lots.item[lots], problem.lots.amount[lots], strict=True)))


def _by_lots(
    cover: Callable[[Rows, Integers, Rows], Assembly | None], problem: Problem, lots: Lots, stock: Rows
) -> Assembly | None:
    """Return the true picks where each item has just one quantity. They are then the cover by lots."""
    unlisted = problem.table[0][int(lots.product_of.max()) + 1 :]
    products = np.concatenate([problem.products[lots.product_of], unlisted])
    assembly = cover(products, np.pad(lots.orders.weights, (0, len(unlisted))), stock)
    if assembly is None:
        return None
    is_shown = ~bits.among(stock, problem.extra_singles)
    users = list(itertools.compress(assembly.users, is_shown))
    amounts = [
        lots.amount[number.bit_length() - 1] if number.bit_count() == 1 else ONE
        for number in bits.to_numbers(stock[is_shown])
    ]
    multiples = [np.full(len(each), amount / ONE) for each, amount in zip(users, amounts, strict=True)]
    loose = _lines(problem).where(_lines(problem).item >= len(lots.singles))
    return replace(assembly, stock=stock[is_shown], users=users, multiples=multiples, loose=loose)


def _with_singles(problem: Problem, lots: Lots, assemblies: Rows, taken: list[Fits]) -> Assembly:
    """Return the picks in which the assemblies take these lines, and every other line is picked singly."""
    lines = _lines(problem)
    is_left = np.ones(len(lines.item), np.bool_)
    for fits in taken:
        is_left[fits.lines] = False
    singles, places = _singles_and_their_lines(problem)
    places = places[is_left[places]]
    starts = np.searchsorted(lines.item[places], np.arange(len(singles) + 1)).tolist()
    products, quantities = lines.product[places], lines.amount[places] / ONE
    of_singles = list(itertools.starmap(slice, itertools.pairwise(starts)))
    return Assembly(
        products=_rows_as_ordered(problem),
        weights=lots.orders.weights,
        stock=np.concatenate([assemblies, singles]),
        users=[fits.products for fits in taken] + [products[each] for each in of_singles],
        buildable=np.ones(len(lots.product_of), np.bool_),
        multiples=[fits.multiples.astype(np.float64) for fits in taken] + [quantities[each] for each in of_singles],
        loose=lines.where(is_left & (lines.item >= len(singles))),
    )


@for_all_sizes
def _rows_as_ordered(problem: Problem) -> Rows:
    assert problem.lots is not None
    return problem.products[problem.lots.product_of]


@for_all_sizes
def _singles_and_their_lines(problem: Problem) -> tuple[Rows, Integers]:
    """Return a single for each item, and the places of all the lines by item."""
    assert problem.lots is not None
    return bits.singles(problem.lots.singles.values(), problem.words), np.argsort(_lines(problem).item, kind="stable")


def _chosen_greedily(fits: list[Fits], product_count: int, line_count: int) -> list[Flags]:
    """Say for each fit whether it is picked. The modules are tried in order, and one that overlaps another is not.

    Each product is also tried with only the fits of each one multiple, and keeps its best try. A cover by lots is such
    a try, so true picks are never worse than the score that the search saw.
    """
    chosen = _first_come([each.lines for each in fits], line_count)
    if not fits or all(each.all() for each in chosen):
        return chosen
    counts = [len(each.products) for each in fits]
    products, multiples = (np.concatenate(each) for each in list(zip(*fits, strict=True))[:2])
    savings = np.repeat([each.lines.shape[1] - 1 for each in fits], counts)
    ranks = np.unique(multiples, return_inverse=True)[1]
    rank_count = int(ranks.max()) + 1
    if rank_count == 1:
        return chosen
    ends = np.cumsum(counts)[:-1]
    keys = [each.lines * rank_count + rank[:, None] for each, rank in zip(fits, np.split(ranks, ends), strict=True)]
    distinct_keys = np.unique(np.concatenate(keys, axis=None))
    in_its_try = np.concatenate(
        _first_come([np.searchsorted(distinct_keys, each) for each in keys], len(distinct_keys))
    )

    tries, try_of = np.unique(products * rank_count + ranks, return_inverse=True)
    saved_by_try = np.bincount(try_of, savings * in_its_try)
    saved = np.bincount(products, savings * np.concatenate(chosen), product_count)
    better = np.flatnonzero(saved_by_try > saved[tries // rank_count])
    better = better[np.argsort(-saved_by_try[better], kind="stable")]
    improved, first = np.unique(tries[better] // rank_count, return_index=True)
    best_try = np.full(product_count, -1)
    best_try[improved] = better[first]
    is_picked = np.where(best_try[products] < 0, np.concatenate(chosen), in_its_try & (try_of == best_try[products]))
    return np.split(is_picked, ends)


def _first_come(wanted: list[Integers], key_count: int) -> list[Flags]:
    """Give each row of keys, one array after another, its keys if no earlier row has taken one. Say which got them."""
    is_taken = np.zeros(key_count, np.bool_)
    chosen: list[Flags] = []
    for keys in wanted:
        chosen.append(np.asarray(~is_taken[keys].any(axis=1)))
        is_taken[keys[chosen[-1]]] = True
    return chosen


def _chosen_exactly(
    cover: Callable[[Rows, Integers, Rows], Assembly | None], fits: list[Fits], greedy: list[Flags]
) -> list[Flags] | None:
    """Choose the fits that leave the fewest picks. Only a product for which the greedy cover left one out can gain."""
    contested = [each.products[~chosen] for each, chosen in zip(fits, greedy, strict=True)]
    is_contested = np.zeros(max((int(each.products.max(initial=0)) for each in fits), default=0) + 1, np.bool_)
    is_contested[np.concatenate([np.zeros(0, np.int64), *contested])] = True
    options: dict[int, dict[int, int]] = defaultdict(dict)
    for module, each in enumerate(fits):
        for place in np.flatnonzero(is_contested[each.products]).tolist():
            options[int(each.products[place])][module] = place
    # Products that the same modules fit have the same best choice.
    alike = defaultdict(list)
    for product, places in options.items():
        alike[tuple(places)].append(product)

    chosen = [each & ~is_contested[own.products] for each, own in zip(greedy, fits, strict=True)]
    kinds = list(alike.values())
    for first in range(0, len(kinds), _PROBLEMS_A_CALL):
        batch = kinds[first : first + _PROBLEMS_A_CALL]
        candidates = [(products, *option) for products in batch for option in options[products[0]].items()]
        packed = _best_packing(
            cover, [(products[0], fits[module].lines[place]) for products, module, place in candidates]
        )
        if packed is None:
            return None
        for products, module, _ in map(candidates.__getitem__, packed):
            chosen[module][[options[product][module] for product in products]] = True
    return chosen


def _best_packing(
    cover: Callable[[Rows, Integers, Rows], Assembly | None], candidates: list[tuple[int, Integers]]
) -> list[int] | None:
    """Return the places of the candidates to pick, given each one's product and lines.

    Each line becomes a component.
    """
    lines = np.unique(np.concatenate([own for _, own in candidates]))
    words = bits.word_count(len(lines))
    numbers = [bits.number_of(np.searchsorted(lines, own).tolist()) for _, own in candidates]
    wholes: dict[int, int] = defaultdict(int)
    for (product, _), number in zip(candidates, numbers, strict=True):
        wholes[product] |= number
    stock = bits.in_greedy_order(
        np.concatenate([bits.from_numbers(numbers, words), bits.singles(range(len(lines)), words)])
    )
    assembly = cover(bits.from_numbers(wholes.values(), words), np.ones(len(wholes), np.int64), stock)
    if assembly is None:
        return None
    used = (number for number, users in zip(bits.to_numbers(stock), assembly.users, strict=True) if len(users))
    return [numbers.index(number) for number in used if number.bit_count() > 1]


class Dropping:
    """The effect of leaving out one module at a time.

    Only a module's users can change, and of those only the components that some assembled module has.
    """

    def __init__(self, problem: Problem, assembly: Assembly, cover: Cover = assemble_greedily) -> None:
        self._problem = problem
        self._assembly = assembly
        self._cover = cover
        self._sizes = bits.sizes(assembly.stock)
        self._joined = bits.union(assembly.stock[self._sizes > 1])
        self._is_among_joined = np.asarray((assembly.stock & self._joined).any(axis=1))
        self._late_weights = assembly.weights * assembly.late(problem.limit)
        self._late_weight = int(self._late_weights.sum())

    def rise_without(self, position: int) -> float | None:
        """Return the rise in the mean without one module, or None if the stock would not be feasible."""
        assembly = self._assembly
        users = assembly.users[position]
        if not len(users):
            return 0.0
        if self._problem.has_varied_lots:
            return None if self._sizes[position] == 1 else self._rise_by_true_picks(position)
        # The greedy cover comes to singles last, when no other module could take a component over.
        if self._sizes[position] == 1 and (self._cover is assemble_greedily or not self._is_among_joined[position]):
            return None
        parts = assembly.products[users] & self._joined
        may_fit = bits.sizes(assembly.stock & ~bits.union(parts)) == 0
        may_fit[position] = False
        weights = assembly.weights[users]
        without = self._cover(parts, weights, assembly.stock[may_fit])
        operations = without.operations + bits.sizes(assembly.products[users] & ~self._joined)
        if not without.buildable.all() or self._is_too_late(users, operations):
            return None
        return int(weights @ (operations - assembly.operations[users])) / self._problem.total_weight

    def _rise_by_true_picks(self, position: int) -> float | None:
        without = picked_by(self._cover, self._problem, np.delete(self._assembly.stock, position, axis=0))
        mean = without.feasible_mean(self._problem.limit)
        return None if mean is None else mean - self._assembly.mean_operations()

    def _is_too_late(self, users: Integers, operations: Integers) -> bool:
        if self._problem.max_operations is None:
            return False
        now_late = int(self._assembly.weights[users] @ (operations > self._problem.max_operations))
        others_late = self._late_weight - int(np.sum(self._late_weights[users]))
        return now_late + others_late > self._problem.late_weight_allowed
