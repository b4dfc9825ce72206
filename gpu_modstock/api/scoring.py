"""The public functions that evaluate and price given stocks, and that draw figures and compare histories."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError, import_extra
from ..base.files import PathLike
from ..base.notes import note
from ..history.result import means
from ..inputs.rule_files import read_costs
from ..model import bits
from ..model.bits import Integers, Reals, Rows
from ..model.core import WHOLE_PROBLEM
from ..model.costs import Design
from ..model.cover import for_scoring
from ..model.picks import picked
from ..model.problem import Problem, checked_problem
from ..model.stocks import stack_of_stocks
from ..options.definition import Number, every, only
from ..options.search import CostSource, Execution, ModuleSource, Question, StockSource
from ..report import comparison
from ..report.verdicts import cautions_about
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
    stack = stack_of_stocks(problem, stocks, refit=partial(refitted, problem))
    scorer = Scorer(for_scoring(problem, stack), execution)
    try:
        return means(problem, *scorer.scores(stack).T)
    finally:
        scorer.backend.release()


def _means_by_true_picks(problem: Problem, stocks: Iterable[Iterable[ModuleSource]]) -> Reals:
    """Score stocks of a problem with quantities, which the kernels know nothing of."""
    given = [load_stock(stock, problem, "given") for stock in stocks]
    if not given:
        return np.zeros(0)
    problem, given = in_terms_of(problem, given)
    rows = (fit(problem, named).rows for named in given)
    found = (picked(for_scoring(problem, stock[None]), stock).feasible_mean(problem.limit) for stock in rows)
    return np.array([np.inf if mean is None else mean for mean in found], np.float64)


class Scorer:
    """A problem's tables, loaded on a back end."""

    def __init__(self, problem: Problem, execution: Execution) -> None:
        self._problem = problem
        # The kernels count what is over a limit, and not how much demand it has.
        has_kernels = not problem.is_wide and problem.on_time == 1
        self.backend = choose_backend(
            execution if has_kernels else Execution(backend="cpu", threads=1), len(problem.components)
        )
        self._tiles = None
        if has_kernels:
            # Tiling a table takes as long as scoring a thousand stocks, so it is kept as long as its problem lives.
            key = (Scorer, self.backend.name if self.backend.name == "cpu" else self.backend.description)
            self._tiles = problem.memo.get(
                key, lambda: self.backend.place(whole_tiles(self.backend, problem, WHOLE_PROBLEM))
            )

    def scores(self, stack: Rows) -> Integers:
        """Return the shortfall and the weighted operations of each stock in a stack."""
        if self._tiles is not None:
            return scores(self.backend, self._tiles, stack)
        found = [picked(self._problem, stock[stock.any(axis=1)]).score(self._problem.limit) for stock in stack]
        return np.array(found, np.int64).reshape(-1, 2)


def refitted(problem: Problem, stock: Iterable[ModuleSource]) -> list[int]:
    """Return the module numbers of a stock that names other items or quantities than the orders have."""
    named = load_stock(stock, problem, "given")
    if problem.presence_only:
        _, (named,) = in_terms_of(problem, [named])
    return bits.to_numbers(fit(problem, named).rows)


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
    cost_model = CostModel(fitted.problem, read_costs(costs), labels=fitted.labels)
    return StockCost(cost_model, fitted.rows, fitted.idle).design()


@public(question=every(Question))
def figures(
    path: PathLike | Iterable[PathLike],
    *,
    costs: CostSource | None = None,
    width: float | None = None,
    question: Question,
) -> dict[str, Any]:
    """Draw the figures of a report, in the Matplotlib style that is in force.

    Args:
        path: A history or a sweep's folder, or a list of them to compare.
        costs: Price the stocks by this TOML file or mapping.
        width: The width of every figure in inches, such as 3.5 for a journal's column.

    Returns:
        Matplotlib figures, by the names under which a report saves them.
    """
    from ..report.page import Subject, figures_of  # it loads Matplotlib

    subject = Subject(_paths_in(path), None if costs is None else read_costs(costs), question)
    return figures_of(subject, None if width is None else Number(2, 60).checked("width", width))


@public(question=every(Question))
def compare(paths: PathLike | Iterable[PathLike], *, question: Question) -> Any:
    """Set searches side by side, as the command `compare` does.

    Args:
        paths: Histories and sweeps' folders. The first search of each problem and size is the control.

    Returns:
        A pandas DataFrame with a row for each search. Its `attrs` have any `ranks` and `ranks_p_value`.
    """
    compared = comparison.compare(_paths_in(paths), question)
    for caution in cautions_about(compared):
        note(caution)
    found = compared.as_dict()
    table = import_extra("pandas", "analysis", "A table").DataFrame(found.pop("histories"))
    table.attrs.update(found)
    return table


def _paths_in(given: PathLike | Iterable[PathLike]) -> list[Path]:
    paths = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError("This takes saved runs. Give the path of a history or a sweep, or a list of them.")
    return [Path(str(each)) for each in paths]
