"""`--objective exact`: finish each seed's search against the exact cover.

It runs on the CPU after either back end, from survivors that are the same on both.
"""

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .. import cancellation
from ..backends.annealing_tables import split_pinned, table_fields, without_singles
from ..backends.cpu.backend import CpuBackend
from ..backends.cpu.hybrid.walk import thread_walk
from ..backends.samples import plan_screening, sample_table
from ..model import bits
from ..model.bits import Integers, Rows
from ..search.checkpoint import Checkpoint
from ..search.core_mapping import CoreMapping
from ..search.job import Job
from ..search.methods import method_of
from ..search.screens import guide_of
from ..tuning.search import TUNING
from .cover import MOST_EFFORT, assemble_exactly
from .partition import Workspace, abort, make_workspace
from .walk import MISSES, NO_SCORE, OPERATIONS, ExactState, anneal_exactly


class ExactResults(NamedTuple):
    """Each seed's best stock and score by the exact cover."""

    stocks: Rows
    scores: Integers


def best_by_exact_cover(job: Job, checkpoint: Checkpoint, threads: int | None) -> ExactResults | None:
    """None if the exact cover would take too long. If it is cancelled, it gives the best that it had reached."""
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


class _Finish:
    """All the seeds take a turn at once. `stocks` and `scores` are the best of each so far."""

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
        """A search with no total of generations goes on until its time is up."""
        cannot_improve = self._job.catalogue.free_size == 0 or not self.scores[self._begun].any()
        has_had_its_turns = turn >= TUNING.exact_turns and self._job.settings.has_a_counted_end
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
        """Odd turns start from the survivors in order, and even ones from the best so far."""
        if turn % 2 == 0:
            return self.stocks[seed_index]
        survivors = self._checkpoint.genes[seed_index]
        return self._checkpoint.catalogue[survivors[turn // 2 % len(survivors)]]

    def _effort(self, turn: int) -> int:
        """Turn 0 only scores."""
        if turn == 0:
            return 0
        possible_modules = 2 ** len(self._job.problem.components)
        return int(min(TUNING.exact_effort_a_turn, TUNING.exact_effort_a_possible_module * possible_modules))

    def _state(self, row: Rows) -> ExactState:
        """By the exact cover, the pinned modules build every legal product, so only listed ones need a look."""
        subset_count = 2 ** len(self._job.problem.components)
        covers_all_subsets = subset_count <= TUNING.exact_subsets_a_product * len(self._products)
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
