"""A proven lower bound, and the optimum where it can be had: counting, then prices, then branch and bound."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from .. import cancellation
from ..clock import Stopwatch
from ..errors import NoFeasibleStockError
from ..exact.cover import assemble_exactly
from ..machine import available_cores
from ..model import bits
from ..model.assembly import Assembly
from ..model.bits import Rows
from ..model.bound import Bound
from ..model.legality import provably_pinned_modules, required_products
from ..notes import note
from ..search.job import Job
from .counting import counting_bound
from .highs import has_highs, solve_model
from .lagrangian import Ascent
from .programme import Programme
from .relaxation import Market
from .variable_fixing import Pairs, affordable, pair_count, pairs_among, useful_pairs

# Past this many product-and-module pairs, HiGHS does not solve even the relaxation in minutes.
MOST_PAIRS = 300_000
_MOST_LISTED_PAIRS = 4_000_000
_MOST_ENTRIES = 5_000_000
# Of the time: for prices where the whole programme follows, and for a search among the modules that they favour.
_PRICING_SHARE = 0.2
_SUGGESTING_SHARE = 0.15
_TOLERANCE = 1e-7


def prove(job: Job, known: Rows | None, seconds: float, threads: int | None) -> Bound:
    """Bound the job's problem, starting from a known stock if there is one. If halted, it gives what it has."""
    proof = _Proof(job, threads, seconds)
    with proof.share_of_time(1):
        proof.consider(known)
        if not proof.is_closed:
            proof.tighten()
    return proof.outcome()


class _Proof:
    def __init__(self, job: Job, threads: int | None, seconds: float) -> None:
        self._problem = job.problem
        self._threads = threads
        self._seconds = seconds
        self._watch = Stopwatch()
        self._products, self._weights, self._is_whole = required_products(job.problem)
        self._pinned = bits.in_greedy_order(np.concatenate([provably_pinned_modules(job.problem), job.keep]))
        self._lower = counting_bound(job.problem)
        self._method = "counting"
        self._assembly: Assembly | None = None
        self._cost = math.inf

    @property
    def is_closed(self) -> bool:
        return self._lower >= self._cost

    def outcome(self) -> Bound:
        problem = self._problem
        if self._assembly is None:
            return Bound(self._lower / problem.total_weight, False, self._method)
        stock = problem.names(self._assembly.stock)
        mean = self._cost / problem.total_weight
        return Bound(min(self._lower, self._cost) / problem.total_weight, self.is_closed, self._method, stock, mean)

    @contextlib.contextmanager
    def share_of_time(self, share: float) -> Iterator[None]:
        """Work that is left once that share of all the time has gone."""
        outer = cancellation.current_watch()
        with contextlib.suppress(cancellation.Halted), cancellation.watching(lambda: outer() or self._left(share) <= 0):
            yield

    def consider(self, stock: Rows | None) -> None:
        """Keep a stock if it is feasible by the exact cover, and the best so far."""
        if stock is None or not (self._is_whole or bits.among(self._problem.pinned_modules, stock).all()):
            return
        with cancellation.watching(
            lambda: self._left(1) < -2
        ):  # even after a halt: a solver's last stock is often its best
            assembly = assemble_exactly(self._products, self._weights, bits.in_greedy_order(stock))
        feasible = assembly is not None and not assembly.failures(self._problem.max_operations).any()
        if assembly and feasible and (cost := int(self._weights @ assembly.operations)) < self._cost:
            self._assembly = assembly
            self._cost = cost

    def tighten(self) -> None:
        listed = pair_count(self._products)
        if int(bits.sizes(self._products).sum()) > _MOST_ENTRIES:
            note("This table is too large for anything but the counting bound, which is weak.")
            return
        market = Market(self._problem, self._pinned)
        ascent = Ascent(
            market, self._pinned if self._assembly is None else self._assembly.stock, self._threads or available_cores()
        )
        share = 1 if not has_highs() else _PRICING_SHARE if listed <= MOST_PAIRS else 1 - _SUGGESTING_SHARE
        with self.share_of_time(share):
            ascent.run(self._cost)
        self._raise_to(ascent.cost, "Lagrangian")
        if self.is_closed or ascent.is_hopeless:
            return
        self.consider(np.concatenate([self._pinned, ascent.favourites(market.free)]))
        cancellation.check()
        if not has_highs():
            note("With the 'bound' extra, HiGHS could go on from here, and prove the optimum of a small problem.")
        elif not self.is_closed:
            self._call_highs(ascent, listed)

    def _call_highs(self, ascent: Ascent, listed: float) -> None:
        if listed <= _MOST_LISTED_PAIRS:
            pairs = useful_pairs(self._problem, self._products, self._pinned)
            if ascent.best is not None and self._assembly is not None:
                pairs = affordable(pairs, self._products, self._pinned, ascent.market, ascent.best, int(self._cost))
            if len(pairs.product) <= MOST_PAIRS:
                self._solve(pairs, is_whole=True, seconds=self._left(1))
                return
        known = self._pinned if self._assembly is None else self._assembly.stock
        few = bits.in_greedy_order(np.concatenate([self._pinned, known, ascent.favourites(2 * ascent.market.free)]))
        if len((pairs := pairs_among(few, self._products)).product) <= MOST_PAIRS:
            self._solve(pairs, is_whole=False, seconds=min(self._left(1), _SUGGESTING_SHARE * self._seconds))

    def _solve(self, pairs: Pairs, is_whole: bool, seconds: float) -> None:
        """A programme that lacks some pairs can find a stock, but proves nothing."""
        programme = Programme(self._problem, self._products, self._weights, self._pinned, pairs)
        start = None if self._assembly is None else programme.columns_of(self._assembly)
        solution = solve_model(programme.model, start, seconds, self._threads)
        if is_whole and solution.infeasible and self._assembly is None:
            raise NoFeasibleStockError(
                f"No stock of {self._problem.modules} modules is feasible; this is proven. "
                "Use more --modules, or ask less of them."
            )
        if is_whole and solution.optimal and solution.chosen is not None:
            self._raise_to(programme.cost_of(solution.chosen), "branch and bound")
        elif is_whole and math.isfinite(solution.bound):
            # Costs are whole numbers, so a bound rounds up, once the solver's tolerance is allowed for.
            modules_used = math.ceil(solution.bound / programme.scale * (1 - _TOLERANCE))
            self._raise_to(modules_used - self._problem.total_weight, "branch and bound")
        self.consider(None if solution.chosen is None else programme.stock_of(solution.chosen))

    def _raise_to(self, cost: int, method: str) -> None:
        if cost > self._lower:
            self._lower = cost
            self._method = method

    def _left(self, share: float) -> float:
        return share * self._seconds - self._watch.seconds()
