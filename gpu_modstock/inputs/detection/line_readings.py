"""The readings of a sheet as order lines: each column that could be the order, with each that could be the item."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...phrases import as_typed
from ..ambiguity import Overrides
from ..decoding.grid import BLANK, Codes
from ..decoding.vocabulary import (
    ANSWER_NAMES,
    CHILD_WORDS,
    ITEM_NAMES,
    ORDER_HINTS,
    ORDER_NAMES,
    PARENT_WORDS,
    QUANTITY_NAMES,
    SERIAL_NAMES,
    mentions,
    mentions_demand,
    name_key,
    says_no,
)
from ..layouts.column_profile import ColumnProfile, is_amount_or_date, joint_codes, pair_count
from ..layouts.product_list import parts_wander
from ..layouts.sheet import Sheet
from ..layouts.unsold import conditions_for_no
from .evidence import Evidence, Reading, those_that_hold

# Every pair of the two is weighed, so only the likeliest columns take part.
_MOST_ORDER_COLUMNS = 6
_MOST_ITEM_COLUMNS = 16
# Shares of the lines whose item is new to its order.
_SELDOM_REPEATED = 0.9
_OFTEN_REPEATED = 0.6
# A column is finer than another if it has this many times the values.
_FINER = 1.2
# One line that follows another of its order may be chance.
_FEWEST_LINES_TOGETHER = 2
# The share of all pairs of order and item that are there if every order lists every option.
_NEARLY_ALL = 0.9
_FEWEST_ORDERS_FOR_ANSWERS = 3
# With fewer lines to an order, hardly anything could be pre-assembled. It takes enough lines to tell.
_FEWEST_LINES_AN_ORDER = 1.1
_ENOUGH_LINES = 20


def line_readings(sheet: Sheet) -> list[Reading]:
    """Columns that match one to one, such as a code and its description, give one reading."""
    orders = _order_keys(sheet)
    items = _item_columns(sheet)
    pairings = [_Pairing(sheet, order, item) for order in orders for item in items if item not in order.columns]
    pairings = [each for each in pairings if each.is_possible(has_other_items=len(items) > 2)]
    return [reading for each in pairings for reading in each.readings(pairings)]


def order_numbers_of_rows(sheet: Sheet) -> int | None:
    """A column that is named for orders or serial numbers, and has another value in each row."""
    return next((at for at in sheet.known_as(ORDER_NAMES | SERIAL_NAMES) if sheet.column(at).is_unique), None)


def line_counters(sheet: Sheet) -> list[int]:
    """The columns with an item's name that only number an order's lines."""
    order_codes = [sheet.column(order).filled_down for order in sheet.known_as(ORDER_NAMES)]
    return [item for item in sheet.known_as(ITEM_NAMES) if any(map(sheet.column(item).counts_lines, order_codes))]


class _OrderKey:
    """One column, or a number with the column within which it counts."""

    def __init__(self, sheet: Sheet, columns: list[int]) -> None:
        self.columns = columns
        self.codes: Codes = joint_codes([sheet.column(column).filled_down for column in columns])
        self.profile = sheet.column(columns[0]) if len(columns) == 1 else ColumnProfile(sheet.grid, self.codes)
        self.reference = ",".join(map(sheet.reference, columns))
        self.naming = _naming(sheet.names[columns[-1]], ORDER_NAMES, ORDER_HINTS, sheet.options.order_column)
        self._sheet = sheet

    @cached_property
    def evidence(self) -> list[Evidence]:
        stand_together = self.profile.is_grouped
        is_beyond_chance = len(self.codes) - self.profile.kinds >= _FEWEST_LINES_TOGETHER
        others = [self._sheet.column(each) for each in self._sheet.columns if each not in self.columns]
        return self.naming + those_that_hold(
            {
                Evidence.LINES_TOGETHER: stand_together and (_is_named(self.naming) or is_beyond_chance),
                Evidence.LINES_APART: not stand_together and not _is_named(self.naming),
                Evidence.LINES_NUMBERED: any(each.restarts_with(self.codes) for each in others),
                Evidence.ORDERS_DATED: len(self.columns) == 1 and self.profile.is_measure,
                Evidence.NUMBERS_RESTART: len(self.columns) > 1 and self._sheet.options.order_column is None,
            }
        )


class _Pairing:
    def __init__(self, sheet: Sheet, order: _OrderKey, item: int) -> None:
        self.order = order
        self.item = item
        self._sheet = sheet
        self.items = sheet.column(item)
        self._naming = _naming(sheet.names[item], ITEM_NAMES, ITEM_NAMES, sheet.options.item_column)
        has_item = self.items.cells != BLANK
        self._lines = int(has_item.sum())
        self._pairs = pair_count(order.codes[has_item], self.items.cells[has_item])

    @property
    def fits(self) -> bool:
        """An item is seldom twice in one order, an order has more than one, and most lines have one."""
        is_seldom_twice = self._pairs >= _OFTEN_REPEATED * self._lines
        return is_seldom_twice and self._pairs > self.order.profile.kinds and 2 * self._lines > len(self.order.codes)

    @property
    def _is_the_wrong_way_round(self) -> bool:
        order = " ".join(self._sheet.names[column] for column in self.order.columns)
        item = self._sheet.names[self.item]
        if mentions(order, PARENT_WORDS | ORDER_NAMES) or mentions(item, CHILD_WORDS):
            return False
        has_a_parent_as_item = mentions(item, PARENT_WORDS) or name_key(item) in ORDER_NAMES
        return mentions(order, CHILD_WORDS) or (has_a_parent_as_item and mentions(order, ITEM_NAMES))

    def is_possible(self, has_other_items: bool) -> bool:
        is_given = self._sheet.options.item_column is not None
        if not is_given and self._sheet.options.order_column is None and self._is_the_wrong_way_round:
            return False
        if not is_given and has_other_items and self.items.counts_lines(self.order.codes):
            return False
        return (self.fits and not self.items.is_unique) or (_is_named(self.order.naming) and _is_named(self._naming))

    def readings(self, rivals: list["_Pairing"]) -> Iterator[Reading]:
        """As it is, and with each column that could say more of the items or give the order's demand."""
        sheet = self._sheet
        overrides = {"order_column": self.order.reference, "item_column": sheet.reference(self.item)}
        evidence = self.order.evidence + self._item_evidence(rivals)
        objection = self._objection()
        lines = f"order lines by {self.order.reference!r} with items in {sheet.label(self.item)!r}"
        yield Reading(lines, overrides, evidence, objection)
        if not self.fits or sheet.options.value_column or sheet.options.quantity_column:
            return
        for column in sheet.columns:
            if column not in (*self.order.columns, self.item) and (answers := self._answers_in(column)):
                what = f"order lines with each option's answer in {sheet.label(column)!r}"
                more = those_that_hold({Evidence.ANSWERS_BESIDE: self._lists_every_option})
                yield Reading(what, overrides | answers, evidence + more, objection, _doubt(sheet, column, answers))

    def _objection(self) -> str:
        """A table with a row for each order passes for order lines, if it is sorted by some attribute."""
        sheet = self._sheet
        key = self.order.columns[-1]
        are_amounts = all(map(is_amount_or_date, sheet.column(key).texts))
        if _is_named(self.order.naming) or (self.order.naming and _is_named(self._naming) and not are_amounts):
            return ""
        numbers = order_numbers_of_rows(sheet)
        is_an_attribute = not _is_named(self._naming) or are_amounts
        are_lines_alone = self._lines < _FEWEST_LINES_AN_ORDER * self.order.profile.kinds
        does_no_item_recur = self.items.kinds == self._lines
        says_nothing = self._lines >= _ENOUGH_LINES and (are_lines_alone or does_no_item_recur)
        if not says_nothing and not (numbers is not None and is_an_attribute):
            return ""
        known_by = "" if numbers is None else f", known by {sheet.label(numbers)!r}"
        return (
            f"Each row may be one order{known_by}. Then {sheet.label(key)!r} is no order number, "
            f"and {sheet.label(self.item)!r} holds no order's items."
        )

    def _item_evidence(self, rivals: list["_Pairing"]) -> list[Evidence]:
        items = self.items
        has_fractions = items.values is not None and not items.is_whole
        are_amounts = items.is_measure or items.is_small_numbers or has_fractions
        are_no_names = are_amounts or mentions_demand(self._sheet.names[self.item])
        are_unlikely = are_no_names or (items.values is None and parts_wander(items))
        return self._naming + those_that_hold(
            {
                Evidence.ITEMS_ONCE: items.kinds < self._pairs >= _SELDOM_REPEATED * self._lines,
                Evidence.ITEMS_REPEAT: self._pairs < _OFTEN_REPEATED * self._lines,
                Evidence.ITEMS_NAMED: not are_unlikely,
                Evidence.ITEMS_UNLIKELY: are_unlikely,
                Evidence.TOO_COARSE: any(map(self._is_coarser_than, rivals)),
            }
        )

    def _is_coarser_than(self, other: "_Pairing") -> bool:
        """As a customer is coarser than an order, and a category than an item."""
        if not other.fits or other.items.is_unique or other.items.is_measure:
            return False
        if other.order is self.order and not _is_named(self._naming):
            return _refines(other.items, self.items)
        if other.item == self.item and not _is_named(self.order.naming):
            return other.order.profile.is_grouped and _refines(other.order.profile, self.order.profile)
        return False

    @cached_property
    def _lists_every_option(self) -> bool:
        orders = self.order.profile.kinds
        return orders >= _FEWEST_ORDERS_FOR_ANSWERS and self._pairs >= _NEARLY_ALL * orders * self.items.kinds

    def _answers_in(self, column: int) -> Overrides | None:
        """A column that says whether an option was taken, or which of its values."""
        answers = self._sheet.column(column)
        key = name_key(self._sheet.names[column])
        if conditions := conditions_for_no(self._sheet, column):
            return {"skip_where": conditions} if self._lists_every_option and says_no(key) else None
        is_named = key in ANSWER_NAMES and (answers.values is None or answers.is_flags)
        is_answer = self._lists_every_option or is_named
        if not is_answer or key in QUANTITY_NAMES or answers.is_measure or 2 * answers.kinds > self._lines:
            return None
        varies_by_order = pair_count(self.items.cells, answers.cells) > self.items.kinds
        varies_by_item = pair_count(self.order.codes, answers.cells) > self.order.profile.kinds
        if not (varies_by_order and varies_by_item):
            return None
        if answers.is_flags or (answers.values is not None and answers.values.min() == 0):
            return {"quantity_column": self._sheet.reference(column)}
        return {"value_column": self._sheet.reference(column)} if answers.values is None else None


def _doubt(sheet: Sheet, column: int, answers: Overrides) -> str:
    """Where a column leaves lines out, and its name does not say which way it is meant."""
    found = sheet.column(column)
    filters = "quantity_column" in answers or ("value_column" in answers and found.kinds == 1)
    if not filters or mentions(sheet.names[column], ANSWER_NAMES | QUANTITY_NAMES) or (found.other and found.kinds > 1):
        return ""
    mark = "yes" if found.is_flags else found.texts[0]
    reference = sheet.reference(column)
    return (
        f"Only lines with {mark!r} in {sheet.label(column)!r} count, though that name does not say that they were "
        f"ordered. To count the other lines instead, give --skip-where {as_typed(f'{reference}={mark}')}; "
        f"to count all, --ignore-columns {as_typed(reference)}."
    )


def _naming(name: str, usual: frozenset[str], hints: frozenset[str], given: object) -> list[Evidence]:
    if given is not None:
        return [Evidence.ASKED_FOR]
    if name_key(name) in usual:
        return [Evidence.USUAL_NAME]
    return [Evidence.HINTED_NAME] if mentions(name, hints) and not mentions_demand(name) else []


def _is_named(naming: list[Evidence]) -> bool:
    return Evidence.USUAL_NAME in naming or Evidence.ASKED_FOR in naming


def _refines(fine: ColumnProfile, coarse: ColumnProfile) -> bool:
    return fine.kinds >= _FINER * coarse.kinds and pair_count(fine.filled_down, coarse.filled_down) == fine.kinds


def _usable_columns(sheet: Sheet) -> list[int]:
    demand = sheet.options.demand_column and sheet.find(sheet.options.demand_column, "--demand-column")
    return [column for column in sheet.columns if column != demand and sheet.column(column).kinds]


def _order_keys(sheet: Sheet) -> list[_OrderKey]:
    if sheet.options.order_column is not None:
        return [_OrderKey(sheet, sheet.find_all([sheet.options.order_column], "--order-column"))]
    named = sheet.known_as(ORDER_NAMES)

    def could_be_order(index: int) -> bool:
        column = sheet.column(index)
        begins_filled = not column.blanks or bool(column.cells[0])
        return not column.is_unique and (index in named or (column.kinds > 1 and column.other > 0 and begins_filled))

    def likeliest_first(index: int) -> tuple[bool, bool, bool, int]:
        column = sheet.column(index)
        return index not in named, not column.is_grouped, column.is_measure, -column.kinds

    possible = sorted(filter(could_be_order, _usable_columns(sheet)), key=likeliest_first)
    columns = _without_duplicates(sheet, possible[: 2 * _MOST_ORDER_COLUMNS])[:_MOST_ORDER_COLUMNS]
    restarting = [[outer, inner] for outer in columns for inner in columns if _restarts(sheet, outer, inner)]
    return [_OrderKey(sheet, key) for key in [[column] for column in columns] + restarting]


def _restarts(sheet: Sheet, outer: int, inner: int) -> bool:
    """Whether numbers count up from the same start within each day or shop, and stay on for several lines."""
    numbers = sheet.column(inner)
    within = sheet.column(outer)
    if outer == inner or numbers.is_grouped or not within.is_grouped or within.kinds < 2:
        return False
    is_a_period = sheet.names[inner][:1].isdecimal()
    if mentions(sheet.names[inner], QUANTITY_NAMES) or is_a_period:
        return False
    if numbers.values is not None and not numbers.blanks:
        steps = np.diff(numbers.values)[np.diff(within.filled_down) == 0]
        if np.count_nonzero(steps < 0) >= np.count_nonzero(steps > 0):
            return False
    joint = joint_codes([within.filled_down, numbers.filled_down])
    orders = int(joint.max())
    begins = np.flatnonzero(np.diff(within.filled_down, prepend=-1))
    is_grouped = np.count_nonzero(np.diff(joint)) + 1 == orders
    start_alike = len(set(numbers.filled_down[begins].tolist())) == 1
    # A quantity changes in few orders, and a line's number on nearly every line.
    is_a_level_between = orders >= 2 * within.kinds and len(joint) >= _FINER * orders
    return bool(is_grouped and start_alike and is_a_level_between)


def _item_columns(sheet: Sheet) -> list[int]:
    if sheet.options.item_column is not None:
        return [sheet.find(sheet.options.item_column, "--item-column")]
    named = sheet.known_as(ITEM_NAMES)

    def likeliest_first(index: int) -> tuple[bool, bool, bool, bool]:
        column = sheet.column(index)
        is_hinted = mentions(sheet.names[index], ITEM_NAMES)
        return index not in named, column.is_measure or column.is_coded, not is_hinted, column.values is not None

    possible = [column for column in _usable_columns(sheet) if column in named or sheet.column(column).other]
    return _without_duplicates(sheet, sorted(possible, key=likeliest_first)[:_MOST_ITEM_COLUMNS])


def _without_duplicates(sheet: Sheet, columns: list[int]) -> list[int]:
    kept: list[int] = []
    for column in columns:
        one = sheet.column(column)
        others = (sheet.column(other) for other in kept)
        if not any(other.kinds == one.kinds == pair_count(one.filled_down, other.filled_down) for other in others):
            kept.append(column)
    return kept
