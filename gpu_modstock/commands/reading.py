"""Reading a problem or a result for a command."""

import shlex
from functools import partial
from pathlib import Path

from ..api.problems import problem_by
from ..errors import UnclearInputError
from ..history.reader import open_history
from ..history.result import Result
from ..inputs.ambiguity import merged
from ..inputs.doubts import Doubt
from ..inputs.problems import problem_from_source
from ..model.names import module_text
from ..model.problem import FirstOrder, Problem, first_orders_of
from ..notes import note
from ..phrases import counted
from .command import TYPED
from .flags import Given
from .output import say
from .question import can_ask, chosen_reading

_SHOWN_COMPONENTS = 8


def load_problem(name: str, flags: Given, lists_orders: bool = False, planned_history: Path | None = None) -> Problem:
    """Read it, and say in two lines how it was understood. Only doubts add to that."""

    problem = read_or_ask(name, flags, lists_orders, planned_history)
    doubts = [text for text in problem.notes if isinstance(text, Doubt)]
    said = dict.fromkeys([*problem.notes[:1], *doubts])
    size = f"{counted(len(problem.components), 'component')} and {counted(problem.product_count, 'product')}"
    first = "".join(f"; the first order is {order_text(order)}" for order in first_orders_of(problem)[:1])
    unsaid = len(set(problem.notes) - said.keys())
    rest = f" 'check' has {counted(unsaid, 'more note')}." if unsaid else ""
    for text in [*said, f"That gives {size}{first}.{rest}"]:
        note(text)
    return problem


def read_or_ask(name: str, flags: Given, lists_orders: bool = False, planned_history: Path | None = None) -> Problem:
    """A reading that the user chooses may lead to a further question, since it was tried on the first rows only."""

    flags = {key: tuple(value) if isinstance(value, list) else value for key, value in flags.items()}
    chosen: list[str] = []
    while True:
        try:
            problem = problem_by(partial(problem_from_source, name), flags, lists_orders, planned_history)
            break
        except UnclearInputError as unclear:
            if not unclear.readings or not can_ask():
                raise
            reading = chosen_reading(unclear)
        flags = merged(flags, reading.keywords)
        chosen += reading.flags
        TYPED.set(TYPED.get([]) + reading.flags)
    if chosen:
        say(f"Next time, add these flags for {name}: {shlex.join(chosen)}")
    return problem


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
