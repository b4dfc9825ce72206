"""Raise the Lagrangian bound: adjust the prices against a pool of modules, then search all modules to certify them.

The search also brings the pool the modules that the prices had overlooked. The best certificate so far is always valid.
"""

import contextlib
import itertools
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from .. import cancellation
from ..model import bits
from ..model.bits import Genes, Rows
from ..notes import note
from .module_search import Floats, add_coverage, pool_gains
from .relaxation import LOWEST_PRICE, Certificate, Market

_STEPS_A_ROUND = 50
_FIRST_ROUNDS = 12
# At the start of the first pass. Each falls to a tenth within a pass, and the next begins at half.
_RATE = 0.04
_MARGIN_SOFTNESS = 0.2
_GAIN_SOFTNESS = 0.15
_MOMENTUM = 0.9
# Of the last gain that counts: what a module needs to join the pool, and to stay in it.
_JOINING_SHARE = 0.9
_STAYING_SHARE = 0.7
_NEW_MODULES = 400
_MOST_ENTRIES = 20_000_000
_ENTRIES_WORTH_A_THREAD = 100_000
_HUNT_STEPS = 1_000_000_000
_LEAST_PROGRESS = 5e-4


class Ascent:
    def __init__(self, market: Market, known: Rows, threads: int) -> None:
        self.market = market
        self._threads = threads
        self.best: Certificate | None = None
        self._prices: Floats = np.minimum(
            market.highest, 1.5 / bits.sizes(market.products)[market.owner], dtype=np.float32
        )
        # A large product's prices move together, so each moves less.
        self._rates = (_RATE / bits.sizes(market.products)[market.owner]).astype(np.float32)
        self._velocity = np.zeros_like(self._prices)
        self._pinned = [market.entries_of(module) for module in bits.to_numbers(market.pinned)]
        self._listed: dict[int, Genes] = {}
        self._gains = self._stocked = np.zeros(0, np.float32)
        self._threshold = 0.0
        self._failures = 0
        self._add(known[(bits.sizes(known) > 1) & ~bits.among(known, market.pinned)])

    def run(self, enough: float) -> None:
        """Until it is halted, it proves the cost `enough`, or a pass that is twice as long as the last gains little."""
        with ThreadPoolExecutor(self._threads) as workers, contextlib.suppress(cancellation.Halted):
            for doubling in itertools.count():
                before = self.cost
                rounds = _FIRST_ROUNDS << doubling
                for done in range(rounds):
                    self._round(workers, 0.5**doubling * 0.1 ** (done / rounds))
                    if self.cost >= enough:
                        return
                    if self.is_hopeless:
                        note("These orders share too many sets of components for a tight bound, so this one is weak.")
                        return
                if doubling > 1 and self.cost - before <= _LEAST_PROGRESS * self.cost:
                    return

    @property
    def is_hopeless(self) -> bool:
        return self._failures >= 3

    @property
    def cost(self) -> int:
        return 0 if self.best is None else self.market.cost_proven(self.best)

    def favourites(self, count: int) -> Rows:
        """The free modules that the prices favour most."""
        ranked = np.lexsort((-self._gains, -self._stocked))[:count]
        return bits.from_numbers(self._listed, self.market.products.shape[1])[ranked]

    def _round(self, workers: Executor, scale: float) -> None:
        if self._listed or self._pinned:
            self._climb(workers, scale)
        market = self.market
        found = market.certify(
            self._prices,
            _JOINING_SHARE * self._threshold,
            market.free + _NEW_MODULES,
            _HUNT_STEPS,
            workers,
            self._threads,
        )
        if self.best is None or found.value > self.best.value:
            self.best = found
        self._failures = 0 if self._add(found.modules) and found.is_complete else self._failures + 1

    def _add(self, modules: Rows) -> bool:
        """False if they do not all fit. Modules that gain little make room."""
        order = np.argsort(-self._gains, kind="stable")
        kept = order[
            (self._gains[order] > _STAYING_SHARE * self._threshold) | (np.arange(len(order)) < 2 * self.market.free)
        ]
        pool = list(self._listed.items())
        self._listed = dict(pool[at] for at in kept.tolist()) if len(self._gains) else self._listed
        self._gains = self._gains[kept]
        self._stocked = self._stocked[kept]
        room = _MOST_ENTRIES - sum(each.size for each in self._listed.values())
        for module in bits.to_numbers(modules):
            cancellation.check()
            if module not in self._listed:
                if room < 0:
                    return False
                self._listed[module] = self.market.entries_of(module)
                room -= self._listed[module].size
        return True

    def _climb(self, workers: Executor, scale: float) -> None:
        """Gradient steps with momentum, on a form of the bound whose corners are rounded in proportion to `scale`."""
        pool = self.market.pool_of([*self._pinned, *self._listed.values()])
        held = len(self._pinned)
        threads = max(1, min(self._threads, len(pool.entries) // _ENTRIES_WORTH_A_THREAD))
        ends = np.searchsorted(pool.first_entry[:-1], np.linspace(0, len(pool.entries), threads + 1)[:-1]).tolist()
        spans = list(itertools.pairwise([*ends, len(pool.size)]))
        share_out = workers.map if threads > 1 else map
        gains, stocked, shares = (
            np.ones(count, np.float32) for count in (len(pool.size), len(pool.size), len(pool.pair_weight))
        )
        coverage = np.empty((threads, len(self._prices)), np.float32)
        mean_stocked = np.zeros(len(self._listed), np.float32)
        softness = _MARGIN_SOFTNESS * scale
        prices = self._prices
        velocity = self._velocity
        for _ in range(_STEPS_A_ROUND):
            cancellation.check()
            list(share_out(lambda span: pool_gains(span[0], span[1], pool, prices, softness, gains, shares), spans))
            stocked[held:] = self._soft_choice(gains[held:], _GAIN_SOFTNESS * scale)
            coverage[:] = 0
            list(
                share_out(lambda span, own: add_coverage(span[0], span[1], pool, stocked, shares, own), spans, coverage)
            )
            velocity *= _MOMENTUM
            velocity += scale * self._rates * np.maximum(1 - coverage.sum(axis=0), -2)
            np.clip(prices + velocity, LOWEST_PRICE, self.market.highest, out=prices)
            velocity[prices == self.market.highest] = 0
            mean_stocked += stocked[held:]
        self._gains = gains[held:]
        self._stocked = mean_stocked

    def _soft_choice(self, gains: Floats, softness: float) -> Floats:
        """How much of each module to stock: those near the threshold in part, so that the stock is just full."""
        free = self.market.free
        if not 0 < free < len(gains):
            self._threshold = 0.0
            return np.full(len(gains), free > 0, np.float32)
        cut = float(np.partition(gains, -free)[-free])
        width = max(softness * cut, 1e-3)
        # The sum is piecewise linear in the threshold, with corners where a module starts or stops being in part.
        near = np.sort(gains[np.abs(gains - cut) < 2 * width]).astype(np.float64)
        corners = np.sort(np.append(near, near - width))
        running = np.append(0, np.cumsum(near))
        low = np.searchsorted(near, corners)
        high = np.searchsorted(near, corners + width)
        totals = (running[high] - running[low] - corners * (high - low)) / width + len(near) - high
        start = float(np.interp(np.count_nonzero(gains >= cut + 2 * width) - free, -totals, corners))
        self._threshold = cut
        return np.clip((gains - start) / width, 0, 1)
