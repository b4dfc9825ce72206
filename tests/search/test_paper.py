"""The paper's GA, as seen in its histories."""

from dataclasses import replace

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.backends.cpu.backend import CpuBackend

from .. import oracle

PROBLEM = gm.generate(9, seed=2, modules=17)


def run(problem=PROBLEM, **options):
    gm.solve(problem, out="run.h5", force=True, **{"method": "paper", "seeds": 1, "population": 12} | options)
    return gm.open_history("run.h5")


def test_it_finds_the_optimum_of_a_small_problem():
    problem = gm.generate(4, seed=3, modules=7)
    result = gm.solve(problem, method="paper", generations=100)
    assert result.mean_operations == pytest.approx(oracle.optimum(problem, oracle.greedy_modules))


def test_survivors_are_distinct_ranked_stocks_that_only_improve():
    with run(generations=60, reshuffle_after=3) as history:
        means = history.mean_operations(0)
        assert (np.diff(means, axis=0) <= 0).all() and (np.diff(means, axis=1) >= 0).all()
        for generation in range(1, 61):
            stocks = history.stocks(0, generation)
            assert len({frozenset(stock) for stock in stocks}) == 12
            assert all(len(set(stock)) == 17 and {(n,) for n in PROBLEM.components} <= set(stock) for stock in stocks)


@pytest.mark.parametrize("adaptive", [True, False])
def test_the_mutation_rate_falls_after_each_improving_generation(adaptive):
    with run(generations=60, adaptive_mutation=adaptive) as history:
        table = history.generations_table()
    improvements_before = table.improved.cumsum().shift(fill_value=0)
    assert improvements_before.max() > 3
    assert table.mutation_rate.tolist() == pytest.approx((0.7 * 0.9 ** (improvements_before * adaptive)).tolist())


def test_reshuffles_follow_a_stall_and_cost_bounded_evaluations():
    with run(generations=150, reshuffle_after=5, reshuffle_rounds=2) as history:
        table = history.generations_table()
    quiet = 0
    for row in table[1:].itertuples():
        assert row.reshuffled == (quiet >= 5)
        quiet = 0 if row.improved or row.reshuffled else quiet + 1
    newcomers = 4
    a_round = newcomers + newcomers * (12 + newcomers - 1)
    assert table.reshuffled.sum() > 3
    assert (table.evaluations.diff()[1:] == 12 + 2 * a_round * table.reshuffled[1:]).all()


def test_a_reshuffle_ends_early_once_most_of_the_population_is_replaced():
    options = {"generations": 12, "reshuffle_after": 1, "reshuffle_rounds": 50, "adaptive_mutation": False}
    with run(gm.generate(12, modules=40), **options) as history:
        table = history.generations_table()
    assert 12 + 3 * 64 <= table.evaluations.diff()[table.reshuffled].iloc[0] < 12 + 50 * 64


def test_without_reshuffles_each_generation_costs_one_population():
    result = gm.solve(PROBLEM, method="paper", seeds=1, generations=300, reshuffle=False)
    assert (result.runs[0].evaluations, result.runs[0].stopped) == (30_100, "generations")


@pytest.mark.parametrize(
    ("gate", "crossed"), [({"overlap": 0}, False), ({"overlap": 0, "overlap_gate": False}, True), ({}, True)]
)
def test_parents_cross_only_through_the_gate(gate, crossed):
    """At a mutation rate of zero, a child that was not crossed is one swap from a parent."""
    with run(generations=1, mutation_rate=0, **gate) as history:
        parents = history.stocks(0, 0)
        survivors = history.stocks(0, 1)
    farthest = max(min(len(set(child) - set(parent)) for parent in parents) for child in survivors)
    assert farthest > 1 if crossed else farthest == 1


def test_it_searches_its_way_out_of_infeasibility():
    with run(gm.generate(10, seed=1, requires=3, modules=26), generations=300) as history:
        best = history.best_mean_operations(0)
    assert np.isinf(best[0]) and np.isfinite(best[-1])


@pytest.mark.parametrize(
    "problem",
    [
        gm.generate(13, seed=1, modules=40),
        gm.generate(13, seed=2, modules=18),  # which leaves components untouched
        gm.generate(14, seed=3, requires=2, modules=30),  # where mothers and children may be infeasible
        replace(gm.generate(13, seed=4, modules=60), max_operations=8),
    ],
    ids=["plain", "small stock", "rules", "limit"],
)
def test_a_child_that_is_scored_from_known_tile_sums_has_its_exact_score(problem):
    options = {"generations": 150, "mutation_rate": 0.03, "reshuffle_after": 8, "backend": "cpu"}
    with run(problem, **options):
        pass
    gm.resume("run.h5", generations=200)
    with gm.open_history("run.h5") as history:
        stocks = history.module_numbers(0).reshape(-1, problem.modules)
        means = history.mean_operations(0).ravel()
    assert np.isfinite(means[-1])
    assert gm.evaluate(problem, stocks, backend="cpu").tolist() == means.tolist()


def test_a_child_is_scored_from_the_tile_sums_that_its_seed_has_met(monkeypatch):
    launch = CpuBackend.launch

    def with_sums_of_zero(backend, kernel, items, *arguments):
        if kernel == "breed":
            sums, checks = arguments[1].known_sums.T
            checks ^= sums
            sums[:] = 0
        launch(backend, kernel, items, *arguments)

    monkeypatch.setattr(CpuBackend, "launch", with_sums_of_zero)
    problem = gm.generate(14, seed=1, modules=40)
    with run(problem, generations=1, mutation_rate=0, overlap=0, backend="cpu") as history:
        assert history.mean_operations(0)[1, 0] < gm.evaluate(problem, history.stocks(0, 1))[0]
