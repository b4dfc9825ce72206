"""The `Evaluator`, which scores stocks for a search of the user's own and can record that search as a history."""

import contextlib
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..base import limits
from ..base.cancellation import Stopwatch
from ..base.errors import InputError
from ..base.files import PathLike, check_output
from ..history.own_search import SeedLog, write_own_search
from ..history.result import means
from ..history.writer import sole_writer
from ..model.bits import Integers, Rows
from ..model.problem import Problem, checked_problem
from ..model.stocks import stack_of_stocks
from ..options.definition import options_of
from ..options.search import Execution, Settings
from .scoring import Scorer, refitted


class Scores(NamedTuple):
    """One value of each for every stock."""

    mean_operations: NDArray[np.float64]
    """Each stock's mean operations by the greedy cover. It is infinite where the stock is infeasible."""
    shortfall: NDArray[np.int64]
    """How far the stock is from feasible, or zero. Rank stocks by this first."""


class Evaluator:
    """Scores stocks for any search, with the problem's tables kept on the back end. Use it in a `with` statement.

    Args:
        problem: The orders to build. A recorded stock may not be larger than its size, if it has one.
        out: A history to write when the `with` block ends. Each call to `score` is a generation of its seed.
        name: What the history calls the search.
        backend: 'auto', 'cuda' or 'cpu'.
        threads: The CPU threads. Default: all cores.
        force: Replace the history if it exists.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        out: PathLike | None = None,
        name: str = "own",
        backend: str = "auto",
        threads: int | None = None,
        force: bool = False,
    ) -> None:
        checked_problem(problem).check_limit()
        problem.check_has_numbers()
        if not isinstance(name, str) or not name.strip() or name in ("hybrid", "paper"):
            raise InputError(f"A search of your own cannot be named {name!r}. Give it another name.")
        self._problem = problem
        self._name = name
        self._path = None if out is None else Path(out)
        self._logs: dict[int, SeedLog] = defaultdict(SeedLog)
        self._scorer: Scorer | None = Scorer(problem, Execution(backend=backend, threads=threads))
        self._scorer.scores(problem.basic_modules[None])  # so that loading the kernel is on no seed's clock
        self._lock = contextlib.ExitStack()
        if self._path is not None:
            check_output(self._path, force)
            self._lock.enter_context(sole_writer(self._path))
        self._watch = Stopwatch()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Write the history, if any stock was scored, and free the back end's memory."""
        scorer, self._scorer = self._scorer, None
        if scorer is None:
            return
        with self._lock:
            if self._path is not None and self._logs:
                backend = scorer.backend
                write_own_search(self._path, self._problem, self._name, self._logs, backend.name, backend.description)
            scorer.backend.release()

    def score(self, stocks: Any, seed: int = 0) -> Scores:
        """Score some stocks. A repeated module counts once, and a forbidden one adds to the shortfall.

        Args:
            stocks: A list of stocks, each a list of modules; or an integer array (stocks x M) of module numbers.
            seed: The run of the search that this call belongs to.
        """
        if self._scorer is None:
            raise InputError("This Evaluator has been closed. Make a new one.")
        problem = self._problem
        stack = stack_of_stocks(problem, stocks, refit=partial(refitted, problem), is_lenient=True)
        scores = self._scorer.scores(stack)
        if problem.constraints or problem.max_module_size:
            is_allowed = problem.allowed.allows(stack.reshape(-1, problem.words)).reshape(stack.shape[:2])
            scores[:, 0] += (~is_allowed).sum(axis=1)
        if self._path is not None and len(stack):
            self._record(stack, scores, seed)
        return Scores(means(problem, scores[:, 0], scores[:, 1]), scores[:, 0])

    def _record(self, stack: Rows, scores: Integers, seed: int) -> None:
        if seed not in self._logs:
            seeds = [options_of(Settings)["first_seed"].kind.checked("seed", seed), *self._logs]
            if max(seeds) - min(seeds) >= limits.SEEDS:
                raise InputError(
                    f"A history's seeds must lie within {limits.SEEDS:,} of each other. Number them 0, 1, 2."
                )
        size = self._problem.modules or limits.STOCK_SIZE
        if stack.shape[1] > size and (largest := stack.any(axis=2).sum(axis=1).max()) > size:
            raise InputError(f"A stock has {largest} modules, and the problem's size is {size}. Use with_modules.")
        listed = scores.tolist()
        shortfall, operations = min(listed)
        best = stack[listed.index([shortfall, operations])]
        if not np.count_nonzero(best):
            raise InputError("A stock that is recorded needs at least one module.")
        self._logs[int(seed)].add(best, (shortfall, operations), len(stack), self._watch.lap())
