"""Reading a problem or a result for a command."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..notes import note
from .options import Flags

if TYPE_CHECKING:
    from ..history.result import Result
    from ..model.problem import Problem

_SHOWN_COMPONENTS = 8


def load_problem(name: str, flags: Flags) -> "Problem":
    """Read it, and say how it was understood."""
    from ..inputs.problems import read_problem
    from ..model.problem import instance_of

    problem = read_problem(name, **flags)
    for text in problem.notes:
        note(text)
    for order in instance_of(problem).first_orders[:1]:
        note(f"The first order, as understood, is {order_text(order)}.")
    return problem


def order_text(order: tuple[str, tuple[str, ...], float]) -> str:
    from ..model.instance import module_text

    place, components, demand = order
    more = f" and {len(components) - _SHOWN_COMPONENTS:,} more" if len(components) > _SHOWN_COMPONENTS else ""
    return f"{place}: {module_text(components[:_SHOWN_COMPONENTS])}{more}, with demand {demand:,.10g}"


def load_result(path: Path) -> "Result":
    from ..history.reader import open_history

    with open_history(path) as history:
        result = history.result()
        if not history.finished:
            note(f"{path} is unfinished: this is its last checkpoint. If the run has stopped, 'resume' continues it.")
        return result
