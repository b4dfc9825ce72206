"""Read a problem or a result for a command. At a terminal, ask which reading of an unclear file is right."""

import re
import sys
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path

from ..api.problems import problem_by
from ..base.errors import InputError, SuggestedReading, UnclearInputError
from ..base.notes import note
from ..base.text import as_typed, counted
from ..history.reader import open_history
from ..history.result import Result
from ..inputs.ambiguity import Overrides, merged
from ..inputs.problems import problem_from_source
from ..inputs.suggestions import as_flags
from ..model.problem import FirstOrder, Problem
from ..model.quantities import PRESENCE_ONLY_NOTE, module_text
from ..runs.given_stocks import is_a_history
from .output import say
from .plumbing import AS_JSON, TYPED, Given

_SHOWN_COMPONENTS = 8

_KINDS_OF_CELL = {"1": "item_columns", "2": "columns", "3": "choices"}


def load_problem(
    name: str, flags: Given, lists_orders: bool = False, planned_history: Path | None = None, stock: object = None
) -> Problem:
    """Read a problem, and say how it was understood and which rows were left out. `check` has the other notes."""
    stock_history = Path(stock) if isinstance(stock, str | Path) and is_a_history(Path(stock)) else None
    problem = read_or_ask(name, flags, lists_orders, planned_history, stock_history)
    left_out = [text for text in problem.notes if re.match(r"Left out [\d,]+ (row|line|order)", text)]
    said = dict.fromkeys([*problem.notes[:1], *left_out, *({PRESENCE_ONLY_NOTE} & set(problem.notes))])
    first = "".join(f"; the first order is {order_text(order)}" for order in problem.first_orders[:1])
    unsaid = len(set(problem.notes) - said.keys())
    rest = f" 'check' has {counted(unsaid, 'more note')}." if unsaid else ""
    for text in [*said, f"That gives {_size_text(problem)}{first}.{rest}"]:
        note(text)
    return problem


def read_or_ask(
    name: str,
    flags: Given,
    lists_orders: bool = False,
    planned_history: Path | None = None,
    stock_history: Path | None = None,
) -> Problem:
    def read(given: Given) -> Problem:
        return problem_by(partial(problem_from_source, name), given, lists_orders, planned_history, stock_history)

    flags = {key: tuple(value) if isinstance(value, list) else value for key, value in flags.items()}
    try:
        return read(flags)
    except UnclearInputError as unclear:
        if not can_ask(unclear):
            raise
        try:
            problem, chosen = _asked_for(read, flags, unclear)
        except GaveUpError:
            raise unclear from None
    TYPED.set(TYPED.get([]) + chosen)
    say(f"Next time, add these flags for {name}: {as_typed(*chosen)}")
    return problem


def _asked_for(read: Callable[[Given], Problem], flags: Given, unclear: UnclearInputError) -> tuple[Problem, list[str]]:
    """Ask questions until the file can be read, and return the problem with the flags that the answers stand for.

    An answer may lead to a further question. Columns that the user names replace the earlier answers.
    """
    answers: list[SuggestedReading] = []
    are_named = False
    answer = chosen_reading(unclear)
    while True:
        if answer is None:
            answers = []
            are_named = True
        answers.append(answer or named_columns())
        try:
            problem = read(reduce(merged, (each.keywords for each in answers), flags))
        except UnclearInputError as further:
            if not can_ask(further):
                raise
            answer = chosen_reading(further)
            continue
        except InputError as error:
            if not are_named:
                raise
            say(error.with_flags())
        else:
            if not are_named or _looks_right(problem):
                return problem, [flag for each in answers for flag in each.flags]
        answer = None


def _looks_right(problem: Problem) -> bool:
    say(f"That gives {_size_text(problem)}. The first orders, as understood:")
    for order in problem.first_orders:
        say(f"  {order_text(order)}")
    return is_confirmed()


def _size_text(problem: Problem) -> str:
    return f"{counted(len(problem.components), 'component')} and {counted(problem.product_count, 'product')}"


def order_text(order: FirstOrder) -> str:
    hidden = len(order.components) - _SHOWN_COMPONENTS
    more = f" and {hidden:,} more" if hidden > 0 else ""
    return f"{order.place}: {module_text(order.components[:_SHOWN_COMPONENTS])}{more}, with demand {order.demand:,.10g}"


def load_result(path: Path) -> Result:
    with open_history(path) as history:
        result = history.result()
        if not history.finished:
            note(f"{path} is unfinished: this is its last checkpoint. If the run has stopped, 'resume' continues it.")
        return result


class GaveUpError(Exception):
    """The user typed q, or ended the input."""


def can_ask(unclear: UnclearInputError) -> bool:
    is_at_a_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    return is_at_a_terminal and not AS_JSON.get(False) and bool(unclear.readings or unclear.has_columns)


def chosen_reading(unclear: UnclearInputError) -> SuggestedReading | None:
    """Ask which reading is right. Return None if the user would rather name the columns."""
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
