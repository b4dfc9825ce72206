"""`evaluate`: the greedy mean of many stocks at once."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..backends.protocol import Backend
from ..history.result import means
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Reals, Rows
from ..model.core import WHOLE_PROBLEM
from ..model.instance import Instance
from ..model.legality import for_scoring
from ..model.picks import picked
from ..model.problem import Problem, instance_of
from ..model.stocks import stack_of_stocks
from ..options.definition import only
from ..options.execution import Execution
from ..options.search import ModuleSource
from ..runs.backend_choice import choose_backend
from ..runs.given_stocks import fit, in_terms_of
from ..runs.stock_sources import load_stock
from ..search.scorer import scores, whole_tiles
from .signatures import public


@public(execution=only(Execution, "backend", "threads"))
def evaluate(
    problem: Problem, stocks: Iterable[Iterable[ModuleSource]], *, execution: Execution
) -> NDArray[np.float64]:
    """Score many stocks by the greedy cover.

    Args:
        problem: The orders to build. Its stock size does not matter.
        stocks: A list of stocks, each a list of modules; or an integer array (stocks x M) of module numbers.

    Returns:
        Each stock's mean operations, infinite where it is infeasible.
    """
    instance_of(problem).check_limit()
    if instance_of(problem).lines is not None:
        return _means_by_true_picks(instance_of(problem), stocks)
    stack = stack_of_stocks(instance_of(problem), stocks, refit=partial(_refitted, instance_of(problem)))
    instance = for_scoring(instance_of(problem), stack)
    # The kernels count what is over a limit, and not how much demand it has.
    if len(instance.components) > limits.SEARCHED_COMPONENTS or instance.on_time < 1:
        return _means_without_kernels(instance, stack)
    backend = choose_backend(execution, len(instance.components))
    try:
        shortfalls, operations = scores(backend, _placed_tiles(instance, backend), stack).T
    finally:
        backend.release()
    return means(instance, shortfalls, operations)


def _means_by_true_picks(problem: Instance, stocks: Iterable[Iterable[ModuleSource]]) -> Reals:
    """Score stocks of a problem with quantities, which the kernels know nothing of."""
    given = [load_stock(stock, problem, "given") for stock in stocks]
    if not given:
        return np.zeros(0)
    problem, given = in_terms_of(problem, given)
    rows = (fit(problem, named).rows for named in given)
    found = (picked(for_scoring(problem, stock[None]), stock).feasible_mean(problem.limit) for stock in rows)
    return np.array([np.inf if mean is None else mean for mean in found], np.float64)


def _refitted(problem: Instance, stock: Iterable[ModuleSource]) -> list[int]:
    """Return the module numbers of a stock that names other items or quantities than the orders have."""
    named = load_stock(stock, problem, "given")
    if problem.presence_only:
        _, (named,) = in_terms_of(problem, [named])
    return bits.to_numbers(fit(problem, named).rows)


def _means_without_kernels(problem: Instance, stack: Rows) -> Reals:
    found = []
    for padded in stack:
        mean = assemble_greedily(*problem.table, padded[padded.any(axis=1)]).feasible_mean(problem.limit)
        found.append(np.inf if mean is None else mean)
    return np.array(found, np.float64)


def _placed_tiles(problem: Instance, backend: Backend) -> Any:
    """Tiling a table takes as long as scoring a thousand stocks, so it is kept for as long as its problem lives."""
    key = (_placed_tiles, backend.name if backend.name == "cpu" else backend.description)
    return problem.memo.get(key, lambda: backend.place(whole_tiles(backend, problem, WHOLE_PROBLEM)))
