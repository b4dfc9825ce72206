"""The smallest size, the share on time, and the promise to a feasible start, on tiny problems."""

import math
import random

import pytest

import gpu_modstock as gm

from .. import oracle
from .tiny import tiny_problem

QUICK = {"seeds": 1, "generations": 2, "backend": "cpu"}


def true_mean(result):
    return oracle.mean_operations(result.problem, oracle.numbered(result.problem, result.stock))


@pytest.mark.parametrize("seed", range(60))
def test_the_smallest_size_is_found_and_its_claims_hold(seed):
    problem = tiny_problem(seed)
    result = gm.solve(problem, smallest=True, **QUICK)
    stock = oracle.numbered(problem, result.stock)
    assert result.least_modules <= oracle.smallest_size(problem) == len(stock) == result.problem.modules
    assert result.mean_operations == pytest.approx(true_mean(result))
    assert result.on_time_share == pytest.approx(oracle.on_time_share(problem, stock))
    late = {
        p
        for p in problem.demand()
        if oracle.greedy_modules(*oracle.numbered(problem, [p]), stock) > problem.max_operations + 1
    }
    assert {product.components for product in result.late} == late


@pytest.mark.parametrize("method", ["hybrid", "paper"])
@pytest.mark.parametrize("seed", range(100, 112))
@pytest.mark.slow
def test_every_size_from_the_smallest_up_is_feasible_and_the_one_below_names_it(seed, method):
    problem = tiny_problem(seed)
    smallest = oracle.smallest_size(problem)
    for size in range(smallest, smallest + 4):
        result = gm.solve(problem, modules=size, method=method, seeds=1, generations=0, population=2, backend="cpu")
        assert len(result.stock) <= size and result.mean_operations == pytest.approx(true_mean(result))
    with pytest.raises((gm.NoFeasibleStockError, gm.InputError)) as refused:
        gm.solve(problem, modules=smallest - 1, method=method, **QUICK)
    assert isinstance(refused.value, gm.InputError) or refused.value.smallest_found == smallest


@pytest.mark.parametrize("method", ["hybrid", "paper"])
@pytest.mark.parametrize("seed", range(200, 215))
def test_a_feasible_start_never_ends_infeasible_or_worse(seed, method):
    problem = tiny_problem(seed, components=5, **({"max_operations": None, "on_time": 1} if seed % 3 == 0 else {}))
    draw = random.Random(seed)
    modules = oracle.legal_modules(problem)
    mean = math.inf
    while mean == math.inf:
        start = draw.sample(modules, draw.randint(5, len(modules)))
        mean = oracle.mean_operations(problem, start)
    for size in range(len(start), len(start) + 3):
        options = {"seeds": 1, "generations": 0, "population": 2, "backend": "cpu", "method": method}
        result = gm.solve(problem, modules=size, start=start, **options)
        assert true_mean(result) == pytest.approx(result.mean_operations) and result.mean_operations <= mean + 1e-12


@pytest.mark.parametrize("seed", range(300, 312))
def test_kept_modules_stay_in_the_smallest_stock(seed):
    problem = tiny_problem(seed)
    keep = random.Random(seed).sample(oracle.legal_modules(problem), 2)
    result = gm.solve(problem, smallest=True, keep=keep, **QUICK)
    assert set(keep) <= set(oracle.numbered(problem, result.stock)) and true_mean(result) < math.inf
    assert result.least_modules <= oracle.smallest_size(problem, keep) == len(result.stock)


@pytest.mark.parametrize("seed", range(400, 410))
@pytest.mark.slow
def test_with_no_limit_it_is_the_fewest_modules_that_build_everything(seed):
    problem = tiny_problem(seed, components=5, cover="listed", max_operations=None, on_time=1)
    result = gm.solve(problem, smallest=True, **QUICK)
    assert len(result.stock) == oracle.smallest_size(problem) and result.on_time_share is None


@pytest.mark.parametrize("seed", range(500, 510))
def test_evaluate_goes_by_the_share_on_time(seed):
    problem = tiny_problem(seed, on_time=0.8)
    draw = random.Random(seed)
    modules = oracle.legal_modules(problem)
    stocks = [draw.sample(modules, draw.randint(len(modules) // 2, len(modules))) for _ in range(30)]
    assert gm.evaluate(problem, stocks).tolist() == pytest.approx(
        [oracle.mean_operations(problem, each) for each in stocks]
    )
