"""The stocks from which the hybrid's walks set out."""

import numpy as np

import gpu_modstock as gm
from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.backends.samples import Table
from gpu_modstock.model import bits
from gpu_modstock.model.assembly import assemble_greedily
from gpu_modstock.model.problem import instance_of
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.search.starts.starting_stocks import make_starting_stocks
from gpu_modstock.search.starts.stock_maker import StockMaker
from gpu_modstock.tuning.search import TUNING


def two_seeds(assemblies):
    return make_job(instance_of(gm.generate(11, assemblies=assemblies)), Settings(seeds=2))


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
    shared = {frozenset(stock) for stock in [*maker.by_merging(), *maker.from_blocks()]}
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
    job = two_seeds(assemblies=TUNING.most_free_for_own_starts + 1)
    assert len(starts_of(job)) == 1
