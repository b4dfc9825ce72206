"""Turn orders into a problem: equal products add up, and what cannot count is left out with a note.

This decides which of the input's names become components, alone or in groups, and all or only the most ordered. With
quantities, each order's lines are first summed by item.
"""

import itertools
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base import limits
from ..base.errors import InputError
from ..base.notes import note
from ..base.text import counted, listing
from ..model import bits
from ..model.bits import Flags, Integers, Reals, Rows
from ..model.demand import as_integers
from ..model.groups import named_groups, numbered_alike, ratio_numbers, separated
from ..model.problem import FirstOrder, PastDemand, Problem
from ..model.quantities import ONE, PRESENCE_ONLY_NOTE, Lines, absurd_text, as_amounts, is_absurd
from ..model.reading import NO_PRODUCT, OrderList, Reading
from ..model.rules import EXCLUDES, REQUIRES, Rule, check_consistent, of_products, renumbered_rules
from ..options.definition import options_of
from ..options.problem import ProblemOptions, ReadContext, ReadOptions, terms_of
from .ambiguity import Ambiguity, Overrides
from .orders import Listing, OrderBook
from .rule_files import InheritedRules, RepeatedRules, named_rules, read_rules

LEFT_OUT = -1

_SHOWN_ORDERS = 5
# The parts themselves are kept in place of their file.
_OF_ONE_FILE = ("sheet", "parts", "parts_columns", "parts_sheet", "module_lists")
_SURROGATE = re.compile("[\ud800-\udfff]")


def summed_lines(orders: OrderBook, presence_only: bool) -> Lines:
    """Return a line for each item of each order, with the order as its product."""
    order, item, quantity = orders.lines()
    keys, places = np.unique(order * len(orders.names) + item, return_inverse=True)
    order, item = np.divmod(keys, len(orders.names))
    totals = np.ones(len(keys)) if presence_only else np.bincount(places, quantity)
    if len(absurd := np.flatnonzero(is_absurd(totals))):
        first = absurd[0]
        raise InputError(
            f"{orders.place(int(order[first]))}, {orders.names[item[first]]!r}: {absurd_text(totals[first])}"
        )
    return Lines(tuple(orders.names), order, item, as_amounts(totals))


def has_quantities(lines: Lines) -> bool:
    return bool((lines.amount != ONE).any())


def order_signatures(lines: Lines, order_count: int) -> Integers:
    """Return for each order 128 bits that are equal only for equal orders, by Zobrist hashing of its lots."""
    amounts, amount_places = np.unique(lines.amount, return_inverse=True)
    lots, places = np.unique(lines.item * len(amounts) + amount_places, return_inverse=True)
    signatures = np.zeros((2, order_count), np.int64)
    for signature, keys in zip(signatures, np.random.PCG64(0).random_raw((2, len(lots))), strict=True):
        np.bitwise_xor.at(signature, lines.product, keys.view(np.int64)[places])
    return signatures.T


def lines_of_products(lines: Lines, product_of: Integers) -> Lines:
    """Return the lines of the first order of each product, without the items that none has."""
    _, first_orders = np.unique(product_of, return_index=True)
    is_first = np.zeros(len(product_of), np.bool_)
    is_first[first_orders] = True
    kept = lines.where(is_first[lines.product])
    items, item = np.unique(kept.item, return_inverse=True)
    return Lines.of_any_order(tuple(lines.items[each] for each in items), product_of[kept.product], item, kept.amount)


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
        """Keep only some of the components. `is_kept` has a flag for each."""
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


def tally(
    name: str, orders: OrderBook, terms: ProblemOptions, options: ReadOptions, context: ReadContext, notes: list[str]
) -> Problem:
    _check_names_are_text(orders.names)
    if isinstance(terms.rules, RepeatedRules):
        terms = replace(terms, rules=terms.rules.resolved(orders.names, notes))
    stated_rules = [] if terms.rules is None else read_rules(terms.rules, orders.names, notes)
    check_consistent(stated_rules, orders.names)
    if isinstance(terms.rules, InheritedRules) and not terms.rules.bind_orders:
        _mention_illegal_orders(orders, of_products(stated_rules), terms.rules.source)
    else:
        orders = _legal_orders(orders, of_products(stated_rules), options.skip_illegal, notes)
    lines = _lines_with_quantities(orders, options, notes)
    chosen = choose_components(name, orders, lines, stated_rules, options, notes)
    if lines is None and options.top_items and (orders.in_some_order() & (chosen.numbers == LEFT_OUT)).any():
        lines = summed_lines(orders, presence_only=True)
    groups = named_groups(chosen.members(orders.names))
    rows = orders.rows(chosen.first_members)
    products, places, demand, past_demand = _summed_products(name, rows, lines, orders, notes)
    lines = lines and lines_of_products(lines, places)
    most_operations = int((np.bincount(lines.product) if lines else bits.sizes(products)).max()) - 1
    weights, scale = as_integers(demand, most_operations)
    problem = Problem(
        name=name,
        components=tuple(groups),
        products=products,
        weights=weights,
        scale=scale,
        constraints=_rules_among(chosen, stated_rules + _choice_rules(orders)),
        groups=groups if options.group_identical else None,
        left_out=tuple(itertools.compress(orders.names, chosen.numbers == LEFT_OUT)),
        past=None if past_demand is None else PastDemand(*as_integers(past_demand, most_operations)),
        is_headed_as_shares=orders.origin.is_in_shares,
        presence_only=options.presence_only,
        lines=lines,
        **terms_of(terms),
    )
    order_list = _order_list(problem, orders, places) if context.lists_orders else None
    reading = _reading(orders, terms, options, stated_rules)
    return replace(
        problem,
        notes=tuple(notes),
        reading=reading,
        first_orders=_first_orders(problem, orders, places),
        order_list=order_list,
    )


def _lines_with_quantities(orders: OrderBook, options: ReadOptions, notes: list[str]) -> Lines | None:
    """Return the orders' lines, unless every item counts once."""
    if options.presence_only:
        notes.append(PRESENCE_ONLY_NOTE)
    if options.presence_only or not orders.may_have_quantities():
        return None
    lines = summed_lines(orders, presence_only=False)
    return lines if has_quantities(lines) else None


def _reading(orders: OrderBook, terms: ProblemOptions, options: ReadOptions, rules: list[Rule]) -> Reading:
    given = _lasting(options)
    detected = {name: value for name, value in _lasting(orders.origin.options or options).items() if name not in given}
    stated = named_rules(rules, orders.names)
    if isinstance(terms.rules, InheritedRules):
        stated = terms.rules.rules  # a component that is absent this month may be back in the next
    return Reading(
        "", given, detected, list(orders.origin.columns), orders.origin.parts, stated, codes=list(orders.origin.codes)
    )


def _lasting(options: ReadOptions) -> dict[str, Any]:
    """Return the reading options that are set, and that could hold for another file."""
    values = {name: getattr(options, name) for name in options_of(ReadOptions) if name not in _OF_ONE_FILE}
    chosen = {name: value for name, value in values.items() if value != options_of(ReadOptions)[name].default}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in chosen.items()}


def _order_list(problem: Problem, orders: OrderBook, places: Integers) -> OrderList:
    count = len(orders.demand)
    unnumbered = Listing(list(range(1, count + 1)), np.arange(count))
    numbers, listed, counts = orders.origin.listing() if orders.origin.listing else unnumbered
    if problem.has_shares:
        counts = np.ones(len(listed))
    elif counts is None:
        counts = (orders.demand if orders.past_demand is None else orders.past_demand)[listed]
    with_several = 0.0
    if orders.may_have_quantities():
        order, item, quantity = orders.lines()
        keys, pairs = np.unique(order * len(orders.names) + item, return_inverse=True)
        with_several = orders.demand[np.unique(keys[np.bincount(pairs, quantity) > 1] // len(orders.names))].sum()
    return OrderList(numbers, places[listed], counts, _share(with_several, orders.demand.sum()))


def _check_names_are_text(names: list[str]) -> None:
    for name in names:
        if not name.isascii() and _SURROGATE.search(name):
            raise InputError(f"The name {name!r} holds half of a character. Decode the data with its right encoding.")


def _summed_products(
    name: str, rows: Rows, lines: Lines | None, orders: OrderBook, notes: list[str]
) -> tuple[Rows, Integers, Reals, Reals | None]:
    """Return the distinct products, each order's place among them, and their demand now and before any forecast."""
    is_empty = np.bincount(lines.product, minlength=len(rows)) == 0 if lines else ~rows.any(axis=1)
    if is_empty.any():
        empty_count = int(is_empty.sum())
        empty_demand = orders.demand[is_empty].sum()
        remark = "" if empty_demand == empty_count else f" (demand {empty_demand:,.10g})"
        notes.append(f"Left out {counted(empty_count, 'order')} with no component{remark}.")
    products, places = bits.distinct(rows[~is_empty])
    if lines is not None:  # orders with the same components may differ in their quantities or loose items
        signatures = order_signatures(lines, len(rows))[~is_empty]
        kinds, places = bits.distinct(np.column_stack([signatures, places]).view(np.uint64))
        products = products[kinds[:, -1]]
    if len(products) > limits.PRODUCTS:
        raise InputError(
            f"{name} has {len(products):,} distinct products; the limit is {limits.PRODUCTS:,}. "
            "Keep fewer components with --top-items, or take a sample of the orders."
        )
    demand = np.bincount(places, orders.demand[~is_empty], len(products)).astype(np.float64)
    if not 1e-200 < demand.sum() < 1e200:
        raise InputError(
            f"{name}: the total demand is {demand.sum():g}. At least one product needs a positive, usual one."
        )
    past = None if orders.past_demand is None else np.bincount(places, orders.past_demand[~is_empty]).astype(np.float64)
    all_places = np.full(len(rows), NO_PRODUCT)
    all_places[~is_empty] = places
    return products, all_places, demand, past


def _choice_rules(orders: OrderBook) -> list[Rule]:
    """Return rules by which the values of one choice exclude each other."""
    pairs = (pair for values in orders.exclusive for pair in itertools.combinations(values, 2))
    return [Rule(one, EXCLUDES, other) for one, other in pairs]


def _rules_among(chosen: Components, rules: list[Rule]) -> tuple[Rule, ...]:
    """Return the distinct rules between components, in their numbers. A rule on a member applies to its group."""
    numbers = {old: new for old, new in enumerate(chosen.numbers.tolist()) if new != LEFT_OUT}
    return renumbered_rules(rules, numbers)


def _first_orders(problem: Problem, orders: OrderBook, places: Integers) -> tuple[FirstOrder, ...]:
    shown = np.flatnonzero(places != NO_PRODUCT)[:_SHOWN_ORDERS]
    return tuple(
        FirstOrder(orders.place(order), product, float(orders.demand[order]))
        for order, product in zip(shown.tolist(), problem.product_names(places[shown]), strict=True)
    )


def _legal_orders(orders: OrderBook, rules: list[Rule], skip_illegal: bool, notes: list[str]) -> OrderBook:
    breaking = {rule: _orders_that_break(rule, orders) for rule in rules}
    rule = next((rule for rule in breaking if breaking[rule].any()), None)
    if rule is None:
        return orders
    is_illegal = np.logical_or.reduce(list(breaking.values()))
    share = _share(orders.demand[is_illegal].sum(), orders.demand.sum())
    many = f"{int(is_illegal.sum()):,} of {counted(len(is_illegal), 'order')} ({share:.1%} of the demand)"
    first = f"{orders.place(int(breaking[rule].argmax()))}: this product breaks the rule '{rule.text(orders.names)}'"
    if not skip_illegal:
        raise Ambiguity(
            f"{first} ({rule.place}). In all, {many} break a rule. Correct the products or the rules, or leave those "
            "orders out with --skip-illegal.",
            [{"skip_illegal": True}],
        )
    notes.append(f"Left out {many} that break a rule, such as {first}.")
    return orders.only(~is_illegal)


def _mention_illegal_orders(orders: OrderBook, rules: list[Rule], source: str) -> None:
    broken = {rule: breaking for rule in rules if (breaking := _orders_that_break(rule, orders)).any()}
    if broken:
        count = int(np.logical_or.reduce(list(broken.values())).sum())
        texts = listing(repr(rule.text(orders.names)) for rule in broken)
        note(f"Planned all the same: {counted(count, 'order')} that the rules of {source} forbid, by {texts}.")


def _orders_that_break(rule: Rule, orders: OrderBook) -> Flags:
    has_other = orders.having(rule.other)
    return orders.having(rule.subject) & (~has_other if rule.kind == REQUIRES else has_other)


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
