"""`--objective exact`: finish each seed's search against the exact cover.

It runs on the CPU after either back end, from survivors that are the same on both.
"""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..backends.cpu.backend import CpuBackend
from ..backends.gene_pool import make_gene_pool
from ..model import bits
from ..model.bits import Genes, Integers, Rows
from ..search.job import Job
from ..search.starts import make_shortlist
from ..search.state import Checkpoint
from .cover import MOST_EFFORT
from .partition import make_workspace
from .walk import NO_SCORE, Walk, anneal_exactly

_TURNS = 8
_MOST_EFFORT_A_TURN = 20_000_000
_EFFORT_A_MODULE = 30_000  # of the catalogue, so that tiny problems end quickly


def finish_exactly(
    job: Job, checkpoint: Checkpoint, threads: int | None, should_stop: Callable[[], bool]
) -> tuple[Genes, Integers] | None:
    """Each seed's best stock and score by the exact cover, or None if that would take too long."""
    problem, catalogue = job.problem, job.catalogue
    backend = CpuBackend(threads)
    no_templates = np.zeros((0, catalogue.stock_size), np.int32)
    gene_pool = make_gene_pool(backend, problem, catalogue, no_templates, make_shortlist(problem, catalogue))
    genes, scores = checkpoint.genes[:, 0].copy(), np.full((job.settings.seeds, 2), NO_SCORE, np.int64)
    begun = np.flatnonzero(checkpoint.standings["generation"] >= 0).tolist()
    # By the exact cover, the pinned modules build every legal product, so only listed ones need a look.
    products, weights = np.array(problem.products), np.array(problem.weights)
    singles_cost = int(weights @ (bits.sizes(products) - 1))

    effort = min(_MOST_EFFORT_A_TURN, _EFFORT_A_MODULE * len(catalogue.modules))

    def take_turn(position: int, turn: int) -> None:
        """Turn 0 only scores. Odd turns start from the survivors in order, and even ones from the best so far."""
        if turn and should_stop():
            return
        survivors = checkpoint.genes[position]
        stock = (survivors[turn // 2 % len(survivors)] if turn % 2 else genes[position]).copy()
        walk = _new_walk(job, products, weights, singles_cost)
        work = make_workspace(problem.words, catalogue.stock_size, MOST_EFFORT)
        seed = job.settings.first_seed + position
        score = anneal_exactly(walk, work, gene_pool, stock, seed, turn, effort if turn else 0)
        if score < tuple(scores[position]):
            genes[position], scores[position] = stock, score

    take_turn(begun[0], 0)
    if scores[begun[0], 0] == NO_SCORE:
        return None
    open_ended = job.settings.generations is None
    with ThreadPoolExecutor(backend.threads) as pool:
        for turn in itertools.count():
            list(pool.map(take_turn, begun, itertools.repeat(turn)))
            settled = catalogue.free_size == 0 or not scores[begun].any()
            if settled or should_stop() or (turn >= _TURNS and not open_ended):
                break
    return genes, scores


def _new_walk(job: Job, products: Rows, weights: Integers, singles_cost: int) -> Walk:
    problem, size = job.problem, job.catalogue.stock_size
    subset_count = 1 << len(problem.components)
    return Walk(
        products=products,
        weights=weights,
        singles_cost=singles_cost,
        genes=np.empty((2, size), np.int32),
        counts=np.empty((2, len(products)), np.int32),
        stock=np.empty((size, problem.words), np.uint64),
        changed=np.empty((2 * size, problem.words), np.uint64),
        subsets=np.empty(subset_count if subset_count <= 16 * len(products) else 0, np.uint8),
        module=np.empty(problem.words, np.uint64),
        left=np.empty(problem.words, np.uint64),
        stream=np.empty(1, np.uint64),
    )
