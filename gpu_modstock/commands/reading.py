"""Reading a problem for a command."""

from typing import TYPE_CHECKING

from ..notes import note
from .options import Flags

if TYPE_CHECKING:
    from ..model.problem import Problem


def load_problem(name: str, flags: Flags) -> "Problem":
    """Read it, and say how it was understood."""
    from ..inputs.problems import read_problem

    problem = read_problem(name, **flags)
    for text in problem.notes:
        note(text)
    return problem
