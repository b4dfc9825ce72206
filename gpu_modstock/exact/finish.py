"""`--objective exact`: finish each seed's search against the exact cover.

It runs on the CPU after either back end, from survivors that are the same on both.
"""

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .. import cancellation
from ..backends.annealing_tables import make_guide, split_pinned, without_singles
from ..backends.cpu.backend import CpuBackend
from ..backends.cpu.hybrid.walk import thread_walk
from ..backends.tiling import sample_table, walk_table_sizes
from ..model import bits
from ..model.bits import Integers, Rows
from ..search.checkpoint import Checkpoint
from ..search.core_mapping import narrowed
from ..search.job import Job
from .cover import MOST_EFFORT
from .partition import Workspace, abort, make_workspace
from .walk import NO_SCORE, Exact, anneal_exactly

_TURNS = 8
_MOST_EFFORT_A_TURN = 20_000_000
_EFFORT_A_MODULE = 30_000  # of all that could exist, so that tiny problems end quickly


def finish_exactly(
    job: Job,
    checkpoint: Checkpoint,
    threads: int | None,
) -> tuple[Rows, Integers] | None:
    """Each seed's best stock and score by the exact cover, or None if that would take too long.

    If it is halted, it gives the best that it had reached.
    """
    if job.core is not None:
        found = finish_exactly(job.searched, narrowed(job, checkpoint), threads)
        if found is None:
            return None
        ran = checkpoint.standings["generation"] >= 0
        whole = np.zeros((len(ran), job.catalogue.stock_size, job.problem.words), np.uint64)
        whole[ran] = [job.core.widened(stock) for stock in found[0][ran]]
        return whole, found[1] + np.array([0, job.core.problem.outside_operations])
    problem = job.problem
    catalogue = job.catalogue
    backend = CpuBackend(threads)
    begun = np.flatnonzero(checkpoint.standings["generation"] >= 0).tolist()
    stocks = np.zeros((job.settings.seeds, catalogue.stock_size, problem.words), np.uint64)
    stocks[begun] = checkpoint.catalogue[checkpoint.genes[begun, 0]]
    scores = np.full((job.settings.seeds, 2), NO_SCORE, np.int64)
    table = sample_table(problem, walk_table_sizes(problem, catalogue.free_size)[0][0])
    guide = make_guide(backend, problem, table, catalogue.pinned_modules, catalogue.stock_size, stocks[:0])
    singles = split_pinned(catalogue.pinned_modules, catalogue.stock_size)[0]
    shared = _shared_parts(job)
    effort = min(_MOST_EFFORT_A_TURN, _EFFORT_A_MODULE << len(problem.components))

    workspaces: dict[int, Workspace] = {}
    halted = threading.Event()

    def take_turn(position: int, turn: int) -> None:
        """Turn 0 only scores. Odd turns start from the survivors in order, and even ones from the best so far."""
        survivors = checkpoint.genes[position]
        stock = checkpoint.catalogue[survivors[turn // 2 % len(survivors)]] if turn % 2 else stocks[position]
        row = without_singles(stock, singles)
        work = make_workspace(problem.words, len(stock), MOST_EFFORT)
        counts = np.empty((2, len(problem.products)), np.int32)
        subsets = np.empty_like(shared.subsets)
        exact = shared._replace(
            counts=counts[0], trial_counts=counts[1], stock=np.vstack([row, singles]), subsets=subsets
        )
        workspaces[threading.get_ident()] = work
        if halted.is_set():
            return
        seed = job.settings.first_seed + position
        with cancellation.watching(halted.is_set):
            score = anneal_exactly(
                thread_walk(), exact, work, guide, row.reshape(-1), seed, turn, effort if turn else 0
            )
        if score < tuple(scores[position]):
            stocks[position] = bits.in_greedy_order(np.vstack([row, singles]))
            scores[position] = score

    def take_turns() -> None:
        take_turn(begun[0], 0)
        with ThreadPoolExecutor(backend.threads) as pool:
            for turn in itertools.count() if scores[begun[0], 0] != NO_SCORE else ():
                list(pool.map(take_turn, begun, itertools.repeat(turn)))
                settled = catalogue.free_size == 0 or not scores[begun].any()
                if settled or halted.is_set() or (turn >= _TURNS and job.settings.generations is not None):
                    break

    def abort_all() -> None:
        halted.set()
        for work in list(workspaces.values()):
            abort(work)

    with contextlib.suppress(cancellation.Halted):
        cancellation.run_abortably(take_turns, abort_all)
    # A seed that was not reached keeps its greedy score, which its exact one cannot exceed.
    if not len(scored := np.flatnonzero(scores[:, 0] != NO_SCORE)):
        return None
    missed = np.setdiff1d(begun, scored)
    scores[missed] = checkpoint.scores[missed, 0] - [0, problem.outside_operations]
    return stocks, scores


def _shared_parts(job: Job) -> Exact:
    # By the exact cover, the pinned modules build every legal product, so only listed ones need a look.
    products = np.array(job.problem.products)
    weights = np.array(job.problem.weights)
    # The paper's catalogue must stay as it is, or a resumed run would not give the bits of an unbroken one.
    allowed = np.array(job.catalogue.modules if job.settings.method == "paper" else products[:0])
    subset_count = 1 << len(job.problem.components)
    unset = np.zeros(0, np.int32)
    subsets = np.empty(subset_count if subset_count <= 16 * len(products) else 0, np.uint8)
    return Exact(products, weights, int(weights @ (bits.sizes(products) - 1)), allowed, unset, unset, allowed, subsets)
