import math

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.model import bits
from gpu_modstock.model.stocks import Labels, stock_rows
from gpu_modstock.solvers.bounds.proof import counting_bound
from gpu_modstock.solvers.exact_cover import assemble_exactly

from .. import oracle
from ..backends.test_cover import random_stocks
from ..support import cli, cli_json, random_problem, slow_after

SMALL = {
    "plain": lambda: gm.generate(4, seed=1, modules=7),
    "rules": lambda: gm.generate(4, seed=2, modules=6, requires=1, excludes=1),
    "listed": lambda: random_problem(3, 4, 7, modules=5, cover="listed"),
    "limited": lambda: random_problem(4, 4, 12, modules=6, max_operations=2),
    "fractional": lambda: gm.make_problem({p: d / 7 for p, d in gm.generate(4).demand().items()}, modules=6),
}


@pytest.mark.parametrize(("components", "density"), [(6, 0.6), (10, 0.6), (70, 0.08)])
def test_the_exact_cover_partitions_each_product_with_the_fewest_modules(components, density):
    problem = random_problem(components, components, 40, density=density)
    rows = problem.products[bits.sizes(problem.products) <= 10]
    for stock in random_stocks(problem, 0, 6, 25):
        assembly = assemble_exactly(rows, np.ones(len(rows), np.int64), stock_rows(problem, stock))
        built = [0] * len(rows)
        for module, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
            for user in users:
                built[user] += module
        for position, product in enumerate(bits.to_numbers(rows)):
            fewest = oracle.fewest_modules(product, stock)
            assert assembly.buildable[position] == math.isfinite(fewest)
            if math.isfinite(fewest):
                assert (assembly.operations[position], built[position]) == (fewest - 1, product)


@pytest.mark.parametrize("name", slow_after(2, list(SMALL)))
def test_bounds_and_the_exact_objective_against_brute_force(name):
    problem = SMALL[name]()
    best = oracle.optimum(problem, oracle.fewest_modules)
    proven = gm.bound(problem)
    assert proven.optimal
    assert proven.lower_bound == pytest.approx(best) == proven.mean_operations
    assert oracle.mean_operations(
        problem, oracle.numbered(problem, proven.stock), oracle.fewest_modules
    ) == pytest.approx(best)
    assert counting_bound(problem) / problem.total_weight <= best + 1e-9
    assert gm.solve(problem, objective="exact", seeds=1).mean_operations == pytest.approx(best)


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.slow
def test_the_solver_finds_the_optimum_from_no_start(name):
    from gpu_modstock.options.search import Settings
    from gpu_modstock.runs.jobs import make_job
    from gpu_modstock.solvers.bounds.proof import prove

    problem = SMALL[name]()
    proven = prove(make_job(problem, Settings()), None, 60, None, Labels())
    assert proven.lower_bound == pytest.approx(oracle.optimum(problem, oracle.fewest_modules))


@pytest.mark.slow
def test_the_exact_finish_on_a_sparse_table_reports_its_true_mean():
    problem = random_problem(1, 14, 60, density=0.3, modules=24)
    greedy, exact = (gm.solve(problem, seeds=1, generations=3, objective=name) for name in ("greedy", "exact"))
    stock = oracle.numbered(problem, exact.stock)
    assert exact.mean_operations == pytest.approx(oracle.mean_operations(problem, stock, oracle.fewest_modules))
    assert exact.mean_operations <= greedy.exact_mean_operations <= greedy.mean_operations
    assert sum(exact.uses_per_order) == pytest.approx(exact.mean_operations + 1)


def test_infeasibility_is_proven():
    assert "this is proven" in cli("bound", "paper5", "--modules", 6, "--max-operations", 1, status=3).stderr


def test_run_prints_and_stores_the_gap():
    assert "this stock is optimal" in cli("run", "paper5", "--bound", "--out", "run.h5").stdout
    shown = cli_json("show", "run.h5")
    assert shown["lower_bound"] == shown["mean_operations"]


def test_an_exact_cover_that_would_take_too_long_gives_greedy_alone(monkeypatch):
    for module in ("cover", "finish"):
        monkeypatch.setattr(f"gpu_modstock.solvers.exact_{module}.MOST_EFFORT", 10)
    ran = cli("run", "paper17", "--generations", 0, "--seeds", 1, "--objective", "exact", "--out", "run.h5")
    shown = cli_json("show", "run.h5")
    assert "would take too long" in ran.stderr
    assert (shown["objective"], shown["exact_mean_operations"]) == ("greedy", None)
