"""The stocks from which the hybrid's walks set out."""

from collections import Counter

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.backends import tuning
from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.backends.tables import Table
from gpu_modstock.model import bits
from gpu_modstock.model.cover import assemble_greedily
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.search.blocks import BlockPlanner
from gpu_modstock.search.starts import StockMaker, make_starting_stocks

from ..support import random_problem


def two_seeds(assemblies):
    return make_job(gm.generate(11, assemblies=assemblies), Settings(seeds=2))


def starts_of(job):
    backend = CpuBackend(1)
    return make_starting_stocks(job, 2).ranked(
        backend, backend.tiles(job.problem, job.search_terms, [Table(*job.problem.table)])
    )


def as_sets(stocks):
    return {frozenset(bits.to_numbers(stock)) for stock in stocks}


def test_every_seed_has_all_the_shared_starts_and_some_of_its_own():
    job = two_seeds(assemblies=20)
    maker = StockMaker(job)
    shared = {frozenset(stock) for stock in [*maker.by_merging(), *map(maker.of_blocks, maker.shared_partitions())]}
    first, second = map(as_sets, starts_of(job))
    assert shared <= first & second
    assert first - second
    assert second - first


def test_the_best_shared_start_comes_first():
    job = two_seeds(assemblies=20)
    first, second = starts_of(job)
    shared = first[(first == second).all(axis=(1, 2))]
    means = [assemble_greedily(*job.problem.table, stock).feasible_mean(None) for stock in shared]
    assert np.argmin(means) == 0
    assert max(means) > means[0]


def test_seeds_share_all_the_starts_of_a_large_stock():
    job = two_seeds(assemblies=tuning.MOST_FREE_FOR_OWN_STARTS + 1)
    assert len(starts_of(job)) == 1


@pytest.mark.parametrize("components", [9, 23])  # by inclusion and exclusion, and by counting
def test_a_blocks_patterns_are_ranked_by_their_demand(components):
    problem = random_problem(1, components, 300)
    partition = [0b1010101, 0b0101010, (1 << 9) - (1 << 7)]
    savings = Counter()
    for product, weight in zip(bits.to_numbers(problem.products), problem.weights.tolist(), strict=True):
        for pattern in (product & block for block in partition):
            if pattern.bit_count() > 1:
                savings[pattern] += weight * (10 + 2 * (pattern.bit_count() - 2))
    expected = sorted(savings, key=lambda pattern: (-savings[pattern], pattern))
    assert BlockPlanner(problem, 1000, room=99, slope=2).patterns(partition) == expected


def test_a_climb_puts_together_what_is_ordered_together():
    problem = gm.make_problem({tuple(order): 1 for order in ("abc", "def", "ab", "ef")})
    planner = BlockPlanner(problem, 1000, room=4, slope=2)
    best, *others = planner.best_nearby([0b010101, 0b101010], np.random.PCG64(0), wanted=3)
    assert sorted(problem.names(bits.from_numbers(best, 1))) == [("a", "b", "c"), ("d", "e", "f")]
    assert len(others) == 2 and best not in others
