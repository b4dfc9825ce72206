"""A proven lower bound, and the optimum where it can be had: counting, Lagrangian relaxation, branch and bound."""

import contextlib
import math
from collections.abc import Iterator
from math import comb

import numpy as np

from ...base import cancellation
from ...base.cancellation import Stopwatch
from ...base.errors import NoFeasibleStockError
from ...base.machine import available_cores
from ...base.notes import note
from ...model import bits
from ...model.bits import Rows
from ...model.catalogue import subset_count
from ...model.cover import Assembly, provably_pinned_modules, required_products
from ...model.feasibility import Bound, fewest_operations
from ...model.lots import for_proofs
from ...model.picks import picked_by
from ...model.problem import Problem
from ...model.stocks import Labels
from ...search.job import Job
from ..exact_cover import assemble_exactly
from . import tuning
from .highs import Solution, has_highs, solve_model
from .lagrangian import Ascent
from .programme import Pairs, Programme, pairs_among, unfixed_pairs, useful_pairs
from .relaxation import Relaxation


def prove(job: Job, known: Rows | None, seconds: float, threads: int | None, labels: Labels) -> Bound:
    """Bound the job's problem, starting from a known stock if there is one. If cancelled, it gives what it has."""
    problem = job.problem
    proving = for_proofs(problem)
    proof = _Proof(proving, proving.no_modules if problem.has_varied_lots else job.keep, threads, seconds)
    with proof.share_of_time(1):
        if known is not None:
            proof.consider(_with_each_item_once(problem, proving, known))
        if not proof.is_closed:
            proof.tighten()

    assembly = proof.best
    best = known if problem.has_varied_lots or assembly is None else assembly.stock
    if problem.has_varied_lots or (problem.lots is not None and assembly is not None):
        with cancellation.cancellable_only(lambda: False):
            assembly = None if best is None else picked_by(assemble_exactly, problem.with_only_listed(), best)
    if assembly is None or assembly.failures(problem.limit).any():
        return Bound(proof.lower / problem.total_weight, False, proof.method)
    problem.allowed.check_answer(assembly.stock)
    _, operations = assembly.score(problem.limit)
    stock = problem.stock_names(assembly.stock)
    own_labels = labels.for_stock(stock, assembly.uses_per_order(), problem.groups)
    return Bound(
        lower_bound=min(proof.lower, operations) / problem.total_weight,
        optimal=proof.lower >= operations,
        method=proof.method,
        stock=stock,
        mean_operations=operations / problem.total_weight,
        labels=own_labels,
        retired_labels=labels.retired(own_labels),
        contents=problem.contents(stock),
    )


def _with_each_item_once(problem: Problem, proving: Problem, stock: Rows) -> Rows:
    """Return a stock in the terms of the problem that is proven. There a loose item joins no assembly."""
    if problem.lots is None or proving is problem:
        return stock
    items = [problem.lots.item[list(bits.members(number))] for number in bits.to_numbers(problem.shown(stock))]
    numbers = [bits.number_of(each.tolist()) for each in items if each.max() < len(problem.lots.singles)]
    return bits.in_greedy_order(np.concatenate([bits.from_numbers(numbers, proving.words), proving.basic_modules]))


class _Proof:
    """The optimum lies between `lower` and `_upper`, in weighted operations."""

    def __init__(self, problem: Problem, keep: Rows, threads: int | None, seconds: float) -> None:
        self._problem = problem
        self._threads = threads
        self._seconds = seconds
        self._watch = Stopwatch()
        self._products, self._weights, self._are_all_required = required_products(problem)
        self._pinned = bits.in_greedy_order(np.concatenate([provably_pinned_modules(problem), keep]))
        self.lower = counting_bound(problem)
        self.method = "counting"
        self._upper = math.inf
        self.best: Assembly | None = None

    @property
    def is_closed(self) -> bool:
        return self.lower >= self._upper

    @contextlib.contextmanager
    def share_of_time(self, share: float) -> Iterator[None]:
        """Work that is left once that share of all the time has gone."""
        with contextlib.suppress(cancellation.Cancelled), cancellation.cancellable(lambda: self._left(share) <= 0):
            yield

    def consider(self, stock: Rows) -> None:
        """Keep a stock if it is feasible by the exact cover, and the best so far."""
        if not self._are_all_required and not bits.among(self._problem.pinned_modules, stock).all():
            return
        with cancellation.cancellable_only(lambda: self._left(1) < -tuning.SCORING_GRACE_SECONDS):
            assembly = assemble_exactly(self._products, self._weights, bits.in_greedy_order(stock))
        if assembly is None or assembly.failures(self._problem.limit).any():
            return
        operations = int(self._weights @ assembly.operations)
        if operations < self._upper:
            self.best = assembly
            self._upper = operations

    def tighten(self) -> None:
        if int(bits.sizes(self._products).sum()) > tuning.MOST_TABLE_ENTRIES:
            note("This table is too large for anything but the counting bound, which is weak.")
            return
        relaxation = Relaxation(self._problem, self._pinned)
        ascent = Ascent(relaxation, self._best_stock, self._threads or available_cores())
        with self.share_of_time(self._share_for_the_relaxation()):
            ascent.run(enough=self._upper)
        self._raise_to(ascent.operations_proven, "Lagrangian")
        if self.is_closed or ascent.is_hopeless:
            return
        self.consider(np.concatenate([self._pinned, ascent.favourites(relaxation.free_size)]))
        cancellation.check()
        if not has_highs():
            note("With the 'bound' extra, HiGHS could go on from here, and prove the optimum of a small problem.")
        elif not self.is_closed:
            self._call_highs(ascent)

    @property
    def _best_stock(self) -> Rows:
        return self._pinned if self.best is None else self.best.stock

    def _share_for_the_relaxation(self) -> float:
        if not has_highs():
            return 1
        if subset_count(self._products) <= tuning.MOST_PAIRS:
            return tuning.RELAXATION_SHARE
        return 1 - tuning.RESTRICTED_SHARE

    def _call_highs(self, ascent: Ascent) -> None:
        pairs = self._open_pairs(ascent)
        if pairs is not None and len(pairs.product) <= tuning.MOST_PAIRS:
            self._branch_and_bound(pairs)
            return
        # A programme that lacks some pairs can find a stock, but proves nothing.
        favourites = ascent.favourites(tuning.STOCKS_ALWAYS_KNOWN * ascent.relaxation.free_size)
        few_modules = bits.in_greedy_order(np.concatenate([self._pinned, self._best_stock, favourites]))
        pairs = pairs_among(few_modules, self._products)
        if len(pairs.product) <= tuning.MOST_PAIRS:
            self._solve(self._programme(pairs), min(self._left(1), tuning.RESTRICTED_SHARE * self._seconds))

    def _open_pairs(self, ascent: Ascent) -> Pairs | None:
        """Return all the pairs that an optimal stock could use, or None if they are too many to list."""
        count = subset_count(self._products)
        if count > tuning.MOST_LISTED_PAIRS or count * self._problem.words > tuning.MOST_LISTED_WORDS:
            return None
        pairs = useful_pairs(self._problem, self._products, self._pinned)
        if ascent.best is None or self.best is None:
            return pairs
        return unfixed_pairs(pairs, self._products, self._pinned, ascent.relaxation, ascent.best, int(self._upper))

    def _branch_and_bound(self, pairs: Pairs) -> None:
        programme = self._programme(pairs)
        solution = self._solve(programme, self._left(1))
        if solution.infeasible and self.best is None:
            raise NoFeasibleStockError(
                f"No stock of {self._problem.modules} modules is feasible; this is proven. "
                "Use more --modules, or ask less of them."
            )
        if solution.optimal and solution.chosen is not None:
            self._raise_to(programme.operations_of(solution.chosen), "branch and bound")
        elif math.isfinite(solution.bound):
            # Weighted modules are whole numbers, so a bound rounds up, once the solver's tolerance is allowed for.
            weighted_modules = math.ceil(solution.bound / programme.scale * (1 - tuning.SOLVER_TOLERANCE))
            self._raise_to(weighted_modules - self._problem.total_weight, "branch and bound")

    def _programme(self, pairs: Pairs) -> Programme:
        return Programme(self._problem, self._products, self._weights, self._pinned, pairs)

    def _solve(self, programme: Programme, seconds: float) -> Solution:
        start = None if self.best is None else programme.columns_of(self.best)
        solution = solve_model(programme.model, start, seconds, self._threads)
        if solution.chosen is not None:
            # The solver's bound still counts if there is no time left to score its stock.
            with contextlib.suppress(cancellation.Cancelled):
                self.consider(programme.stock_of(solution.chosen))
        return solution

    def _raise_to(self, operations: int, method: str) -> None:
        if operations > self.lower:
            self.lower = operations
            self.method = method

    def _left(self, share: float) -> float:
        return share * self._seconds - self._watch.seconds()


def counting_bound(problem: Problem) -> int:
    """Return weighted operations that no stock can beat, with no need of a solver.

    A stock has only so many sets of k modules or fewer, so only so many products can do with k. At best they are the
    most ordered ones, and every other product takes a k-th operation.
    """
    size = problem.stock_size
    singles = int(np.count_nonzero(bits.sizes(provably_pinned_modules(problem)) == 1))
    most_ordered_first = np.argsort(-problem.weights, kind="stable")
    weights = problem.weights[most_ordered_first]
    sizes = bits.sizes(problem.products)[most_ordered_first]
    operations = 0
    within_reach = 0
    for modules in range(1, int(sizes.max())):
        # Sets made of single components build only products that are no larger than the set.
        within_reach += comb(size, modules) - comb(singles, modules)
        if within_reach >= len(weights):
            break
        operations += int(weights[sizes > modules][within_reach:].sum())
    return max(operations, fewest_operations(problem))
