"""Filling a feasible stock up to its size."""

from dataclasses import replace

import numpy as np

import gpu_modstock as gm
from gpu_modstock.model.cover import assemble_greedily
from gpu_modstock.solvers.takt import tuning
from gpu_modstock.solvers.takt.search import filled_stock
from gpu_modstock.solvers.takt.tuning import FillingEffort


def test_effort_bounds_the_swaps_and_never_the_size(monkeypatch):
    monkeypatch.setattr(tuning, "ROUND_WORK", 20_000)
    problem = replace(gm.generate(10, assemblies=25), max_operations=9)
    singles = problem.pinned_modules
    nothing_late = np.zeros(problem.product_count, bool)

    def filled(work_once_full):
        return filled_stock(problem, singles, singles, nothing_late, FillingEffort(200, work_once_full))

    def mean(stock):
        return assemble_greedily(*problem.table, stock).feasible_mean(problem.limit)

    at_once = filled(work_once_full=0)
    after_swaps = filled(work_once_full=10**8)
    assert len(at_once) == len(after_swaps) == problem.stock_size
    assert mean(after_swaps) < mean(at_once)
