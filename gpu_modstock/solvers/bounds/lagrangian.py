"""Raise the Lagrangian bound, by subgradient ascent with column generation.

Each round adjusts the multipliers against the known modules, then searches all modules. That certifies a bound, and
brings in the modules that the multipliers had overlooked. The best certificate so far is always valid. See Lübbecke
and Desrosiers, "Selected topics in column generation" (2005).
"""

import contextlib
import itertools
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from ...base import cancellation
from ...base.notes import note
from ...model import bits
from ...model.bits import Indices, Rows
from . import tuning
from .relaxation import Certificate, Floats, KnownModules, Relaxation, add_coverage, smoothed_gains


class Ascent:
    def __init__(self, relaxation: Relaxation, first_modules: Rows, threads: int) -> None:
        self.relaxation = relaxation
        self.best: Certificate | None = None
        self._threads = threads
        product_sizes = bits.sizes(relaxation.products)[relaxation.product_of]
        even_shares = tuning.FIRST_MULTIPLIER_SUM / product_sizes
        self._multipliers: Floats = np.minimum(relaxation.highest, even_shares, dtype=np.float32)
        # A large product's multipliers move together, so each moves less.
        self._step_sizes = (tuning.STEP_SIZE / product_sizes).astype(np.float32)
        self._velocity = np.zeros_like(self._multipliers)
        self._pinned = [relaxation.entries_of(module) for module in bits.to_numbers(relaxation.pinned)]
        # The known free modules: their entries, and from the last round their gains and how far they were stocked.
        self._known: dict[int, Indices] = {}
        self._gains = np.zeros(0, np.float32)
        self._stocked = np.zeros(0, np.float32)
        self._least_counted_gain = 0.0
        self._failed_rounds = 0
        is_free = (bits.sizes(first_modules) > 1) & ~bits.among(first_modules, relaxation.pinned)
        self._learn(first_modules[is_free])

    @property
    def is_hopeless(self) -> bool:
        return self._failed_rounds >= tuning.MOST_FAILED_ROUNDS

    @property
    def operations_proven(self) -> int:
        return 0 if self.best is None else self.relaxation.operations_proven(self.best)

    def run(self, enough: float) -> None:
        """Raise the bound until it proves `enough`, is cancelled, or gains little from a pass twice as long as the
        last.
        """
        with ThreadPoolExecutor(self._threads) as executor, contextlib.suppress(cancellation.Cancelled):
            for passes_done in itertools.count():
                before = self.operations_proven
                rounds = tuning.FIRST_PASS_ROUNDS * 2**passes_done
                for rounds_done in range(rounds):
                    scale = tuning.DECAY_BETWEEN_PASSES**passes_done * tuning.DECAY_WITHIN_A_PASS ** (
                        rounds_done / rounds
                    )
                    self._round(executor, scale)
                    if self.operations_proven >= enough:
                        return
                    if self.is_hopeless:
                        note("These orders share too many sets of components for a tight bound, so this one is weak.")
                        return
                has_stalled = self.operations_proven - before <= tuning.LEAST_PROGRESS * self.operations_proven
                if has_stalled and passes_done + 1 >= tuning.FEWEST_PASSES:
                    return

    def favourites(self, count: int) -> Rows:
        """Return the free modules that the multipliers favour most."""
        best = np.lexsort((-self._gains, -self._stocked))[:count]
        return bits.from_numbers(self._known, self.relaxation.words)[best]

    def _round(self, executor: Executor, scale: float) -> None:
        if self._known or self._pinned:
            self._climb(executor, scale)
        found = self.relaxation.certify(
            self._multipliers,
            floor=tuning.JOINING_SHARE * self._least_counted_gain,
            wanted=self.relaxation.free_size + tuning.NEW_MODULES,
            most_steps=tuning.SEARCH_STEPS,
            executor=executor,
            threads=self._threads,
        )
        if self.best is None or found.value > self.best.value:
            self.best = found
        self._forget_the_weak()
        all_fit = self._learn(found.modules)
        self._failed_rounds = 0 if all_fit and found.is_complete else self._failed_rounds + 1

    def _forget_the_weak(self) -> None:
        if not len(self._gains):
            return
        best_first = np.argsort(-self._gains, kind="stable")
        gains_enough = self._gains[best_first] > tuning.STAYING_SHARE * self._least_counted_gain
        is_among_the_best = np.arange(len(best_first)) < tuning.STOCKS_ALWAYS_KNOWN * self.relaxation.free_size
        staying = best_first[gains_enough | is_among_the_best]
        known = list(self._known.items())
        self._known = dict(known[at] for at in staying.tolist())
        self._gains = self._gains[staying]
        self._stocked = self._stocked[staying]

    def _learn(self, modules: Rows) -> bool:
        """Add modules to the known ones, and tell whether they all fitted."""
        room = tuning.MOST_KNOWN_ENTRIES - sum(entries.size for entries in self._known.values())
        for module in bits.to_numbers(modules):
            cancellation.check()
            if module in self._known:
                continue
            if room < 0:
                return False
            self._known[module] = self.relaxation.entries_of(module)
            room -= self._known[module].size
        return True

    def _climb(self, executor: Executor, scale: float) -> None:
        """Take subgradient steps with momentum, on a form of the bound that is smoothed in proportion to `scale`."""
        known = self.relaxation.as_known([*self._pinned, *self._known.values()])
        shares = _Shares(known, executor, self._threads)
        free = slice(len(self._pinned), None)
        gains = np.ones(len(known.size), np.float32)
        stocked = np.ones(len(known.size), np.float32)
        used = np.ones(len(known.pair_weight), np.float32)
        coverage = np.empty((shares.count, len(self._multipliers)), np.float32)
        total_stocked = np.zeros(len(self._known), np.float32)
        smoothing = tuning.MARGIN_SMOOTHING * scale
        for _ in range(tuning.STEPS_A_ROUND):
            cancellation.check()
            shares.run(
                lambda _, first, end: smoothed_gains(first, end, known, self._multipliers, smoothing, gains, used)
            )
            stocked[free] = self._smooth_choice(gains[free], tuning.GAIN_SMOOTHING * scale)
            total_stocked += stocked[free]
            coverage[:] = 0
            shares.run(lambda share, first, end: add_coverage(first, end, known, stocked, used, coverage[share]))
            self._step(1 - coverage.sum(axis=0), scale)
        self._gains = gains[free]
        self._stocked = total_stocked

    def _step(self, subgradient: Floats, scale: float) -> None:
        highest = self.relaxation.highest
        self._velocity *= tuning.MOMENTUM
        self._velocity += scale * self._step_sizes * np.maximum(subgradient, tuning.STEEPEST_DESCENT)
        np.clip(self._multipliers + self._velocity, tuning.LOWEST_MULTIPLIER, highest, out=self._multipliers)
        self._velocity[self._multipliers == highest] = 0

    def _smooth_choice(self, gains: Floats, smoothing: float) -> Floats:
        """Return how much of each module to stock.

        Those near the least counted gain are stocked in part, so that the stock is full.
        """
        room = self.relaxation.free_size
        if not 0 < room < len(gains):
            self._least_counted_gain = 0.0
            return np.full(len(gains), room > 0, np.float32)
        self._least_counted_gain = float(np.partition(gains, -room)[-room])
        width = max(smoothing * self._least_counted_gain, tuning.LEAST_GAIN_SMOOTHING)
        return np.clip((gains - _foot_of_ramp(gains, self._least_counted_gain, width, room)) / width, 0, 1)


def _foot_of_ramp(gains: Floats, cut: float, width: float, room: int) -> float:
    """Find the gain, near `cut`, from which a ramp of this width from unstocked to stocked fills just the room.

    The total stocked is piecewise linear in the foot, with a corner wherever a module enters or leaves the ramp.
    """
    near = np.sort(gains[np.abs(gains - cut) < 2 * width]).astype(np.float64)
    far_above = np.count_nonzero(gains >= cut + 2 * width)
    corners = np.sort(np.append(near, near - width))
    running = np.append(0, np.cumsum(near))
    first_on_ramp = np.searchsorted(near, corners)
    first_above = np.searchsorted(near, corners + width)
    on_ramp = running[first_above] - running[first_on_ramp] - corners * (first_above - first_on_ramp)
    totals = on_ramp / width + len(near) - first_above
    return float(np.interp(far_above - room, -totals, corners))


class _Shares:
    """The known modules, cut into a share of about equal entries for each thread that is worth waking."""

    def __init__(self, known: KnownModules, executor: Executor, threads: int) -> None:
        self.count = max(1, min(threads, len(known.entries) // tuning.ENTRIES_WORTH_A_THREAD))
        first_entries = np.linspace(0, len(known.entries), self.count + 1)[:-1]
        self._firsts = np.searchsorted(known.first_entry[:-1], first_entries).tolist()
        self._ends = [*self._firsts[1:], len(known.size)]
        self._executor = executor

    def run(self, work: Callable[[int, int, int], None]) -> None:
        """Run `work` on every share. It takes the share's number, its first module, and its end."""
        if self.count == 1:
            work(0, self._firsts[0], self._ends[0])
        else:
            list(self._executor.map(work, range(self.count), self._firsts, self._ends))
