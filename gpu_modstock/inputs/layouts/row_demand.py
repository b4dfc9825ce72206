"""Whether a table's rows are single orders, or have their demand in some column; and a row that only sums the rest."""

import numpy as np

from ...model.bits import Integers
from ..ambiguity import Ambiguity, Overrides
from ..decoding.vocabulary import mentions_demand, mentions_total
from ..orders import Orders
from .column_profile import ColumnProfile
from .sheet import Sheet

# Counts of orders take many values, where codes and grades take few.
_MANY_VALUES = 30
_MANY_MEASURES = 3
# Shares that were rounded for print add up to their total only this nearly.
_ROUNDING_OF_SHARES = 0.005


def demand_source(sheet: Sheet, column: int | None) -> str:
    return "each row is one order" if column is None else f"demand is in {sheet.label(column)!r}"


def row_signatures(orders: Orders) -> Integers:
    """Zobrist hashing: rows with the same components get the same number."""
    signatures = np.zeros(len(orders.demand), np.uint64)
    keys = np.random.PCG64(0).random_raw(len(orders.names))
    np.bitwise_xor.at(signatures, orders.order, keys[orders.item])
    return signatures.view(np.int64)


def check_for_demand(sheet: Sheet, left_out: list[int], products: Integers | None) -> None:
    """For a table with no demand column. `products` numbers each row's product; None if any number would do."""
    never_repeats = products is None or len(np.unique(products)) == len(products)
    numeric = [
        column for column in sheet.possible_demand(left_out) if never_repeats or not sheet.column(column).is_constant
    ]
    summed = products is None or _is_summed_up(sheet, [each for each in left_out if each not in numeric], products)
    # Where products repeat, a row with several such numbers describes one thing that was sold.
    counts = [column for column in numeric if _is_counts(sheet.column(column))]
    counts = counts if len(counts) < _MANY_MEASURES else []
    likely = [column for column in numeric if summed or column in counts or mentions_demand(sheet.names[column])]
    if likely:
        likely.sort(
            key=lambda at: (not mentions_demand(sheet.names[at]), at not in counts, sheet.column(at).is_measure)
        )
        as_demand: list[Overrides] = [{"demand_column": sheet.reference(column)} for column in likely]
        raise Ambiguity(
            f"{sheet.grid.source}: column {sheet.label(likely[0])!r} holds numbers. "
            "If it is the demand, give it to --demand-column; if not, to --ignore-columns.",
            [as_demand[0], {"ignore_columns": sheet.references(numeric)}, *as_demand[1:]],
        )
    for column in numeric:
        sheet.notes.append(f"Column {sheet.label(column)!r} holds numbers. If they are demand, give --demand-column.")


def drop_sum_row(sheet: Sheet, demand_column: int | None, label_column: int, is_a_product: bool) -> None:
    """A last row whose demand is that of all the others, and whose label is no product seen elsewhere."""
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


def _is_summed_up(sheet: Sheet, others: list[int], products: Integers) -> bool:
    """Orders repeat. Rows that never do, even within a site or a month, have been added up."""
    keys = [
        sheet.cells(column)
        for column in others
        if 2 * sheet.column(column).kinds <= len(sheet.column(column).cells) + 1
    ]
    return any(
        len(np.unique(np.column_stack([products, *more]), axis=0)) == len(products)
        for more in ([], *([key] for key in keys[:4]))
    )


def _is_counts(column: ColumnProfile) -> bool:
    """Whole numbers that vary widely, unlike codes; or shares of a whole."""
    values = column.values
    if values is None or column.counts_lines():
        return False
    if not column.is_whole:
        return any(abs(values.sum() / whole - 1) < 0.01 for whole in (1, 100))
    return column.kinds >= min(_MANY_VALUES, len(values) / 2) and values.max() >= 5 * max(values.min(), 1)
