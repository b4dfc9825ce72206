"""Readings that only the columns' names suggest. They have no score, and so are offered but never taken unasked."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...phrases import listing
from ..ambiguity import Overrides
from ..decoding.vocabulary import (
    CHILD_WORDS,
    CIRCUMSTANCE_WORDS,
    CUSTOMER_WORDS,
    ITEM_NAMES,
    MEASURE_NAMES,
    ORDER_NAMES,
    PARENT_WORDS,
    PART_NUMBER_WORDS,
    mentions,
    mentions_demand,
    words_in,
)
from ..layouts.sheet import Sheet
from .line_readings import order_numbers_of_rows
from .table_readings import is_choice

# "Part name" and "Part number" are one item, where "Part front" and "Part rear" are two.
_ABOUT_ONE_ITEM = {"id", "no", "nr", "num", "number", "code", "name", "description", "type", "group", "category"}


class Guess(NamedTuple):
    reason: str
    overrides: Overrides


def guesses_by_name(sheet: Sheet) -> list[Guess]:
    kinds = (_one_line_orders, _parent_and_component, _customer_and_day, _part_number_columns, _choices_of_one_order)
    return [guess for kind in kinds for guess in kind(sheet)]


def _mentioning(sheet: Sheet, words: frozenset[str]) -> list[int]:
    """Columns of names or numbers, the finest first."""
    columns = [at for at in sheet.columns if mentions(sheet.names[at], words) and not mentions_demand(sheet.names[at])]
    columns = [at for at in columns if sheet.column(at).other and not sheet.column(at).is_measure]
    return sorted(columns, key=lambda at: -sheet.column(at).kinds)


def _lines(sheet: Sheet, reason: str, key: list[int], item: int) -> Guess:
    return Guess(reason, {"order_column": ",".join(map(sheet.reference, key)), "item_column": sheet.reference(item)})


def _one_line_orders(sheet: Sheet) -> Iterator[Guess]:
    orders = [at for at in sheet.known_as(ORDER_NAMES) if sheet.column(at).is_unique]
    for order, item in zip(orders[:1], sheet.known_as(ITEM_NAMES), strict=False):
        reason = f"If {sheet.label(order)!r} is the order and {sheet.label(item)!r} the item, each order has one line."
        yield _lines(sheet, reason, [order], item)


def _parent_and_component(sheet: Sheet) -> Iterator[Guess]:
    """Beside a column of components, one of products or articles is their parent."""
    children = _mentioning(sheet, CHILD_WORDS)
    parents = [at for at in _mentioning(sheet, PARENT_WORDS) if at not in children]
    items = [at for at in _mentioning(sheet, ITEM_NAMES) if at not in (*children, *parents)]
    if children:
        parents = parents or items
    if not children:  # with so little to go on, a parent has several lines
        parents = [at for at in parents if not sheet.column(at).is_unique]
    for parent, item in zip(parents[:1], children or items, strict=False):
        reason = f"{sheet.label(parent)!r} may be a kit or product, and {sheet.label(item)!r} its component."
        yield _lines(sheet, reason, [parent], item)


def _customer_and_day(sheet: Sheet) -> Iterator[Guess]:
    days = [at for at in sheet.columns if sheet.column(at).is_dates]
    customers = _mentioning(sheet, CUSTOMER_WORDS)
    if days and customers and not sheet.known_as(ORDER_NAMES):
        others = [at for at in sheet.columns if at not in (*days, *customers) and sheet.column(at).other]
        others.sort(key=lambda at: (sheet.column(at).values is not None, -sheet.column(at).kinds))
        for item in (_mentioning(sheet, ITEM_NAMES) or others)[:1]:
            yield _lines(sheet, "An order may be one customer's lines of one day.", [customers[0], days[0]], item)


def _part_number_columns(sheet: Sheet) -> Iterator[Guess]:
    """Such as PN Front and PN Rear. They need have no value in common."""
    by_first_word = defaultdict(list)
    for column in sorted(_mentioning(sheet, PART_NUMBER_WORDS)):
        first, *others = words_in(sheet.names[column]) or [""]
        if others and first in PART_NUMBER_WORDS and _ABOUT_ONE_ITEM.isdisjoint(others):
            by_first_word[first].append(column)
    for columns in by_first_word.values():
        if len(columns) > 1:
            reason = f"{listing(repr(sheet.label(at)) for at in columns)} may hold the items."
            yield Guess(reason, {"item_columns": sheet.references(columns)})


def _choices_of_one_order(sheet: Sheet) -> Iterator[Guess]:
    """Without the columns about money, or about who sold it."""
    numbers = order_numbers_of_rows(sheet)
    named = [at for at in sheet.columns if not mentions(sheet.names[at], CIRCUMSTANCE_WORDS | MEASURE_NAMES)]
    choices = [at for at in named if is_choice(sheet, at) and sheet.column(at).values is None]
    if numbers is not None and len(choices) > 1:
        flags = [at for at in named if sheet.column(at).is_flags]
        reason = (
            f"Each {sheet.label(numbers)!r} may be one order of {listing(repr(sheet.label(at)) for at in choices)}. "
            "Its numbers would then be money or measures, and not demand."
        )
        yield Guess(
            reason, {"choices": sheet.references(choices), "columns": sheet.references(sorted(choices + flags))}
        )
