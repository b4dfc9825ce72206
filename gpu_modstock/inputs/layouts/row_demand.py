"""Whether a table's rows are single orders, or have their demand in some column; and a row that only sums the rest."""

import numpy as np

from ..ambiguity import Ambiguity, Overrides
from ..decoding.headings import MEASURE_NAMES, MONTH_NAMES, is_identifier, mentions, mentions_demand, role_of, words_in
from ..decoding.vocabulary import mentions_total
from .column_profile import are_serial
from .sheet import Sheet

# A row with this many numbers, beside its own identifier, describes one thing that was sold.
_MANY_MEASURES = 3
# Shares that were rounded for print add up to their total only this nearly.
_ROUNDING_OF_SHARES = 0.005


def demand_source(sheet: Sheet, column: int | None) -> str:
    return "each row is one order" if column is None else f"demand is in {sheet.label(column)!r}"


def check_for_demand(sheet: Sheet, left_out: list[int]) -> None:
    """For a table with no demand column, ask about any column of numbers whose heading does not rule that out.

    Where each row has an identifier of its own, it is one order, and fractions or many numbers only describe it.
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
