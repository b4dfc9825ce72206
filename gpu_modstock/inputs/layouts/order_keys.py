"""Which order each line of a table belongs to, and the signs that one number stands for several orders."""

import re

import numpy as np

from ...base.errors import InputError
from ...base.text import as_typed, counted, listing
from ...model.bits import Flags
from .. import vocabulary
from ..ambiguity import Ambiguity
from ..grid import BLANK, Codes, first_where
from ..vocabulary import Role
from .columns import filled_down, joint_codes, pair_count
from .sheet import Sheet

_SCIENTIFIC = re.compile(r"\d[.,]?(\d*)E\+(\d{1,3})", re.IGNORECASE)
# Shorter numbers are those of an order and of an item by chance.
_DIGITS_OF_A_PART_NUMBER = 5
# Where orders come in this many blocks each or more, the file is not sorted by order, and blocks say nothing.
_BLOCKS_OF_SCATTERED_ORDERS = 2.5


def check_not_rounded(sheet: Sheet, column: int) -> None:
    """Refuse long numbers that a spreadsheet has saved in scientific notation, without their last digits."""
    for text in sheet.column(column).texts:
        if (found := _SCIENTIFIC.fullmatch(text)) and 0 < len(found[1]) < int(found[2]):
            position = int(np.argmax(sheet.grid.where(sheet.cells(column), text.__eq__)))
            raise InputError(
                f"{sheet.place(position, column)}: {text!r} was rounded to scientific notation, so different numbers "
                "may have merged. Export the file again, with this column as text."
            )


def keys_by_level(sheet: Sheet, level_column: int, item_column: int) -> Codes:
    """Read an indented bill of materials: keep the rows just below a top row, and return that row's part for each."""
    levels = _levels(sheet, level_column)
    is_top = levels == levels.min()
    if not is_top[0] or is_top.all():
        raise Ambiguity(
            f"{sheet.place(0, level_column)}: a bill of materials must begin with a row of its top level, and have "
            "rows below that. If this column is no level, give it to --ignore-columns.",
            [{"ignore_columns": sheet.references([level_column])}],
        )
    tops = np.where(is_top, sheet.cells(item_column), BLANK)
    _check_blocks_differ(sheet, [item_column], tops)
    is_direct = levels == levels[~is_top].min()
    if deeper := int((~is_top & ~is_direct).sum()):
        sheet.notes.append(f"Left out {counted(deeper, 'row')} of deeper levels, which sub-assemblies already hold.")
    sheet.keep(is_direct)
    return filled_down(tops)[is_direct]


def _levels(sheet: Sheet, column: int) -> Codes:
    """Return each row's depth, from numbers such as 2, from SAP's '..2', or from an outline such as 1.3.2."""
    cells = sheet.cells(column)
    texts = {code: sheet.grid.texts[code] for code in sheet.grid.distinct(cells).tolist()}
    is_an_outline = any(re.fullmatch(r"\d+(\.\d+)+", text) for text in texts.values())
    depths = np.zeros(len(sheet.grid.texts), np.int32)
    for code, text in texts.items():
        if not re.fullmatch(r"\d+(\.\d+)*" if is_an_outline else r"[.\s]*\d{1,3}", text):
            raise InputError(f"{sheet.place(int(np.argmax(cells == code)), column)}: {text!r} is no level. Correct it.")
        depths[code] = text.count(".") + (text != "0") if is_an_outline else int(text.strip(". "))
    return depths[cells]


def keys_by_columns(sheet: Sheet, columns: list[int], item_column: int) -> list[Codes]:
    """Return each line's cell in each of the order's columns, after leaving out rows that only head a group.

    A ditto mark stands for the cell above. So does a blank, where each order is named on its first line only.
    """
    _drop_group_headings(sheet, columns[0], item_column)
    keys = [sheet.cells(column) for column in columns]
    dittos = [sheet.grid.where_a_word(cells, lambda text: text.casefold() in vocabulary.DITTO_MARKS) for cells in keys]
    has_item = sheet.cells(item_column) != BLANK
    joint = joint_codes(keys)
    is_named = (keys[-1] != BLANK) & ~dittos[-1]
    repeats_itself = ((joint[1:] == joint[:-1]) & is_named[1:]).any()
    lacks_it = (keys[-1] == BLANK) & has_item
    filled = [filled_down(np.where(ditto, BLANK, cells)) for cells, ditto in zip(keys, dittos, strict=True)]
    if not (sheet.options.fill_down or (is_named[0] and lacks_it.sum() > 1 and not repeats_itself)):
        return list(map(np.where, dittos, filled, keys))
    if not repeats_itself and vocabulary.role_of(sheet.names[columns[0]]) is not Role.ORDER:
        begins_a_block = np.logical_or.reduce(
            [(cells != BLANK) & ~ditto for cells, ditto in zip(keys, dittos, strict=True)]
        )
        _check_blocks_differ(sheet, columns, np.where(begins_a_block, joint_codes(filled), BLANK))
    sheet.notes.append("An order is named on its first line only, so a blank is that of the line above.")
    return filled


def _drop_group_headings(sheet: Sheet, key_column: int, item_column: int) -> None:
    """Leave out rows that hold no line, but a caption such as 'S0042 (3)' for the lines below."""
    keys, items = sheet.cells(key_column), sheet.cells(item_column)
    texts = sheet.grid.texts
    is_heading = np.zeros(len(keys), np.bool_)
    for position in np.flatnonzero((keys[:-1] == BLANK) & (keys[1:] != BLANK) & (items[:-1] != BLANK)).tolist():
        caption = texts[items[position]]
        names_the_order = re.search(rf"(?<!\w){re.escape(texts[keys[position + 1]])}(?!\w)", caption)
        is_heading[position] = bool(
            re.search(r" \(\d+\)$", caption) or (names_the_order and len(texts[keys[position + 1]]) > 2)
        )
    sheet.drop(is_heading, "group heading")


def _check_blocks_differ(sheet: Sheet, columns: list[int], heads: Codes) -> None:
    """Refuse a parent that begins a second block of lines, since it has two bills of materials."""
    positions = np.flatnonzero(heads != BLANK)
    _, first = np.unique(heads[positions], return_index=True)
    if len(first) < len(positions):
        position = int(np.delete(positions, first)[0])
        telling = [
            at for at in sheet.columns if pair_count(heads[positions], sheet.cells(at)[positions]) == len(positions)
        ]
        telling = [at for at in telling if not sheet.cells(at)[heads == BLANK].any()]
        raise Ambiguity(
            f"{sheet.place(position, columns[0])}: this parent begins a second block of lines, which must not be "
            "merged "
            "with its first. Give --order-column the columns that tell them apart, or remove one.",
            [{"order_column": sheet.references([*columns, at])[0]} for at in telling],
        )


def check_keys(sheet: Sheet, columns: list[int], keys: list[Codes]) -> None:
    """Refuse a line with no order, and a number that seems to stand for several orders."""
    for column, cells in zip(columns, keys, strict=True):
        lacking = sheet.grid.where_a_word(cells, vocabulary.is_missing_marker)
        if (position := first_where(lacking)) is not None:
            raise Ambiguity(
                f"{sheet.place(position, column)}: the order is missing. Fill it in on every line, or if it stands "
                "on each order's first line only, give --fill-down.",
                [] if sheet.options.fill_down else [{"fill_down": True}],
            )
        sheet.check_no_error_value(column)
    orders = joint_codes(keys)
    blocks = np.cumsum(np.diff(orders, prepend=orders[:1]) != 0).astype(np.int32)
    order_count = len(sheet.grid.distinct(orders))
    is_in_blocks = order_count <= blocks[-1] < min(_BLOCKS_OF_SCATTERED_ORDERS * order_count, len(orders) / 1.5)
    for column in sheet.columns:
        is_of_the_order = _describes_an_order(sheet, column)
        if not (is_of_the_order or is_in_blocks):
            continue
        cells = filled_down(_days(sheet, column) if is_of_the_order else sheet.cells(column))
        if pair_count(orders, cells) > order_count and (is_of_the_order or pair_count(blocks, cells) == blocks[-1] + 1):
            key = sheet.references([column, *columns])[0]
            raise Ambiguity(
                f"{sheet.grid.source}: one order number comes with several values of {sheet.label(column)!r}, so it "
                f"may stand for different orders. If so, give --order-column {as_typed(key)}. If not, give that column "
                "to --ignore-columns.",
                [{"order_column": key}, {"ignore_columns": sheet.references([column])}],
            )


def _describes_an_order(sheet: Sheet, column: int) -> bool:
    """Tell whether a column says when, where or by whom an order was placed, and so has one value for each."""
    name = sheet.names[column]
    is_a_party = (
        vocabulary.mentions(name, vocabulary.SELLER_WORDS | vocabulary.CUSTOMER_WORDS)
        and len(re.findall(r"[^\W_]+", name)) < 3
    )
    return (is_a_party and vocabulary.role_of(name) is None and "item" not in name.casefold()) or (
        vocabulary.is_calendar_name(name) and sheet.column(column).is_dates
    )


def _days(sheet: Sheet, column: int) -> Codes:
    """Return a column's cells without any time of day, since an order may take some minutes to enter."""
    cells = sheet.cells(column)
    first_of_day: dict[str, int] = {}
    days = np.zeros(len(sheet.grid.texts), np.int32)
    for code in sheet.grid.distinct(cells).tolist():
        days[code] = first_of_day.setdefault(re.sub(r"[ T]?\d\d?:\d\d.*", "", sheet.grid.texts[code]).casefold(), code)
    return days[cells]


def with_one_case(sheet: Sheet, column: int, cells: Codes) -> Codes:
    """Return order numbers with those that differ only in letter case as one, if a date or the user says that they are.

    They may be keys in which case matters, so otherwise this asks.
    """
    codes = sheet.grid.distinct(cells).tolist()
    joined = "".join(map(sheet.grid.texts.__getitem__, codes))
    if joined in (joined.upper(), joined.lower()) or sheet.options.lookalikes == "different":
        return cells
    folded = [sheet.grid.texts[code].casefold() for code in codes]
    if len(set(folded)) == len(codes):
        return cells
    first_spelling = dict(zip(reversed(folded), reversed(codes), strict=True))
    same = np.zeros(len(sheet.grid.texts), np.int32)
    same[codes] = [first_spelling[text] for text in folded]
    if sheet.options.lookalikes == "same":
        return same[cells]
    changed = np.flatnonzero(same[cells] != cells)
    affected = np.isin(same[cells], same[cells[changed]])
    for dates in (_days(sheet, at)[affected] for at in sheet.columns if vocabulary.is_calendar_name(sheet.names[at])):
        days = pair_count(same[cells[affected]], dates)
        if days == len(np.unique(cells[affected])):
            return cells
        if days == len(np.unique(same[cells[affected]])):
            return same[cells]
    one, other = (sheet.grid.texts[code] for code in (cells[changed[0]], same[cells[changed[0]]]))
    raise Ambiguity(
        f"{sheet.place(int(changed[0]), column)}: the orders {one!r} and {other!r} differ only in letter case. Say "
        "what they are with --lookalikes same or --lookalikes different.",
        [{"lookalikes": "same"}, {"lookalikes": "different"}],
    )


def of_sub_assemblies(sheet: Sheet, key_column: int, keys: Codes, item_column: int) -> Flags:
    """Mark the lines to leave out because their parent is an item of another, and ask whether they are to be."""
    grid = sheet.grid
    both = np.intersect1d(grid.distinct(keys), grid.distinct(sheet.cells(item_column)), assume_unique=True)
    are_orders = vocabulary.role_of(sheet.names[key_column]) is Role.ORDER

    def is_a_part(name: str) -> bool:
        return not are_orders and (not name.isdecimal() or len(name) >= _DIGITS_OF_A_PART_NUMBER)

    parts = [code for code in both.tolist() if is_a_part(grid.texts[code])]
    if parts and sheet.options.sub_assemblies is None:
        raise Ambiguity(
            f"{grid.source}: {listing(repr(grid.texts[code]) for code in parts)} is both an order and an item. If that "
            "is a sub-assembly, and not sold by itself, give --sub-assemblies skip. If not, --sub-assemblies count.",
            [{"sub_assemblies": "skip"}, {"sub_assemblies": "count"}],
        )
    return np.isin(keys, parts if sheet.options.sub_assemblies == "skip" else [])
