"""The smallest size, the share on time, and the promise to a feasible start, on tiny problems."""

import itertools
import math
import random

import pytest

import gpu_modstock as gm
from gpu_modstock.solvers.takt.search import Shrinker

from .. import oracle
from ..support import slow_after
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


@pytest.fixture
def counted_rounds(monkeypatch):
    """Fail a search that takes more rounds than any of these small problems needs, without asking the clock."""
    rounds = itertools.count()
    take_a_round = Shrinker.take_a_round

    def guarded(shrinker, size_wanted):
        assert next(rounds) < 200, "the search does not end"
        take_a_round(shrinker, size_wanted)

    monkeypatch.setattr(Shrinker, "take_a_round", guarded)


@pytest.mark.parametrize("seed", slow_after(60, range(600, 900)))
def test_under_module_rules_the_search_ends_with_the_smallest_stock_or_none_exists(seed, counted_rounds):
    draw = random.Random(seed)
    pairs = ["a apart from c", "a apart from d", "b apart from d", "c apart from d", "d alone", "zone z: c + d"]
    terms = {"max_module_size": draw.choice([None, 2, 3]), "on_time": draw.choice([1, 0.9, 0.75, 0.5])}
    problem = tiny_problem(seed, more_rules=draw.sample(pairs, draw.randint(1, 2)), module_rules="exclusions", **terms)
    smallest = oracle.smallest_size(problem)
    if smallest is None:
        for size in ({"smallest": True}, {"modules": 7}):
            with pytest.raises(gm.NoFeasibleStockError):
                gm.solve(problem, **size, **QUICK)
        return
    result = gm.solve(problem, smallest=True, **QUICK)
    assert result.least_modules <= smallest <= len(result.stock)
    assert result.mean_operations == pytest.approx(true_mean(result))
    # The search pins singles that only `requires` rules spare, so only without those must it reach the smallest.
    assert len(result.stock) == smallest or any("requires" in rule for rule in problem.rules)


def test_a_limit_that_the_rules_rule_out_without_a_quick_proof_ends_in_status_3(counted_rounds):
    rules = [f"a apart from {other}" for other in "bcd"]
    problem = gm.make_problem({"a+b+c+d": 5, "a+c": 2}, rules=rules, max_module_size=2, max_operations=1)
    for size in ({"smallest": True}, {"modules": 6}):
        with pytest.raises(gm.NoFeasibleStockError):
            gm.solve(problem, **size, **QUICK)


def test_the_orders_that_the_rules_make_late_are_the_ones_excused(counted_rounds):
    demand = {"a": 10, "b": 40, "a+c": 2, "a+b+c": 5, "a+b+d": 1, "c+d": 3, "a+b+c+d": 1}
    problem = gm.make_problem(demand, rules=["c apart from b"], max_operations=0, on_time=0.9)
    assert len(gm.solve(problem, smallest=True, **QUICK).stock) == 7
