"""Reading a problem or a result for a command."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..notes import note
from .flags import Given

if TYPE_CHECKING:
    from ..history.result import Result
    from ..model.instance import FirstOrder
    from ..model.problem import Problem

_SHOWN_COMPONENTS = 8


def load_problem(name: str, flags: Given) -> "Problem":
    """Read it, and say how it was understood."""
    from ..api.problems import read_problem
    from ..model.problem import instance_of

    problem = read_problem(name, **flags)
    for text in problem.notes:
        note(text)
    if first_orders := instance_of(problem).first_orders:
        note(f"The first order, as understood, is {order_text(first_orders[0])}.")
    return problem


def order_text(order: "FirstOrder") -> str:
    from ..model.instance import module_text

    hidden = len(order.components) - _SHOWN_COMPONENTS
    more = f" and {hidden:,} more" if hidden > 0 else ""
    return f"{order.place}: {module_text(order.components[:_SHOWN_COMPONENTS])}{more}, with demand {order.demand:,.10g}"


def load_result(path: Path) -> "Result":
    from ..history.reader import open_history

    with open_history(path) as history:
        result = history.result()
        if not history.finished:
            note(f"{path} is unfinished: this is its last checkpoint. If the run has stopped, 'resume' continues it.")
        return result
