"""From orders to a problem: equal products add up, and what cannot count is left out with a note."""

import itertools
import re
from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import InputError
from ..model import bits
from ..model.bits import Flags, Reals, Rows
from ..model.demand import as_integers
from ..model.instance import FirstOrder, Instance
from ..model.rules import EXCLUDES, REQUIRES, Rule, check_consistent, renumbered_rules
from ..options.problem import Terms
from ..options.reading import ReadOptions
from ..phrases import counted, listing
from .ambiguity import Ambiguity
from .decoding.grid import pair_keys
from .layouts.names import mention_lookalikes
from .orders import Orders
from .side_files.rule_files import read_rules

_SHOWN_ORDERS = 5
_BATCH_LINES = 2**20
_SURROGATE = re.compile("[\ud800-\udfff]")


def tally(name: str, orders: Orders, terms: Terms, options: ReadOptions, notes: list[str]) -> Instance:
    _check_names_are_text(orders.names)
    stated_rules = [] if terms.rules is None else read_rules(terms.rules, orders.names, notes)
    check_consistent(stated_rules, orders.names)
    orders = _legal_orders(orders, stated_rules, options.skip_illegal, notes)
    kept = _kept_components(name, orders, options.top_items, notes)
    rows = _product_rows(orders, kept)
    products, demand = _summed_products(name, rows, orders.demand, notes)
    weights, scale = as_integers(demand, int(bits.sizes(products).max()) - 1)
    components = tuple(itertools.compress(orders.names, kept))
    mention_lookalikes(components, notes)
    problem = Instance(
        name=name,
        components=components,
        products=products,
        weights=weights,
        scale=scale,
        rules=_rules_among(kept, stated_rules + _choice_rules(orders)),
        module_rules=terms.module_rules,
        cover=terms.cover,
        max_operations=terms.max_operations,
        on_time=float(terms.on_time),
        notes=tuple(notes),
        left_out=tuple(itertools.compress(orders.names, ~kept)),
    )
    return replace(problem, first_orders=_first_orders(problem, orders, rows))


def _check_names_are_text(names: list[str]) -> None:
    for name in names:
        if not name.isascii() and _SURROGATE.search(name):
            raise InputError(f"The name {name!r} holds half of a character. Decode the data with its right encoding.")


def _summed_products(name: str, rows: Rows, order_demand: Reals, notes: list[str]) -> tuple[Rows, Reals]:
    """The distinct products among the orders' rows, and the demand of each."""
    is_empty = ~rows.any(axis=1)
    if is_empty.any():
        empty_count = int(is_empty.sum())
        empty_demand = order_demand[is_empty].sum()
        remark = "" if empty_demand == empty_count else f" (demand {empty_demand:,.10g})"
        notes.append(f"Left out {counted(empty_count, 'order')} with no component{remark}.")
    products, places = bits.distinct(rows[~is_empty])
    if len(products) > limits.PRODUCTS:
        raise InputError(
            f"{name} has {len(products):,} distinct products; the limit is {limits.PRODUCTS:,}. "
            "Keep fewer components with --top-items, or take a sample of the orders."
        )
    demand = np.bincount(places, order_demand[~is_empty], len(products)).astype(np.float64)
    if not 1e-200 < demand.sum() < 1e200:
        raise InputError(
            f"{name}: the total demand is {demand.sum():g}. At least one product needs a positive, usual one."
        )
    return products, demand


def _choice_rules(orders: Orders) -> list[Rule]:
    """The values of one choice exclude each other."""
    pairs = (pair for values in orders.exclusive for pair in itertools.combinations(values, 2))
    return [Rule(one, EXCLUDES, other) for one, other in pairs]


def _rules_among(kept: Flags, rules: list[Rule]) -> tuple[Rule, ...]:
    """The distinct rules between kept components, in their new numbers."""
    numbers = {old: new for new, old in enumerate(np.flatnonzero(kept).tolist())}
    return tuple(renumbered_rules(dict.fromkeys(rules), numbers))


def _first_orders(problem: Instance, orders: Orders, rows: Rows) -> tuple[FirstOrder, ...]:
    shown = np.flatnonzero(rows.any(axis=1))[:_SHOWN_ORDERS].tolist()
    products = problem.names(rows[shown])
    return tuple(
        FirstOrder(orders.place(order), product, float(orders.demand[order]))
        for order, product in zip(shown, products, strict=True)
    )


def _legal_orders(orders: Orders, rules: list[Rule], skip_illegal: bool, notes: list[str]) -> Orders:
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


def _orders_that_break(rule: Rule, orders: Orders) -> Flags:
    has_other = orders.having(rule.other)
    return orders.having(rule.subject) & (~has_other if rule.kind == REQUIRES else has_other)


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def _kept_components(name: str, orders: Orders, top_items: int | None, notes: list[str]) -> Flags:
    kept = np.bincount(orders.item, minlength=len(orders.names)) > 0
    count = int(kept.sum())
    if count == 0:
        raise InputError(f"{name} has no order with a component. Give a file with at least one.")
    if not kept.all():
        unused = listing(itertools.compress(orders.names, ~kept))
        notes.append(f"Dropped {counted(len(kept) - count, 'component')} that no row has: {unused}.")
    if top_items is not None and top_items < count:
        popularity = _popularity(orders)
        kept[np.lexsort((-popularity, ~kept))[top_items:]] = False
        share = _share(popularity[kept].sum(), popularity.sum())
        notes.append(
            f"Kept the {top_items} most ordered of {count:,} items, which make {share:.1%} of all items ordered. "
            "Operations for the others are not counted."
        )
    elif count > limits.COMPONENTS:
        raise Ambiguity(
            f"{name} has {count:,} components; the limit is {limits.COMPONENTS}. "
            f"Keep the most ordered ones with --top-items, such as --top-items {limits.COMPONENTS}.",
            [{"top_items": limits.COMPONENTS}],
        )
    return kept


def _popularity(orders: Orders) -> Reals:
    """The demand of the orders that have each component, however often."""
    pairs = np.unique(pair_keys(orders.item, orders.order))
    components, holders = np.divmod(pairs, 2**32)
    return np.bincount(components, orders.demand[holders], len(orders.names)).astype(np.float64)


def _product_rows(orders: Orders, kept: Flags) -> Rows:
    """A row for each order, of its kept components."""
    numbers = np.cumsum(kept) - 1
    words = bits.word_count(int(kept.sum()))
    rows = np.zeros(len(orders.demand) * words, np.uint64)
    for first in range(0, len(orders.item), _BATCH_LINES):
        batch = slice(first, first + _BATCH_LINES)
        is_kept = kept[orders.item[batch]]
        owners = orders.order[batch][is_kept].astype(np.int64)
        components = numbers[orders.item[batch][is_kept]]
        masks = np.uint64(1) << (components & 63).astype(np.uint64)
        np.bitwise_or.at(rows, owners * words + (components >> 6), masks)
    return rows.reshape(-1, words)
