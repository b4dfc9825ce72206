"""No bound is above the optimum, "optimal" is always true, and a bound comes when it is due."""

import math
import multiprocessing
import random
import subprocess

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.base import cancellation
from gpu_modstock.model import bits
from gpu_modstock.model.stocks import Labels, stock_rows
from gpu_modstock.options.search import Settings
from gpu_modstock.search.job import Job
from gpu_modstock.solvers.bounds import proof, tuning
from gpu_modstock.solvers.bounds.relaxation import Relaxation

from .. import oracle
from ..support import cli, cli_json

EXAMPLE = {"a": 29, "b": 35, "a+b": 29, "b+c": 6, "a+b+c": 27}


def prove(problem, known=None, keep=(), seconds=60):
    inner = problem
    kept = stock_rows(inner, keep)
    return proof.prove(
        Job(inner, None, Settings(), kept, kept[:0]), known and stock_rows(inner, known), seconds, 1, Labels()
    )


def random_case(seed):
    chance = random.Random(seed)
    names = ["a", "b", "c", "d"]
    rules = chance.sample(["a requires b", "c excludes d", "d requires b", "b requires c"], chance.randint(0, 2))
    every = [[name for at, name in enumerate(names) if n >> at & 1] for n in range(1, 16)]
    legal = [tuple(p) for p in every if all((r[0] in p) <= ((r[-1] in p) == ("requires" in r)) for r in rules)]
    demand = {
        product: chance.choice([0, 1, 3, 20, 2**40 + 1]) if chance.random() < 0.2 else chance.randint(1, 40)
        for product in legal
    }
    demand = {product: amount for product, amount in demand.items() if chance.random() < 0.8 or len(product) > 2}
    terms = {"module_rules": chance.choice(["all", "exclusions"]), "cover": chance.choice(["legal", "listed"])}
    problem = gm.make_problem(
        demand,
        components=names,
        rules=rules,
        modules=chance.randint(4, 6),
        max_operations=chance.choice([None, None, 1, 2]),
        **terms,
    )
    return problem, chance.sample(oracle.legal_modules(problem), chance.randint(0, 1))


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_bounds_against_brute_force(seed, monkeypatch):
    problem, keep = random_case(seed)
    problem = problem.with_modules(max(problem.modules, len(proof.provably_pinned_modules(problem)) + len(keep)))
    best = oracle.optimum(problem, oracle.fewest_modules, keep)
    with monkeypatch.context() as patch:
        patch.setattr(proof, "has_highs", lambda: False)
        priced = prove(problem, keep=keep)
    if math.isinf(best):
        assert priced.stock is None
        with pytest.raises(gm.NoFeasibleStockError):
            prove(problem, keep=keep)
        return
    for bound in (priced, solved := prove(problem, priced.stock, keep)):
        assert bound.lower_bound <= best + 1e-12
        if bound.stock:
            mean = oracle.mean_operations(problem, oracle.numbered(problem, bound.stock), oracle.fewest_modules)
            assert len(bound.stock) <= problem.modules and mean == pytest.approx(bound.mean_operations)
            assert not bound.optimal or mean == pytest.approx(best, rel=1e-9)
    assert solved.optimal or problem.total_demand > 1e7


@pytest.mark.parametrize("steps", [0, 300, 10**9])
def test_any_multipliers_prove_what_a_plain_sum_over_all_modules_does(steps):
    from concurrent.futures import ThreadPoolExecutor

    problem = gm.generate(7, seed=1, requires=1, modules=12)
    relaxation = Relaxation(problem, problem.pinned_modules)
    multipliers = np.minimum(
        np.random.default_rng(0).uniform(-0.2, 1.2, len(relaxation.product_of)), relaxation.highest
    ).astype(np.float32)
    with ThreadPoolExecutor(2) as workers:
        found = relaxation.certify(multipliers, 0, relaxation.free_size, steps, workers, 2)
    pinned = bits.to_numbers(problem.pinned_modules)
    gains = {
        m: relaxation.gain_of(m, found.multipliers)
        for m in range(1, 128)
        if not problem.constraints[0].broken_by(np.array([[m]], np.uint64))
    }
    counted = [gains.pop(module) for module in pinned] + sorted(gains.values())[-relaxation.free_size :]
    plain = int(relaxation.entries.weight @ found.multipliers) - sum(counted) - 2**16 * problem.total_weight
    assert (
        (found.value == plain and found.is_complete) if steps > 300 else (found.value < plain and not found.is_complete)
    )


def test_a_single_that_requires_another_need_not_be_stocked():
    problem = gm.make_problem(EXAMPLE, rules=["c requires b"], module_rules="exclusions", modules=5)
    proven = gm.bound(problem)
    assert (proven.lower_bound, proven.optimal, len(proven.stock)) == (0, True, 5)
    stranding = [["a"], ["b"], ["a", "b"], ["b", "c"]]
    assert gm.evaluate(problem, [proven.stock, stranding, [["a"], ["b"]]]).tolist() == [0, math.inf, math.inf]


def test_evaluate_checks_the_legal_products_that_matter_or_refuses():
    names = [f"c{n}" for n in range(40)]
    problem = gm.make_problem(
        {("c0", "c1"): 1} | dict.fromkeys(names[1:], 1), rules=["c0 requires c1"], module_rules="exclusions"
    )
    stock = [("c0", "c1"), *names[1:]]
    assert gm.evaluate(problem, [stock, [*stock, ("c1", "c2", "c3")]]).tolist() == [0, math.inf]
    with pytest.raises(gm.InputError, match=r"lacks c0 as a single.*too many to check"):
        gm.evaluate(problem, [[*stock, names[2:]]])


@pytest.mark.slow
def test_nothing_is_optimal_if_the_exact_cover_of_the_solvers_stock_gives_up(monkeypatch):
    problem = gm.generate(5, modules=9)
    assemble = proof.assemble_exactly
    calls = []
    poor = [*problem.components, *([one, "a5"] for one in problem.components[:4])]
    monkeypatch.setattr(
        proof, "assemble_exactly", lambda *given: None if calls else calls.append(1) or assemble(*given)
    )
    bound = prove(problem, poor)
    assert not bound.optimal and bound.lower_bound < bound.mean_operations


def test_multipliers_bound_a_problem_too_large_for_the_programme_with_no_extra(monkeypatch):
    monkeypatch.setattr(proof, "has_highs", lambda: False)
    monkeypatch.setattr(tuning, "LEAST_PROGRESS", 1)
    problem = gm.generate(60, orders=400, assemblies=10)
    bound = prove(problem, gm.solve(problem, seeds=1, generations=3).stock)
    assert bound.method == "Lagrangian" and 0 <= bound.gap(bound.mean_operations) < 0.05


def test_a_halted_solver_is_gone_and_the_bound_so_far_stands(monkeypatch):
    started = []
    start = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *given, **options: started.append(start(*given, **options)) or started[-1]
    )
    monkeypatch.setattr(tuning, "LEAST_PROGRESS", 1)
    with cancellation.cancellable(lambda: bool(started)):
        bound = prove(gm.generate(8, modules=20), seconds=3600)
    assert bound.method == "Lagrangian" and started[0].poll() is not None


def is_optimal(modules):
    return gm.solve(gm.generate(5, modules=modules), generations=2, bound=True, threads=1, backend="cpu").bound.optimal


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.slow
def test_a_forked_child_can_bound_after_its_parent():
    assert is_optimal(9)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(is_optimal, [10]).get(200)


def test_a_gap_is_explained_and_a_weak_bound_is_called_weak(monkeypatch):
    monkeypatch.setattr(tuning, "SEARCH_STEPS", 1000)
    cli("generate", "--kind", "configured", "--components", 60, "--orders", 200, "--out", "dense.csv")
    ran = cli("run", "dense.csv", "--assemblies", 5, "--generations", 0, "--bound", "--out", "run.h5")
    assert "this one is weak" in ran.stderr and "the optimum lies between" in ran.stdout
    assert cli_json("show", "run.h5")["gap"] > 0
