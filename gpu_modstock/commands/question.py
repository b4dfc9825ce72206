"""At a terminal, ask which reading of a file is right, or else which columns hold what."""

import sys

from ..errors import SuggestedReading, UnclearInputError
from ..inputs.ambiguity import Overrides
from ..inputs.detection.suggestions import as_flags
from ..phrases import as_typed
from .command import AS_JSON
from .output import say

_KINDS_OF_CELL = {"1": "item_columns", "2": "columns", "3": "choices"}


class GaveUpError(Exception):
    """The user typed q, or ended the input."""


def can_ask(unclear: UnclearInputError) -> bool:
    is_at_a_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    return is_at_a_terminal and not AS_JSON.get(False) and bool(unclear.readings or unclear.has_columns)


def chosen_reading(unclear: UnclearInputError) -> SuggestedReading | None:
    """None if the user would name the columns."""
    choices = {str(number): reading for number, reading in enumerate(unclear.readings, 1)}
    say(unclear.cause)
    if not choices:
        return None
    for number, reading in choices.items():
        say(f"  {number}) {as_typed(*reading.flags)}\n      gives {reading.outcome}")
    if unclear.has_columns:
        say("  n) none of these: name the columns")
    return choices.get(_one_of("Which reading is right?", [*choices, *["n"] * unclear.has_columns]))


def named_columns() -> SuggestedReading:
    say("Give a column by its name or number, and several with commas. q gives up.")
    order = _answer("Which column holds the order? Leave it blank if each row is a whole order:")
    items = ""
    while not items:
        items = _answer("Which column holds the item?" if order else "Which columns hold the items?")
    keywords: Overrides = {"order_column": order, "item_column": items} if order else _for_whole_orders(items)
    if demand := _answer("Which column holds an order's demand? Leave it blank if there is none:"):
        keywords["demand_column"] = demand
    return SuggestedReading(keywords, as_flags(keywords), "")


def is_confirmed() -> bool:
    return _one_of("Is that right?", ["y", "n"]) == "y"


def _for_whole_orders(columns: str) -> Overrides:
    if "," not in columns:
        return {"product_column": columns}
    say("  1) the names of items\n  2) marks, for the item that heads the column\n  3) choices, such as a colour")
    kind = _KINDS_OF_CELL[_one_of("What do their cells hold?", list(_KINDS_OF_CELL))]
    return {kind: (columns,)} | ({"columns": (columns,)} if kind == "choices" else {})


def _one_of(question: str, choices: list[str]) -> str:
    while True:
        answer = _answer(f"{question} [{', '.join(choices)}, or q to give up]").casefold()
        if (choice := {"yes": "y", "no": "n", "none": "n"}.get(answer, answer)) in choices:
            return choice


def _answer(question: str) -> str:
    print(question, end=" ", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not line or line.strip() == "q":
        say("")
        raise GaveUpError
    return line.strip()
