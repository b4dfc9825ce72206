"""From orders to a problem: equal products add up, and what cannot count is left out with a note."""

import itertools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, counted, listing
from ..model import bits
from ..model.bits import Flags, Rows
from ..model.demand import as_integers
from ..model.instance import Instance
from ..model.rules import EXCLUDES, REQUIRES, Rule, check_consistent
from .ambiguity import Doubt
from .layouts.names import mention_lookalikes
from .options import ReadOptions
from .orders import Orders
from .side_files.rule_files import RuleSource, read_rules

_SHOWN_ORDERS = 5


def tally(
    name: str, orders: Orders, rules: RuleSource | None, options: ReadOptions, notes: list[str], **terms: Any
) -> Instance:
    for broken in (text for text in orders.names if not text.isascii() and re.search("[\ud800-\udfff]", text)):
        raise InputError(f"The name {broken!r} holds half of a character. Decode the data with its right encoding.")
    stated = [] if rules is None else read_rules(rules, orders.names, notes)
    check_consistent(stated, orders.names)
    orders = _legal_orders(orders, stated, options.skip_illegal, notes)
    kept = _kept_components(name, orders, options.top_items, notes)
    numbers = np.cumsum(kept) - 1
    rows = _product_rows(orders, kept)

    ordered = rows.any(axis=1)
    if not ordered.all():
        rows_left_out = int((~ordered).sum())
        demand = orders.demand[~ordered].sum()
        share = "" if demand == rows_left_out else f" (demand {demand:,.10g})"
        notes.append(f"Left out {counted(rows_left_out, 'order')} with no component{share}.")
    products, places = bits.distinct(rows[ordered])
    if len(products) > limits.PRODUCTS:
        raise InputError(
            f"{name} has {len(products):,} distinct products; the limit is {limits.PRODUCTS:,}. "
            "Keep fewer components with --top-items, or take a sample of the orders."
        )
    demand = np.bincount(places, orders.demand[ordered], len(products))
    if not 1e-200 < demand.sum() < 1e200:
        raise InputError(
            f"{name}: the total demand is {demand.sum():g}. At least one product needs a positive, usual one."
        )
    weights, scale = as_integers(demand, int(bits.sizes(products).max()) - 1)

    choices = [
        Rule(one, EXCLUDES, other) for group in orders.exclusive for one, other in itertools.combinations(group, 2)
    ]
    binding = [
        replace(rule, subject=int(numbers[rule.subject]), other=int(numbers[rule.other]))
        for rule in dict.fromkeys(stated + choices)
        if kept[rule.subject] and kept[rule.other]
    ]
    components = tuple(itertools.compress(orders.names, kept))
    mention_lookalikes(components, notes)
    left_out = tuple(itertools.compress(orders.names, ~kept))
    problem = Instance(
        name, components, products, weights, scale, tuple(binding), notes=tuple(notes), left_out=left_out, **terms
    )
    shown = np.flatnonzero(ordered)[:_SHOWN_ORDERS]
    examples = zip(
        map(orders.place, shown.tolist()), problem.names(rows[shown]), orders.demand[shown].tolist(), strict=True
    )
    return replace(problem, first_orders=tuple(examples))


def _legal_orders(orders: Orders, rules: list[Rule], skip_illegal: bool, notes: list[str]) -> Orders:
    holders = {}
    for component in {side for rule in rules for side in (rule.subject, rule.other)}:
        holders[component] = np.zeros(len(orders.demand), np.bool_)
        holders[component][orders.order[orders.item == component]] = True
    broken = {rule: holders[rule.subject] & (holders[rule.other] ^ (rule.kind == REQUIRES)) for rule in rules}
    rule = next((rule for rule, breaking in broken.items() if breaking.any()), None)
    if rule is None:
        return orders
    illegal = np.logical_or.reduce(list(broken.values()))
    share = orders.demand[illegal].sum() / max(orders.demand.sum(), 1e-300)
    many = f"{int(illegal.sum()):,} of {counted(len(illegal), 'order')} ({share:.1%} of the demand)"
    first = f"{orders.place(int(broken[rule].argmax()))}: this product breaks the rule '{rule.text(orders.names)}'"
    if not skip_illegal:
        raise Doubt(
            f"{first} ({rule.place}). In all, {many} break a rule. Correct the products or the rules, or leave those "
            "orders out with --skip-illegal.",
            [{"skip_illegal": True}],
        )
    notes.append(f"Left out {many} that break a rule, such as {first}.")
    kept = np.flatnonzero(~illegal)
    lines = ~illegal[orders.order]
    order = (np.cumsum(~illegal, dtype=np.int32) - 1)[orders.order[lines]]
    return replace(
        orders,
        order=order,
        item=orders.item[lines],
        demand=orders.demand[kept],
        place=lambda at: orders.place(kept[at]),
    )


def _kept_components(name: str, orders: Orders, top_items: int | None, notes: list[str]) -> Flags:
    kept = np.bincount(orders.item, minlength=len(orders.names)) > 0
    if not kept.any():
        raise InputError(f"{name} has no order with a component. Give a file with at least one.")
    if not kept.all():
        unused = listing(itertools.compress(orders.names, ~kept))
        notes.append(f"Dropped {counted(int((~kept).sum()), 'component')} that no row has: {unused}.")
    count = int(kept.sum())
    if top_items is not None and top_items < count:
        pairs = np.unique(orders.item.astype(np.int64) << 32 | orders.order)
        popularity = np.bincount(pairs >> 32, orders.demand[pairs & 0xFFFFFFFF], len(kept))
        kept[np.lexsort((-popularity, ~kept))[top_items:]] = False
        share = popularity[kept].sum() / max(popularity.sum(), 1e-300)
        notes.append(
            f"Kept the {top_items} most ordered of {count:,} items, which make {share:.1%} of all items ordered. "
            "Operations for the others are not counted."
        )
    elif count > limits.COMPONENTS:
        raise Doubt(
            f"{name} has {count:,} components; the limit is {limits.COMPONENTS}. "
            f"Keep the most ordered ones with --top-items, such as --top-items {limits.COMPONENTS}.",
            [{"top_items": limits.COMPONENTS}],
        )
    return kept


def _product_rows(orders: Orders, kept: Flags) -> Rows:
    numbers = np.where(kept, np.cumsum(kept) - 1, -1)
    words = bits.word_count(int(kept.sum()))
    rows = np.zeros(len(orders.demand) * words, np.uint64)
    block = 2**20
    for first in range(0, len(orders.item), block):
        component = numbers[orders.item[first : first + block]]
        order = orders.order[first : first + block][component >= 0]
        component = component[component >= 0]
        cells = order.astype(np.int64) * words + (component >> 6)
        np.bitwise_or.at(rows, cells, np.uint64(1) << (component & 63).astype(np.uint64))
    return rows.reshape(-1, words)
