"""Reading a problem or a result for a command."""

import re
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path

from ..api.problems import problem_by
from ..errors import InputError, SuggestedReading, UnclearInputError
from ..history.reader import open_history
from ..history.result import Result
from ..inputs.ambiguity import merged
from ..inputs.problems import problem_from_source
from ..model.names import module_text
from ..model.problem import FirstOrder, Problem, first_orders_of
from ..model.quantities import PRESENCE_ONLY_NOTE
from ..notes import note
from ..phrases import as_typed, counted
from ..runs.stock_sources import is_a_history
from .command import TYPED
from .flags import Given
from .output import say
from .question import GaveUpError, can_ask, chosen_reading, is_confirmed, named_columns

_SHOWN_COMPONENTS = 8


def load_problem(
    name: str, flags: Given, lists_orders: bool = False, planned_history: Path | None = None, stock: object = None
) -> Problem:
    """Read a problem, and say how it was understood and which rows were left out. `check` has the other notes."""
    stock_history = Path(stock) if isinstance(stock, str | Path) and is_a_history(Path(stock)) else None
    problem = read_or_ask(name, flags, lists_orders, planned_history, stock_history)
    left_out = [text for text in problem.notes if re.match(r"Left out [\d,]+ (row|line|order)", text)]
    said = dict.fromkeys([*problem.notes[:1], *left_out, *({PRESENCE_ONLY_NOTE} & set(problem.notes))])
    first = "".join(f"; the first order is {order_text(order)}" for order in first_orders_of(problem)[:1])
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
    """An answer may lead to a further question. Columns that the user names replace the earlier answers."""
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
    for order in first_orders_of(problem):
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
