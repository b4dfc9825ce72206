"""The option `--parts`, under which an order's product is the parts whose expressions hold for its codes.

An expression is evaluated for all orders at once, by bit slicing.
"""

import functools
import itertools
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import limits
from ..base.errors import InputError
from ..base.machine import ceil_div
from ..base.text import counted, listing, near_name
from ..model import bits
from ..model.bits import Flags, Integers, Reals, Rows
from ..model.demand import as_integers
from ..model.groups import digest_of, numbered_alike
from ..model.problem import Problem
from ..model.reweighting import forecast_demand
from ..options.problem import ProblemOptions, ReadOptions
from .ambiguity import Ambiguity
from .expressions import AllOf, AnyOf, Code, Expression, Not, codes_in, parse
from .grid import clean, first_where
from .line_files import NameIndex
from .orders import Orders, Origin
from .part_files import PartRow, is_xml, kbl_rows, table_rows
from .rule_files import read_rates
from .text import read_bytes

Plane = NDArray[np.uint8]
"""A bit for each order."""

_MOST_NAMED = 12
# In rows. A smaller table is worked out whole, so that its refusal can come with tried suggestions.
_HUGE_TABLE = 4 * limits.COMPONENTS

# Each suggested reading of the orders is tried with the same expressions.
_parse_once = lru_cache(maxsize=2**15)(parse)


@dataclass(frozen=True)
class PartOrders:
    """An `OrderBook`. A part's plane is worked out whenever it is needed, since all of them may not fit in memory."""

    names: list[str]
    expressions: list[Expression]
    code_planes: dict[str, Plane]
    """A code that no order has is not here."""
    demand: Reals
    place: Callable[[int], str]
    past_demand: Reals | None
    origin: Origin
    exclusive: list[range] = field(default_factory=list)
    amounts: list[tuple[str, Expression, float]] = field(default_factory=list)
    """The part, expression and quantity of each row, if the parts table has quantities."""

    def holds(self, expression: Expression) -> Flags:
        return np.unpackbits(self._plane(expression), count=len(self.demand)).view(np.bool_)

    def having(self, component: int) -> Flags:
        return self.holds(self.expressions[component])

    def may_have_quantities(self) -> bool:
        rows = Counter(part for part, _, _ in self.amounts)
        return any(quantity != 1 or rows[part] > 1 for part, _, quantity in self.amounts)

    def lines(self) -> tuple[Integers, Integers, Reals]:
        numbers = {name: number for number, name in enumerate(self.names)}
        rows = self.amounts or [(*part, 1.0) for part in zip(self.names, self.expressions, strict=True)]
        holders = [np.flatnonzero(self.holds(expression)) for _, expression, _ in rows]
        counts = list(map(len, holders))
        parts = np.repeat([numbers[part] for part, _, _ in rows], counts)
        return np.concatenate(holders), parts, np.repeat([quantity for _, _, quantity in rows], counts)

    def only(self, wanted: Flags) -> "PartOrders":
        old_numbers = np.flatnonzero(wanted)
        return replace(
            self,
            code_planes={code: np.packbits(self.holds(Code(code))[wanted]) for code in self.code_planes},
            demand=self.demand[wanted],
            place=lambda order: self.place(old_numbers[order]),
            origin=self.origin.only(wanted),
            past_demand=None if self.past_demand is None else self.past_demand[wanted],
        )

    def in_some_order(self) -> Flags:
        return np.array([self.having(part).any() for part in range(len(self.names))])

    def popularity(self) -> Reals:
        return np.array([self.demand @ self.having(part) for part in range(len(self.names))])

    def group_numbers(self) -> Integers:
        return numbered_alike(digest_of(self.having(part)) for part in range(len(self.names)))

    def rows(self, components: Integers) -> Rows:
        columns = np.zeros((ceil_div(len(components), 8), len(self.demand)), np.uint8)
        for position, part in enumerate(components.tolist()):
            columns[position // 8] |= self.having(part).view(np.uint8) * np.uint8(1 << position % 8)
        return bits.from_bytes(columns.T)

    def _plane(self, expression: Expression) -> Plane:
        if isinstance(expression, Code):
            return self.code_planes.get(expression.name, self._no_order)
        if isinstance(expression, Not):
            return ~self._plane(expression.operand)
        planes = map(self._plane, expression.operands)
        if isinstance(expression, AllOf):
            return functools.reduce(np.bitwise_and, planes, ~self._no_order)
        return functools.reduce(np.bitwise_or, planes, self._no_order)

    @functools.cached_property
    def _no_order(self) -> Plane:
        return np.zeros(ceil_div(len(self.demand), 8), np.uint8)


def fit_parts(
    name: str,
    orders: Orders,
    terms: ProblemOptions,
    options: ReadOptions,
    known_codes: Collection[str] | None,
    notes: list[str],
) -> PartOrders:
    rows = _part_rows(options, orders, notes)
    if not options.group_identical and options.top_items is None:
        _check_not_far_too_many(name, orders, rows)
    readings = [_parse_once(row.expression, row.place) for row in rows]
    codes = list(dict.fromkeys(code for reading in readings for code in codes_in(reading["or"])))
    if not codes:
        raise InputError("No part of --parts has an expression with a code. Give it a column of expressions.")
    _check_codes(orders, codes, known_codes, options)
    planes = _code_planes(name, orders, codes, notes)
    demand = orders.demand if terms.take_rates is None else _forecast(name, orders, terms, notes)
    texts: dict[str, list[Any]] = defaultdict(list)
    for row in rows:
        texts[row.part].append(row.expression if row.quantity is None else [row.expression, row.quantity])
    past_demand = None if terms.take_rates is None else orders.demand
    book = PartOrders(
        [],
        [],
        planes,
        demand,
        orders.place,
        past_demand,
        replace(orders.origin, parts=dict(texts), codes=tuple(orders.names)),
    )
    tighter = options.binds_tighter or _either_binding(book, rows, readings)
    by_part: dict[str, list[Expression]] = defaultdict(list)
    for row, reading in zip(rows, readings, strict=True):
        by_part[row.part].append(reading[tighter])
    notes.insert(
        1, f"The items are option codes. {counted(len(by_part), 'part')} follow from them by their expressions."
    )
    if repeated := [part for part, expressions in by_part.items() if len(expressions) > 1]:
        notes.append(f"A part with several rows is fitted if any of them holds: {listing(repeated)}.")
    expressions: dict[str, Expression] = {part: AnyOf(tuple(each)) for part, each in by_part.items()}
    _check_families(book, rows, expressions)
    amounts = [
        (row.part, reading[tighter], row.quantity) for row, reading in zip(rows, readings, strict=True) if row.quantity
    ]
    return replace(book, names=list(expressions), expressions=list(expressions.values()), amounts=amounts)


def _check_codes(orders: Orders, named: list[str], known: Collection[str] | None, options: ReadOptions) -> None:
    """Refuse orders whose parts cannot be worked out: a code that is new to a plan, or one ordered in a quantity."""
    folded = set(map(str.casefold, named))
    familiar = folded | set(map(str.casefold, known or ()))
    ordered = itertools.compress(orders.names, orders.in_some_order())
    if known is not None and (new := [code for code in ordered if code.casefold() not in familiar]):
        raise Ambiguity(
            f"{orders.place_of(new[0])}: no expression names the code {listing(map(repr, new))}, and the run never met "
            "it, so its parts would be missing. Give --parts a table with it, or if it needs none, --none-value.",
            [{"none_value": tuple(new)}],
        )
    matters = np.array([code.casefold() in folded for code in orders.names])
    if orders.quantity is None or options.presence_only:
        return
    if (position := first_where((orders.quantity != 1) & matters[orders.item])) is not None:
        raise Ambiguity(
            f"{orders.place(int(orders.order[position]))}: an option code has a quantity, and an expression can "
            "only ask whether it is there. Give the number of such orders to --demand-column, or --presence-only.",
            [{"presence_only": True}],
        )


def _check_not_far_too_many(name: str, orders: Orders, rows: list[PartRow]) -> None:
    """Refuse a huge table by its first parts, since parsing all of it would take long."""
    if len(rows) <= _HUGE_TABLE:
        return
    first = {row.part: _parse_once(row.expression, row.place) for row in rows[: 2 * limits.COMPONENTS]}
    codes = list({code for reading in first.values() for code in codes_in(reading["or"])})
    planes = _code_planes(name, orders, codes, [])
    book = PartOrders([], [], planes, orders.demand, orders.place, None, orders.origin)
    needed = sum(all(book.holds(each).any() for each in set(reading.values())) for reading in first.values())
    if needed > limits.COMPONENTS:
        raise InputError(
            f"--parts has {len(rows):,} rows, and {name} needs more than {limits.COMPONENTS:,} of those parts, which "
            "is the limit. Make one component of those that go together with --group-identical, or keep the most "
            "ordered with --top-items."
        )


def _check_families(book: PartOrders, rows: list[PartRow], expressions: dict[str, Expression]) -> None:
    families = defaultdict(set)
    for row in rows:
        if row.family:
            families[row.family].add(row.part)
    for parts in families.values():
        holding = {part: book.holds(expressions[part]) for part in sorted(parts)}
        if clashes := np.flatnonzero(np.sum(list(holding.values()), axis=0) > 1).tolist():
            both = listing(repr(part) for part, holds in holding.items() if holds[clashes[0]])
            raise InputError(
                f"Modules of one family exclude each other, but in {counted(len(clashes), 'order')} they meet, as "
                f"{both} do at {book.place(clashes[0])}. Check the order's codes, and --binds-tighter."
            )


def _part_rows(options: ReadOptions, orders: Orders, notes: list[str]) -> list[PartRow]:
    source = options.parts
    if isinstance(source, Mapping) and source:
        return [
            PartRow(clean(str(part)), str(expression or ""), f"The part {part!r}", quantity=quantity)
            for part, texts in source.items()
            for text in (texts if isinstance(texts, list) else [texts])
            for expression, quantity in [text if isinstance(text, list) else (text, None)]
        ]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"--parts cannot be {source!r:.40}. Give a file, or a mapping from part to expression.")
    path = Path(source)
    data = read_bytes(path)
    if is_xml(data):
        return kbl_rows(data, path, options.module_lists, notes)
    return table_rows(data, path, options, set(map(str.casefold, orders.names)), notes)


def _code_planes(name: str, orders: Orders, codes: list[str], notes: list[str]) -> dict[str, Plane]:
    index = NameIndex(orders.names)
    numbers = {each: number for number, each in enumerate(orders.names)}
    found = {code: numbers[known] for code in codes if (known := index.find(code)) is not None}
    if codes and not found:
        raise InputError(
            f"No code in the parts' expressions, such as {codes[0]!r}, is an item of {name}, such as "
            f"{orders.names[0]!r}. Check that the files belong together, and the columns with --parts-columns."
        )
    planes = dict(zip(found, orders.planes(list(found.values())), strict=True))
    if absent := [code for code in codes if code not in planes or not planes[code].any()]:
        named = [f"{code}{near_name(code, set(orders.names) - {code})}" for code in absent[:_MOST_NAMED]]
        all_named = ", ".join(named + absent[_MOST_NAMED:])
        notes.append(f"No order has {counted(len(absent), 'code')}, so each is false: {all_named}.")
    return planes


def _either_binding(book: PartOrders, rows: list[PartRow], readings: list[dict[str, Expression]]) -> str:
    """Return a binding if every order gets the same parts either way, and otherwise ask which is meant."""
    for row, reading in zip(rows, readings, strict=True):
        if reading["or"] != reading["and"] and (book.holds(reading["or"]) != book.holds(reading["and"])).any():
            raise Ambiguity(
                f"{row.place}: in {row.expression!r:.80}, + and / meet with no parentheses, and makers differ on which "
                "binds tighter. With --binds-tighter or, A+B/C is A+(B/C). With --binds-tighter and, it is (A+B)/C.",
                [{"binds_tighter": "or"}, {"binds_tighter": "and"}],
            )
    return "or"


def _forecast(name: str, orders: Orders, terms: ProblemOptions, notes: list[str]) -> Reals:
    """Return each order's demand, fitted to take rates of codes.

    Orders with the same rated codes get the same factor.
    """
    is_ordered = orders.in_some_order()
    names = np.array(orders.names, object)
    rates = read_rates(terms, {each: each for each in names[is_ordered]}, tuple(names[~is_ordered]), notes)
    rated = np.flatnonzero([each in rates for each in orders.names])
    if not len(rated):
        return orders.demand
    patterns, pattern_of = bits.distinct(orders.rows(rated))
    before = np.bincount(pattern_of, orders.demand).astype(np.float64)
    weights, scale = as_integers(before, len(rated))
    after = forecast_demand(Problem(name, tuple(names[rated]), patterns, weights, scale), rates, notes)
    factors = np.divide(after, before, out=np.zeros_like(after), where=before > 0)
    return orders.demand * factors[pattern_of]
