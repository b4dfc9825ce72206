"""Checks that several layouts share, on a table's item names, its demand and its rows.

Some names are not what they seem: fillers, names that carry a quantity, and two spellings of one name. Some column may
hold the demand. And some rows are no orders: a row that sums the rest, rows that the file marks as not sold or not
fitted, and those that `--skip-where` names.
"""

import difflib
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...base.text import as_typed, counted, listing
from ...model.bits import Flags
from ...model.quantities import absurd_text, is_absurd
from ...options.problem import ReadOptions
from ..ambiguity import Ambiguity, Overrides
from ..grid import BLANK, Codes, clean
from ..orders import Orders
from ..vocabulary import (
    DITTO_MARKS,
    MEASURE_NAMES,
    MONTH_NAMES,
    NOT_FITTED,
    flag_value,
    is_error_value,
    is_filled_only_if_unsold,
    is_identifier,
    is_missing_marker,
    is_total,
    may_say_no,
    mentions,
    mentions_demand,
    mentions_total,
    role_of,
    says_no,
    says_not_fitted,
    words_in,
)
from .columns import are_serial
from .sheet import Sheet

_TIMES = "[x*\N{MULTIPLICATION SIGN}]"
_NUMBER = r"\d+(?:\.\d+)?"
_QUANTITY = re.compile(
    rf"^{_NUMBER} ?{_TIMES} (?=\S)|^{_NUMBER}{_TIMES}(?=\D)| {_TIMES} ?{_NUMBER}$| ?\(({_TIMES} ?)?\d+ ?{_TIMES}?\)$"
    rf"|[:=] ?{_NUMBER}$",
    re.I,
)

# A row with this many numbers, beside its own identifier, describes one thing that was sold.
_MANY_MEASURES = 3
# Shares that were rounded for print add up to their total only this nearly.
_ROUNDING_OF_SHARES = 0.005

# A column with more values than this is no status.
_MOST_STATES = 30
_ANY_VALUE = "*"
# Of difflib's similarity: 'canceled' is this near to 'cancelled', and one code is not so near to the next.
_MISSPELT = 0.85


def checked_names(orders: Orders, options: ReadOptions, notes: list[str]) -> Orders:
    """Return the orders without fillers, and with any quantities taken out of the names. It is for names in cells."""
    if errors := [name for name in orders.names if name[0] in "#E" and is_error_value(name)]:
        raise Ambiguity(
            f"{orders.place_of(errors[0])}: {errors[0]!r} is a spreadsheet's error value, not an item. Correct it, or "
            "leave such items out with --none-value.",
            [{"none_value": tuple(errors)}],
        )
    if dittos := [name for name in orders.names if name.casefold() in DITTO_MARKS]:
        raise InputError(f"{orders.place_of(dittos[0])}: the item is the ditto mark {dittos[0]!r}. Write it out.")
    if "" not in options.none_value:
        orders = _without_fillers(orders, notes)
    _check_brackets(orders)
    return _with_quantities_taken_out(orders, options, notes)


def _without_fillers(orders: Orders, notes: list[str]) -> Orders:
    """Leave out a word such as NA that several orders have more than once, and ask about any other such word."""

    def is_repeated(number: int) -> bool:
        return bool((np.bincount(orders.order[orders.item == number]) > 1).sum() > 1)

    suspects = [at for at, name in enumerate(orders.names) if is_missing_marker(name) or is_total(name) or name == "0"]
    fillers = [at for at in suspects if is_repeated(at) and orders.names[at] != "0"]
    if unclear := [
        orders.names[at] for at in suspects if at not in fillers and (orders.names[at] != "0" or is_repeated(at))
    ]:
        raise Ambiguity(
            f"{orders.place_of(unclear[0])}: {unclear[0]!r} may stand for no item. If so, give it to --none-value. "
            f"If it is an item, give --none-value {as_typed('')}.",
            [{"none_value": tuple(unclear)}, {"none_value": ("",)}],
        )
    if fillers:
        named = listing(repr(orders.names[at]) for at in fillers)
        notes.append(f"Read {named} as none, since it fills the places that an order leaves empty.")
    return orders.renamed([None if at in fillers else name for at, name in enumerate(orders.names)])


def open_brackets(text: str) -> int:
    return text.count("(") + text.count("[") - text.count(")") - text.count("]")


def _check_brackets(orders: Orders) -> None:
    """Refuse a name that opens a bracket, if another in its order closes one: the separator has cut one name in two."""
    balance = np.array(list(map(open_brackets, orders.names)), np.int64)
    if not balance.any():
        return
    closing_orders = orders.order[balance[orders.item] < 0]
    if len(cut := np.flatnonzero((balance[orders.item] > 0) & np.isin(orders.order, closing_orders))):
        name = orders.names[orders.item[cut[0]]]
        raise InputError(
            f"{orders.place(int(orders.order[cut[0]]))}: {name!r} seems to be the first half of a name that was cut "
            "inside its brackets. Put that name in double quotes."
        )


def _with_quantities_taken_out(orders: Orders, options: ReadOptions, notes: list[str]) -> Orders:
    bare = [_QUANTITY.sub("", name, count=1) or name for name in orders.names]
    carrying = [name for name, stripped in zip(orders.names, bare, strict=True) if name != stripped]
    if not carrying or options.quantities is False:
        return orders
    if not options.quantities:
        # Names such as size=1 and size=2 may well be values, unless size is there by itself too.
        stems = {stripped for name, stripped in zip(orders.names, bare, strict=True) if name != stripped}
        may_be_values = all("=" in name for name in carrying) and stems.isdisjoint(orders.names)
        are_few_and_distinct = len(set(bare)) == len(bare) and 2 * len(carrying) <= len(bare)
        if may_be_values or are_few_and_distinct:
            return orders
        raise Ambiguity(
            f"Names such as {carrying[0]!r} seem to carry quantities. --quantities takes them out, and --no-quantities "
            "keeps them.",
            [{"quantities": True}, {"quantities": False}],
        )
    notes.append(f"Took the quantities out of names such as {carrying[0]!r}.")
    amounts = np.array(
        [_quantity_in(name) if name != stripped else 1 for name, stripped in zip(orders.names, bare, strict=True)]
    )
    if not options.presence_only and len(absurd := np.flatnonzero(is_absurd(amounts))):
        raise InputError(f"{orders.place_of(orders.names[absurd[0]])}: {absurd_text(amounts[absurd[0]])}")
    counted_out = replace(orders, quantity=amounts[orders.item] * (1 if orders.quantity is None else orders.quantity))
    return counted_out.renamed([name if amount else None for name, amount in zip(bare, amounts, strict=True)])


def _quantity_in(name: str) -> float:
    found = _QUANTITY.search(name)
    return float(re.findall(_NUMBER, found[0])[0]) if found else 1


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _without_padding(name: str) -> str:
    """Return a name without the leading zeros and trailing marks that spreadsheets and typists add and drop."""
    return re.sub(r"(?<![\d.,])0+(?=\d)|(\.0+|[\s.,;:*'`\"_!?]+)$", "", _folded(name))


def with_one_spelling(orders: Orders, options: ReadOptions, known: Collection[str], notes: list[str]) -> Orders:
    """Make one item of names that differ only in letter case or character width, and ask about other near misses.

    The spelling of an earlier run, which is `known`, wins. Otherwise the commonest does.
    """
    orders = _respelled(orders, _spellings(orders, _folded, known), "letter case", notes)
    if options.lookalikes == "different" or not (alike := _spellings(orders, _without_padding, known)):
        return orders
    if options.lookalikes is None:
        one, other = next(iter(alike.items()))
        raise Ambiguity(
            f"{orders.place_of(one)}: {one!r} and {other!r} differ only in leading zeros or a trailing mark. Say what "
            "they are with --lookalikes same or --lookalikes different.",
            [{"lookalikes": "same"}, {"lookalikes": "different"}],
        )
    return _respelled(orders, alike, "leading zeros or a trailing mark", notes)


def _spellings(orders: Orders, plain: Callable[[str], str], known: Collection[str]) -> dict[str, str]:
    """Return the spelling that each name is to get, for those that change.

    Names stay apart where both are headings, both stand in one order, or an earlier run holds them apart.
    """
    numbers = {name: number for number, name in enumerate(orders.names)}
    alike = defaultdict(list)
    for name in dict.fromkeys(itertools.chain(known, orders.names)):
        alike[plain(name)].append(name)
    changes: dict[str, str] = {}
    for names in (each for each in alike.values() if len(each) > 1):
        holders = {name: np.flatnonzero(orders.having(numbers[name])) for name in names if name in numbers}
        earlier = [name for name in names if name in known]
        in_orders = np.concatenate([np.zeros(0, np.int64), *holders.values()])
        if len(earlier) > 1 or len(np.unique(in_orders)) < len(in_orders) or (orders.are_headings and len(holders) > 1):
            continue
        winner = earlier[0] if earlier else max(holders, key=lambda name: len(holders[name]))
        changes |= {name: winner for name in holders if name != winner}
    return changes


def _respelled(orders: Orders, changes: dict[str, str], difference: str, notes: list[str]) -> Orders:
    if not changes:
        return orders
    examples = listing((f"{old!r} as {new!r}" for old, new in changes.items()), 3)
    notes.append(f"Took names that differ only in {difference} for one: {examples}.")
    return orders.renamed([changes.get(name, name) for name in orders.names])


def demand_source(sheet: Sheet, column: int | None) -> str:
    return "each row is one order" if column is None else f"demand is in {sheet.label(column)!r}"


def check_for_demand(sheet: Sheet, left_out: list[int]) -> None:
    """Ask about any column of numbers that could be the demand, in a table that names none.

    A heading may rule that out. Where each row has an identifier of its own, it is one order, and fractions or many
    numbers only describe it.
    """
    numeric = sheet.possible_demand(left_out)
    likely = [at for at in numeric if mentions_demand(sheet.names[at]) or mentions(sheet.names[at], MONTH_NAMES)]
    likely = [
        at
        for at in likely
        if role_of(sheet.names[at]) or "(" not in sheet.names[at] or len(words_in(sheet.names[at])) > 1
    ]
    unknown = [at for at in numeric if not mentions(sheet.names[at], MEASURE_NAMES) and "(" not in sheet.names[at]]
    if any(sheet.names[at] and is_identifier(sheet.names[at]) for at in range(len(sheet.names))):
        whole = [at for at in unknown if sheet.column(at).is_whole]
        unknown = whole if len(whole) < _MANY_MEASURES or are_serial(sheet.names[at] for at in whole) else []
    if asked := list(dict.fromkeys(likely + [at for at in unknown if not sheet.column(at).is_flags])):
        as_demand: list[Overrides] = [{"demand_column": sheet.reference(column)} for column in asked]
        several = " If several hold it, a period each, add them up in one." if len(asked) > 1 else ""
        raise Ambiguity(
            f"{sheet.grid.source}: column {sheet.label(asked[0])!r} holds numbers. "
            f"If it is the demand, give it to --demand-column; if not, to --ignore-columns.{several}",
            [as_demand[0], {"ignore_columns": sheet.references(asked)}, *as_demand[1:]],
        )


def drop_sum_row(sheet: Sheet, demand_column: int | None, label_column: int, is_a_product: bool) -> None:
    """Drop a last row whose demand is that of all the others, and whose label is no product seen elsewhere."""
    if sheet.options.last_row == "total":
        sheet.drop_last_row("totals row")
    if demand_column is None or len(sheet.rows) < 3 or is_a_product or sheet.options.last_row:
        return
    demand = sheet.demand(demand_column)
    label = sheet.grid.texts[sheet.cells(label_column)[-1]]
    is_whole = (demand == np.rint(demand)).all()
    tolerance = 0 if is_whole else _ROUNDING_OF_SHARES * demand[-1]
    if abs(demand[-1] - demand[:-1].sum()) > tolerance:
        return
    if not mentions_total(label):
        raise Ambiguity(
            f"{sheet.grid.place(sheet.rows[-1])}: the demand of {label!r} is that of all the other rows together. "
            "Say what it is with --last-row total or --last-row order.",
            [{"last_row": "total"}, {"last_row": "order"}],
        )
    sheet.drop_last_row("totals row")


def skip_rows(sheet: Sheet, used: Collection[int | None], orders: Codes | None = None) -> Flags:
    """Leave out the rows that are marked or named, and return which stay. The `used` columns mark none.

    With each line's order, a value that only first lines have is the whole order's.
    """
    given = [_parsed(sheet, condition) for condition in sheet.options.skip_where]
    for column, value in given:
        _check_spelling(sheet, column, value)
    named = {column for column, _ in given}
    marking = [column for column in sheet.columns if column not in used]
    marked = [(column, value) for column in marking for value in _values_for_no(sheet, column, column in named)]
    is_skipped = np.zeros(len(sheet.rows), np.bool_)
    for column, value in dict.fromkeys(given + marked):
        cells = sheet.cells(column) if orders is None else _of_whole_orders(sheet.cells(column), orders, value)
        matches = _cells_that_say(sheet, cells, value)
        is_skipped |= matches
        cause = "" if (column, value) in given else ", as not sold or not fitted"
        sheet.notes.append(
            f"Left out {counted(int(matches.sum()), 'row')} with '{sheet.label(column)}={value}'{cause}."
        )
    if is_skipped.all():
        raise Ambiguity(f"{sheet.grid.source}: every row is cancelled, or left out by --skip-where.", [])
    sheet.columns = [column for column in sheet.columns if column not in {column for column, _ in marked}]
    sheet.keep(~is_skipped)
    return ~is_skipped


def _parsed(sheet: Sheet, condition: str) -> tuple[int, str]:
    """Return a condition's column and its value. A column's name may hold a = itself."""
    cuts = [(condition[:at], condition[at + 1 :]) for at, mark in enumerate(condition) if mark == "=" and at]
    name, value = next((cut for cut in cuts if clean(cut[0]) in sheet.names), cuts[0])
    return sheet.find(name, "--skip-where"), clean(value).casefold()


def _check_spelling(sheet: Sheet, column: int, value: str) -> None:
    """Refuse a value that no row has if some row has nearly that. Otherwise there is just nothing to leave out."""
    texts = [text.casefold() for text in sheet.whole_column(column).texts]
    if value not in texts and value.isalpha() and (near := difflib.get_close_matches(value, texts, cutoff=_MISSPELT)):
        raise InputError(
            f"{sheet.grid.source}: no row has {value!r} in {sheet.label(column)!r}, which --skip-where names. "
            f"Did you mean {near[0]!r}?"
        )


def _of_whole_orders(cells: Codes, orders: Codes, value: str) -> Codes:
    """Spread a value that only first lines have.

    Every order has a status, but only some have a date of cancellation.
    """
    _, first_lines, order_of = np.unique(orders, return_index=True, return_inverse=True)
    filled = np.flatnonzero(cells != BLANK)
    is_on_first_lines = np.isin(filled, first_lines).all() and (value == _ANY_VALUE or len(filled) == len(first_lines))
    return cells[first_lines][order_of] if is_on_first_lines else cells


def _cells_that_say(sheet: Sheet, cells: Codes, value: str) -> Flags:
    """Mark the cells with a value. The words yes and no stand for every way to write them."""
    if value == _ANY_VALUE:
        return np.asarray(cells != BLANK)
    wanted = {"yes": True, "no": False}.get(value)
    return sheet.grid.where(
        cells, lambda text: text.casefold() == value or (wanted is not None and _is_set(text) is wanted)
    )


def _is_set(text: str) -> bool | None:
    """Return what a flag says. A mark such as DNP is set, and so says yes."""
    return True if text.casefold() in NOT_FITTED else flag_value(text)


def _values_for_no(sheet: Sheet, column: int, is_named: bool) -> list[str]:
    """Return the values by which a column plainly marks rows as not sold or not fitted.

    A doubtful mark is asked about.
    """
    name = sheet.names[column]
    if is_filled_only_if_unsold(name):
        return [_ANY_VALUE] if sheet.whole_column(column).kinds else []
    if sheet.column(column).kinds > _MOST_STATES:
        return []
    texts = sheet.whole_column(column).texts
    has_a_yes = any(map(_is_set, texts))
    doubtful = ["yes"] if may_say_no(name) and has_a_yes else list(filter(may_say_no, texts))
    if doubtful and not is_named:
        conditions = tuple(f"{sheet.reference(column)}={value}" for value in doubtful)
        cancelled = tuple(f"{sheet.reference(column)}={text}" for text in texts if says_no(text))
        counting = {"ignore_columns": sheet.references([column])} | ({"skip_where": cancelled} if cancelled else {})
        raise Ambiguity(
            f"{sheet.grid.source}: column {sheet.label(column)!r} has {listing(map(repr, doubtful))}, so some rows may "
            f"not have been sold. Leave them out with --skip-where {as_typed(conditions[0])}, or give the column to "
            "--ignore-columns.",
            [{"skip_where": conditions}, counting],
        )
    if says_no(name) and has_a_yes:
        return ["yes", *(text.casefold() for text in texts if says_no(text) and not _is_set(text))]
    # In a table of flags or a chart, DNP says no of one cell, and not of its row.
    may_be_flags = sheet.options.layout in ("flags", "chart") or bool(sheet.options.columns or sheet.options.choices)
    return [text.casefold() for text in texts if says_no(text) and not (may_be_flags and says_not_fitted(text))]
