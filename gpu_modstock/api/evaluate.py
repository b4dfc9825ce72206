"""`evaluate`: the greedy mean of many stocks at once."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..backends.protocol import Backend
from ..backends.tiling import Table
from ..history.result import means
from ..model.assembly import assemble_greedily
from ..model.instance import Instance
from ..model.legality import for_scoring
from ..model.problem import Problem, instance_of
from ..model.stocks import stack_of_stocks
from ..runs.backend_choice import choose_backend
from ..runs.run_options import Execution
from ..search.scorer import Scorer

# Tiling a table costs as much as scoring a thousand stocks, so it is kept for as long as its problem lives.
_SCORERS: WeakKeyDictionary[Instance, dict[str, Scorer]] = WeakKeyDictionary()


def evaluate(
    problem: Problem, stocks: Any, *, backend: str = "auto", threads: int | None = None
) -> NDArray[np.float64]:
    """Each stock's mean operations by the greedy cover; infinite where it is infeasible.

    `stocks` is a list of stocks, each a list of modules, or an integer array (stocks x M) of module numbers.
    """
    instance = instance_of(problem)
    stack = stack_of_stocks(instance, stocks)
    instance = for_scoring(instance, stack)
    execution = Execution(backend, threads)
    if len(instance.components) > limits.SEARCHED_COMPONENTS:  # too wide for the kernels
        assemblies = (assemble_greedily(*instance.table, stock[stock.any(axis=1)]) for stock in stack)
        found = np.array([each.feasible_mean(instance.max_operations) for each in assemblies], np.float64)
        return np.nan_to_num(found, nan=np.inf)
    chosen: Backend = choose_backend(execution, len(problem.components))
    scorers = _SCORERS.setdefault(instance, {})
    key = chosen.name if chosen.name == "cpu" else chosen.description
    if key not in scorers:
        scorers[key] = Scorer(chosen, instance, Table(*instance.table))
    try:
        return means(instance, *scorers[key].scores(chosen, stack).T)
    finally:
        chosen.release()
