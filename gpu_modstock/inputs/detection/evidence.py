"""The evidence for and against a reading, in points.

The points were set by trial, on the tests' generated files and on real exports.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from ..ambiguity import Overrides

LEAST_SCORE = 5
"""A reading is taken unasked only with this many points."""
CLEAR_LEAD = 3
"""And only this many points ahead of every reading that gives other orders."""


class Evidence(Enum):
    # Any layout.
    ASKED_FOR = 4, "The user gave this layout or column"
    USUAL_NAME = 4, "A column has a usual name for its part"
    HINTED_NAME = 1, "A word of its name is a usual one"

    # Flag tables and charts.
    FLAG_COLUMNS = 5, "Two or more columns of flags vary"
    SOME_FLAG = 1, "Fewer do"
    MOSTLY_FLAGS = 5, "Little else varies, or the flags come with a demand"
    ROW_OF_VOLUMES = 4, "Chart: one row has a number for each column"
    WIRES_DOWN_THE_SIDE = 4, "Chart: the first column is named for wires"
    ITEMS_DOWN_THE_SIDE = 2, "Chart: it is named for items"
    NUMBERED_HEADS = 2, "Chart: the columns are counted out, and the rows are named"
    ROWS_LIKE_ORDERS = -3, "Chart: the rows are counted out, named for products, repeated, or have other data"

    # Order lines.
    LINES_TOGETHER = 3, "Each order's lines stand together"
    LINES_APART = -2, "They are scattered, and the column has no usual name"
    LINES_NUMBERED = 2, "Another column numbers each order's lines"
    ITEMS_ONCE = 2, "Items recur among orders, and seldom within one"
    ITEMS_REPEAT = -4, "Items often recur within an order"
    ITEMS_NAMED = 1, "The items are words or long codes"
    ITEMS_UNLIKELY = -4, "They are dates, small numbers, amounts or lists"
    ORDERS_DATED = -3, "The orders are dates or amounts"
    TOO_COARSE = -3, "Another column tells the orders, or the items, further apart"
    NUMBERS_RESTART = 4, "The order numbers begin again with each value of a second column"
    ANSWERS_BESIDE = 3, "Every order lists every option, and another column has the answers"

    # Lists, baskets and choices.
    JOINED_CELLS = 1, "Cells hold names joined by a mark"
    ITEMS_WANDER = 6, "The same item turns up in different places of a list, or in different columns"
    NUMBERED_COLUMNS = 1, "The columns are named alike, and numbered"
    SHARED_VALUES = 2, "Columns have values in common"
    CHOICE_COLUMNS = 2, "Two or more columns each have a few values"

    # The orders that a reading gives.
    POOR_RESULT = -5, "All are the same, each has one item, no item recurs, or the items are dates or amounts"

    def __init__(self, points: int, meaning: str) -> None:
        self.points = points
        self.meaning = meaning


@dataclass
class Reading:
    what: str
    overrides: Overrides
    evidence: list[Evidence] = field(default_factory=list)
    objection: str = ""
    """Why it is never taken unasked, whatever its score."""
    doubt: str = ""
    """What is said if it is taken unasked."""

    @property
    def score(self) -> int:
        return sum(each.points for each in self.evidence)


def those_that_hold(findings: Mapping[Evidence, object]) -> list[Evidence]:
    return [evidence for evidence, holds in findings.items() if holds]
