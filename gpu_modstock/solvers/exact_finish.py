"""`--objective exact`: finish each seed's search against the exact cover.

It runs on the CPU after either back end, from survivors that are the same on both. It is simulated annealing with the
hybrid's moves.

A score here begins with its *misses*: the products that cannot be built, and the modules over the limit.
"""

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends import tuning
from ..backends.cpu.anneal import cooled_draw, shortfall_slack, temperature_for, threshold_for
from ..backends.cpu.backend import CpuBackend
from ..backends.cpu.jit import helper, inlined, kernel
from ..backends.cpu.moves import propose
from ..backends.cpu.rescoring import accept_move, read_stock, try_move, undo_move
from ..backends.cpu.sets import Score, below, copy, goes_before, size_of, subkey
from ..backends.cpu.vectors import ONE, any_set, count_ones
from ..backends.cpu.walk import Walk, module_in, read_guide, row_of, thread_walk, write_stock
from ..backends.records import FULL_HEAT, Guide
from ..backends.tables import plan_screening, sample_table, split_pinned, table_fields, without_singles
from ..base import cancellation
from ..model import bits
from ..model.bits import Indices, Integers, Rows
from ..search.hybrid import guide_of
from ..search.job import Checkpoint, Job
from ..search.methods import CoreMapping, method_of
from .exact_cover import (
    MOST_EFFORT,
    UNBUILDABLE,
    Workspace,
    abort,
    assemble_exactly,
    effort_spent,
    fewest_modules,
    is_exhausted,
    make_workspace,
    spend,
)

MISSES, OPERATIONS = range(2)
NO_SCORE = 2**62

# More modules than a set of a table of subsets could need, with room in a byte to add to it.
_OUT_OF_REACH = 200
# An entry of that table is this many times as quick as a step of branch and bound.
_ENTRIES_A_STEP = 4
# Keeps these random streams apart from the generations', whose keys begin at zero.
_FINISH_KEY = ONE


class ExactResults(NamedTuple):
    """The best stock and score of each seed, by the exact cover."""

    stocks: Rows
    scores: Integers


def best_by_exact_cover(job: Job, checkpoint: Checkpoint, threads: int | None) -> ExactResults | None:
    """Finish every seed, or return None if the exact cover would take too long.

    If it is cancelled, it gives the best that it had reached.
    """
    if not job.runs_a_method:
        return _scored_as_it_is(job)
    mapping = CoreMapping(job)
    finish = _Finish(mapping.job, mapping.narrowed(checkpoint), threads)
    with contextlib.suppress(cancellation.Cancelled):
        cancellation.run_abortably(finish.take_turns, finish.abort)
    is_scored = finish.scores[:, MISSES] != NO_SCORE
    if not is_scored.any():
        return None
    scores = finish.scores
    scores[is_scored, OPERATIONS] += mapping.job.search_terms.outside_operations
    # A seed that was not reached keeps its greedy score, which its exact one cannot exceed.
    is_missed = checkpoint.begun & ~is_scored
    scores[is_missed] = checkpoint.scores[is_missed, 0]
    stocks = np.zeros((len(scores), job.catalogue.stock_size, job.problem.words), np.uint64)
    stocks[checkpoint.begun] = [job.core.widened(stock) for stock in finish.stocks[checkpoint.begun]]
    return ExactResults(stocks, scores)


def _scored_as_it_is(job: Job) -> ExactResults | None:
    assembly = assemble_exactly(*job.problem.table, job.catalogue.modules)
    if assembly is None:
        return None
    seeds = job.settings.seeds
    return ExactResults(np.stack([assembly.stock] * seeds), np.array([assembly.score(job.problem.limit)] * seeds))


class ExactState(NamedTuple):
    """What the exact cover of a walk's stocks needs."""

    products: Rows
    weights: Integers
    most_modules: Integers
    """The most modules for each product, or zero for no limit."""
    singles_operations: int
    allowed: Rows
    """The only modules that may be stocked, in greedy order; no rows for any."""
    counts: Indices
    trial_counts: Indices
    """The modules that each product needs, with the walk's stock and with the one under trial."""
    stock: Rows
    """The stock under trial, and after it the pinned singles."""
    subsets: NDArray[np.uint8]
    """The modules that every set of components needs. Empty unless most sets are products."""


class _Finish:
    """The exact finish of all the seeds, which take each turn at once.

    `stocks` and `scores` are the best of each so far.
    """

    def __init__(self, job: Job, checkpoint: Checkpoint, threads: int | None) -> None:
        problem = job.problem
        backend = CpuBackend(threads)
        self._job = job
        self._checkpoint = checkpoint
        self._threads = backend.threads
        self._begun = np.flatnonzero(checkpoint.begun).tolist()
        self.stocks = np.zeros((job.settings.seeds, job.catalogue.stock_size, problem.words), np.uint64)
        self.stocks[self._begun] = checkpoint.catalogue[checkpoint.genes[self._begun, 0]]
        self.scores = np.full((job.settings.seeds, 2), NO_SCORE, np.int64)
        guide_table = sample_table(problem, plan_screening(problem, job.catalogue.free_size).sizes[0])
        self._guide = backend.place(guide_of(job, table_fields(guide_table, len(problem.components))))
        self._singles = split_pinned(job.catalogue).singles
        self._products, self._weights = backend.place([problem.products, problem.weights])
        self._most_modules = job.search_terms.most_modules_of(problem, self._products, self._weights)
        # A fixed catalogue must stay as it is, or a resumed run would not give the bits of an unbroken one.
        is_limited = method_of(job.settings).has_fixed_catalogue
        self._allowed = backend.place(job.catalogue.modules if is_limited else problem.no_modules)
        self._workspaces: dict[int, Workspace] = {}
        self._aborted = threading.Event()

    def take_turns(self) -> None:
        first = self._begun[0]
        self._take_turn(first, 0)
        if self.scores[first, MISSES] == NO_SCORE:
            return
        with ThreadPoolExecutor(self._threads) as executor:
            for turn in itertools.count():
                list(executor.map(self._take_turn, self._begun, itertools.repeat(turn)))
                if self._is_done_after(turn):
                    break

    def abort(self) -> None:
        self._aborted.set()
        for workspace in list(self._workspaces.values()):
            abort(workspace)

    def _is_done_after(self, turn: int) -> bool:
        """Tell whether the finish ends after this turn.

        A search with no total of generations goes on until its time is up.
        """
        cannot_improve = self._job.catalogue.free_size == 0 or not self.scores[self._begun].any()
        has_had_its_turns = turn >= tuning.EXACT_TURNS and self._job.settings.has_a_counted_end
        return cannot_improve or has_had_its_turns or self._aborted.is_set()

    def _take_turn(self, seed_index: int, turn: int) -> None:
        row = without_singles(self._stock_to_start_from(seed_index, turn), self._singles)
        workspace = make_workspace(self._job.problem.words, self._job.catalogue.stock_size, MOST_EFFORT)
        self._workspaces[threading.get_ident()] = workspace
        if self._aborted.is_set():
            return
        seed = self._job.settings.first_seed + seed_index
        with cancellation.cancellable_only(self._aborted.is_set):
            score = anneal_exactly(
                thread_walk(), self._state(row), workspace, self._guide, row.reshape(-1), seed, turn, self._effort(turn)
            )
        if score < tuple(self.scores[seed_index]):
            self.stocks[seed_index] = bits.in_greedy_order(np.vstack([row, self._singles]))
            self.scores[seed_index] = score

    def _stock_to_start_from(self, seed_index: int, turn: int) -> Rows:
        """Choose the stock that a turn starts from.

        Odd turns take the survivors in order, and even ones the best so far.
        """
        if turn % 2 == 0:
            return self.stocks[seed_index]
        survivors = self._checkpoint.genes[seed_index]
        return self._checkpoint.catalogue[survivors[turn // 2 % len(survivors)]]

    def _effort(self, turn: int) -> int:
        """Return the steps of work for a turn. Turn 0 only scores the stock."""
        if turn == 0:
            return 0
        possible_modules = 2 ** len(self._job.problem.components)
        return int(min(tuning.EXACT_EFFORT_A_TURN, tuning.EXACT_EFFORT_A_POSSIBLE_MODULE * possible_modules))

    def _state(self, row: Rows) -> ExactState:
        """Make the state of one walk.

        By the exact cover the pinned modules build every legal product, so only listed ones need a look.
        """
        subset_count = 2 ** len(self._job.problem.components)
        covers_all_subsets = subset_count <= tuning.EXACT_SUBSETS_A_PRODUCT * len(self._products)
        return ExactState(
            products=self._products,
            weights=self._weights,
            most_modules=self._most_modules,
            singles_operations=self._job.problem.singles_operations,
            allowed=self._allowed,
            counts=np.empty(len(self._products), np.int32),
            trial_counts=np.empty(len(self._products), np.int32),
            stock=np.vstack([row, self._singles]),
            subsets=np.empty(subset_count if covers_all_subsets else 0, np.uint8),
        )


@kernel
def anneal_exactly(
    walks: Walk, state: ExactState, workspace: Workspace, guide: Guide, best: Rows, seed: int, turn: int, effort: int
) -> Score:
    """Walk from `best` for about `effort` steps of work. Leaves the best stock met there, and returns its score."""
    walk = walks[0]
    read_guide(walk, guide)
    read_stock(walk, guide, best)
    score = _score_trial(walk, state, workspace, True)
    if is_exhausted(workspace):
        return NO_SCORE, NO_SCORE
    best_score = score
    copy(state.counts, state.trial_counts)
    walk.stream[0] = subkey(subkey(_FINISH_KEY, seed), turn)
    halvings = tuning.EXACT_HOTTEST_SHIFT + below(walk.stream, tuning.EXACT_HEATS)
    temperature = temperature_for(score[OPERATIONS], state.singles_operations, walk.free_slots, FULL_HEAT >> halvings)
    while walk.free_slots and effort_spent(workspace) < effort:
        draw = cooled_draw(walk.stream, effort - effort_spent(workspace), effort)
        spend(workspace, tuning.EXACT_MOVE_EFFORT * len(state.stock))
        if not propose(walk, guide, score[MISSES] > 0):
            continue
        try_move(walk)  # the greedy cover still guides the moves
        trial = _score_trial(walk, state, workspace, False) if _are_arrivals_allowed(walk, state) else (NO_SCORE, 0)
        if is_exhausted(workspace) or not _passes(trial, score, temperature, draw):
            undo_move(walk)
            continue
        accept_move(walk)
        score = trial
        copy(state.counts, state.trial_counts)
        if score < best_score:
            best_score = score
            write_stock(walk, best)
    return best_score


@inlined
def _passes(trial: Score, score: Score, temperature: float, draw: int) -> bool:
    if trial[MISSES] == score[MISSES]:
        return trial[OPERATIONS] <= score[OPERATIONS] + threshold_for(temperature, draw)
    return trial[MISSES] <= score[MISSES] + shortfall_slack(score[MISSES], draw)


@inlined
def _are_arrivals_allowed(walk: Walk, state: ExactState) -> bool:
    if len(state.allowed) == 0:
        return True
    are_allowed = True
    for edit in range(walk.edits):
        are_allowed &= _is_listed(walk, state.allowed, walk.arriving[edit])
    return are_allowed


@inlined
def _is_listed(walk: Walk, modules: Rows, slot: int) -> bool:
    """Tell whether a slot's module is among `modules`, by binary search in greedy order."""
    low = 0
    high = len(modules) - 1
    while low < high:
        middle = (low + high) // 2
        if goes_before(modules[middle], size_of(modules[middle]), walk.modules[slot], walk.size[slot], walk.words):
            low = middle + 1
        else:
            high = middle
    return not any_set(module_in(walk, slot) ^ row_of(walk, modules, low))


@helper
def _score_trial(walk: Walk, state: ExactState, workspace: Workspace, from_scratch: bool) -> Score:
    for position in range(walk.slots):
        slot = walk.greedy_order[position] if from_scratch else walk.trial_order[position]
        copy(state.stock[position], walk.modules[slot, : walk.words])
    if len(state.subsets):
        _count_all_subsets(state, workspace)
    else:
        _count_affected(walk, state, workspace, from_scratch)
    misses = 0
    operations = 0
    for product in range(len(state.products)):
        count = state.trial_counts[product]
        operations += state.weights[product] * max(count - 1, 0)
        misses += count == UNBUILDABLE
        if state.most_modules[product]:
            misses += max(count - state.most_modules[product], 0)
    spend(workspace, len(state.products))
    return misses, operations


@helper
def _count_affected(walk: Walk, state: ExactState, workspace: Workspace, from_scratch: bool) -> None:
    """Cover again the products that hold a module that came or went. No others can change."""
    for product in range(len(state.products)):
        components = row_of(walk, state.products, product)
        is_affected = from_scratch
        for edit in range(walk.edits):
            is_affected |= not any_set(module_in(walk, walk.arriving[edit]) & ~components)
            is_affected |= not any_set(module_in(walk, walk.leaving[edit]) & ~components)
        if is_affected:
            state.trial_counts[product] = fewest_modules(workspace, state.stock, state.products[product])
        else:
            state.trial_counts[product] = state.counts[product]


@helper
def _count_all_subsets(state: ExactState, workspace: Workspace) -> None:
    """Cover every set of components by dynamic programming.

    It begins from the singles, and then offers each larger module in turn.
    """
    fewest = state.subsets
    singles = np.uint64(0)
    for position in range(len(state.stock)):
        if count_ones(state.stock[position, 0]) == 1:
            singles |= state.stock[position, 0]
    for subset in range(len(fewest)):
        fewest[subset] = _OUT_OF_REACH if np.uint64(subset) & ~singles else count_ones(np.uint64(subset))
    for position in range(len(state.stock)):
        if count_ones(state.stock[position, 0]) > 1:
            _offer_module(fewest, state.stock[position, 0], workspace)
    for product in range(len(state.products)):
        count = fewest[state.products[product, 0]]
        state.trial_counts[product] = UNBUILDABLE if count >= _OUT_OF_REACH else count


@inlined
def _offer_module(fewest: NDArray[np.uint8], module: np.uint64, workspace: Workspace) -> None:
    """Offer a module to every set that lacks all its components."""
    others = np.uint64(len(fewest) - 1) & ~module
    rest = others
    while rest:
        fewest[rest | module] = min(fewest[rest | module], fewest[rest] + 1)
        rest = (rest - ONE) & others  # the next smaller subset of the others
    fewest[module] = 1
    spend(workspace, (1 << count_ones(others)) // _ENTRIES_A_STEP)
