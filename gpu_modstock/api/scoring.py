"""`evaluate`: the greedy mean of many stocks at once.

`price`: the cost of one stock.

`figures`.
"""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends.protocol import Backend
from ..base import limits
from ..base.errors import InputError
from ..base.files import PathLike
from ..history.result import means
from ..inputs.rule_files import read_costs
from ..model import bits
from ..model.bits import Reals, Rows
from ..model.core import WHOLE_PROBLEM
from ..model.costs import Design
from ..model.cover import assemble_greedily, for_scoring
from ..model.picks import picked
from ..model.problem import Problem, checked_problem
from ..model.stocks import stack_of_stocks
from ..options.definition import Choice, only
from ..options.search import SWEEP_TARGET, CostSource, Execution, ModuleSource, StockSource
from ..report.comparison import EVALUATIONS, SECONDS
from ..report.facts import Subject
from ..runs.given_stocks import fit, fitted_stock, in_terms_of, load_stock
from ..runs.hardware import choose_backend
from ..search.protocol import scores, whole_tiles
from ..solvers.pricing import CostModel, StockCost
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
    problem.check_limit()
    if problem.lines is not None:
        return _means_by_true_picks(problem, stocks)
    stack = stack_of_stocks(problem, stocks, refit=partial(_refitted, problem))
    scored = for_scoring(problem, stack)
    # The kernels count what is over a limit, and not how much demand it has.
    if len(scored.components) > limits.SEARCHED_COMPONENTS or scored.on_time < 1:
        return _means_without_kernels(scored, stack)
    backend = choose_backend(execution, len(scored.components))
    try:
        shortfalls, operations = scores(backend, _placed_tiles(scored, backend), stack).T
    finally:
        backend.release()
    return means(scored, shortfalls, operations)


def _means_by_true_picks(problem: Problem, stocks: Iterable[Iterable[ModuleSource]]) -> Reals:
    """Score stocks of a problem with quantities, which the kernels know nothing of."""
    given = [load_stock(stock, problem, "given") for stock in stocks]
    if not given:
        return np.zeros(0)
    problem, given = in_terms_of(problem, given)
    rows = (fit(problem, named).rows for named in given)
    found = (picked(for_scoring(problem, stock[None]), stock).feasible_mean(problem.limit) for stock in rows)
    return np.array([np.inf if mean is None else mean for mean in found], np.float64)


def _refitted(problem: Problem, stock: Iterable[ModuleSource]) -> list[int]:
    """Return the module numbers of a stock that names other items or quantities than the orders have."""
    named = load_stock(stock, problem, "given")
    if problem.presence_only:
        _, (named,) = in_terms_of(problem, [named])
    return bits.to_numbers(fit(problem, named).rows)


def _means_without_kernels(problem: Problem, stack: Rows) -> Reals:
    found = []
    for padded in stack:
        mean = assemble_greedily(*problem.table, padded[padded.any(axis=1)]).feasible_mean(problem.limit)
        found.append(np.inf if mean is None else mean)
    return np.array(found, np.float64)


def _placed_tiles(problem: Problem, backend: Backend) -> Any:
    """Tiling a table takes as long as scoring a thousand stocks, so it is kept for as long as its problem lives."""
    key = (_placed_tiles, backend.name if backend.name == "cpu" else backend.description)
    return problem.memo.get(key, lambda: backend.place(whole_tiles(backend, problem, WHOLE_PROBLEM)))


def price(problem: Problem, stock: StockSource, costs: CostSource) -> Design | None:
    """Price a stock, with each module at its cheapest site.

    Args:
        problem: The orders to build.
        stock: A list of modules, or a stock file.
        costs: A TOML file, or a mapping with the same keys.

    Returns:
        The design; None if the stock is infeasible, or no assignment to sites fits.
    """
    fitted = fitted_stock(checked_problem(problem), stock)
    return StockCost(
        CostModel(fitted.problem, read_costs(costs), labels=fitted.labels), fitted.rows, fitted.idle
    ).design()


def figures(
    path: PathLike | list[PathLike],
    *,
    costs: CostSource | None = None,
    target: float | None = None,
    against: str | None = None,
    allow_different: bool = False,
) -> dict[str, Any]:
    """Draw the figures of a report.

    Args:
        path: A history or a sweep's folder, or a list of them to compare.
        costs: Price the stocks by this TOML file or mapping.
        target: In a comparison, the mean to reach. Default: the worst median.
        against: In a comparison, 'evaluations' or 'seconds'. Default: seconds only between two methods.
        allow_different: Compare different problems.

    Returns:
        Matplotlib figures, by the names under which a report saves them.
    """
    from ..report.page import figures_of  # it loads Matplotlib

    paths = path if isinstance(path, list | tuple) else [path]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError("Figures are drawn from saved runs. Give the path of a history or a sweep, or a list of them.")
    return figures_of(subject_of(list(map(Path, paths)), costs, target, against, allow_different))


def subject_of(
    paths: list[Path], costs: CostSource | None, target: float | None, against: str | None, allow_different: bool
) -> Subject:
    return Subject(
        paths,
        costs=None if costs is None else read_costs(costs),
        target=None if target is None else SWEEP_TARGET.checked("--target", target),
        against=None if against is None else Choice(EVALUATIONS, SECONDS).checked("--against", against),
        allow_different=allow_different,
    )
