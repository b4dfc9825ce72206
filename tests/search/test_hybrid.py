import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.search.hybrid import make_schedule

from .. import oracle
from ..support import SHORT, cli, cli_json, refusal

TINY = {
    "plain": lambda seed: gm.generate(4, seed=seed, modules=7),
    "rules": lambda seed: gm.generate(4, seed=seed, modules=6, requires=1),
    "limited": lambda seed: gm.make_problem(gm.generate(4, seed=seed).demand(), modules=7, max_operations=1),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", TINY)
def test_it_finds_the_optimum(kind, seed):
    problem = TINY[kind](seed)
    result = gm.solve(problem, seeds=2)
    assert result.mean_operations == pytest.approx(oracle.optimum(problem, oracle.greedy_modules))
    assert oracle.mean_operations(problem, oracle.numbered(problem, result.stock)) == pytest.approx(
        result.mean_operations
    )


@pytest.mark.slow
def test_it_beats_the_papers_method_with_fewer_evaluations():
    problem = gm.generate(13, seed=7, modules=35)
    paper = gm.solve(problem, method="paper", generations=1000)
    hybrid = gm.solve(problem, generations=3)
    assert max(hybrid.seed_means) < min(paper.seed_means)
    assert hybrid.runs[0].evaluations < paper.runs[0].evaluations


def test_it_finds_fewer_modules_than_components():
    kits = [("a", "b", "c"), ("d", "e"), ("f", "g", "h"), ("i", "j"), ("k", "l", "m")]
    demand = {one + other: 1 + n for n, one in enumerate(kits) for other in kits[n + 1 :]}
    result = gm.solve(gm.make_problem(demand, modules=5, cover="listed"))
    assert {frozenset(module) for module in result.stock} == set(map(frozenset, kits))


def test_no_feasible_stock_exits_3_and_names_products():
    failed = cli("run", "paper5", "--modules", 6, "--max-operations", 1, "--out", "run.h5", status=3)
    assert "operations, over the limit of 1" in failed.stderr
    assert failed.stdout == ""
    assert "a1 + " in cli_json("show", "run.h5", status=3)["error"]


@pytest.mark.parametrize("method", SHORT)
def test_start_is_never_lost_and_kept_modules_stay(method):
    problem = gm.generate(9, modules=18)
    best = gm.solve(problem, seeds=1)
    gm.write_stock("today.txt", best.stock)
    again = gm.solve(problem, start="today.txt", **SHORT[method])
    assert again.mean_operations <= again.start_mean_operations == best.mean_operations
    odd = ("a1", "a2", "a3", "a4", "a5", "a6", "a7", "a8")
    gm.solve(problem, keep=[odd], out="run.h5", **SHORT[method])
    with gm.open_history("run.h5") as history:
        assert all(odd in stock for generation in (0, -1) for stock in history.stocks(0, generation))


@pytest.mark.parametrize("modules", [12, 25])
def test_a_start_of_another_size_is_brought_to_size(modules):
    today = gm.solve(gm.generate(9, modules=18), seeds=1, generations=2)
    result = gm.solve(today.problem.with_modules(modules), start=today.stock, generations=0, local_steps=0)
    assert len(set(result.stock)) == modules
    assert (result.saving_against_start > 0) == (modules > 18)


WIDE = {
    "dense": lambda: gm.generate(150, kind="configured", orders=700, assemblies=30),
    "listed": lambda: replace(gm.generate(70, kind="configured", orders=300, modules=80), cover="listed"),
    "limited": lambda: replace(gm.generate(40, kind="configured", orders=200, assemblies=40), max_operations=9),
    "sparse": lambda: gm.generate(300, orders=3000, assemblies=20),
}


@pytest.mark.parametrize("kind", WIDE)
def test_scores_kept_move_by_move_equal_the_oracles(kind):
    problem = WIDE[kind]()
    result = gm.solve(problem, seeds=1, population=2, generations=4, local_steps=1500)
    assert len(set(result.stock)) == problem.modules
    assert result.mean_operations == pytest.approx(
        oracle.mean_operations(problem, oracle.numbered(problem, result.stock))
    )


def test_every_module_met_obeys_the_rules():
    problem = gm.generate(10, seed=4, requires=2, excludes=3, assemblies=25)
    gm.solve(problem, seeds=2, generations=5, local_steps=300, out="run.h5")
    with gm.open_history("run.h5") as history:
        assert all(oracle.is_legal(problem, module) for module in oracle.numbered(problem, history.catalogue()))


@pytest.mark.slow
def test_walks_beat_their_start_and_the_papers_method_on_configured_products(monkeypatch):
    problem = gm.generate(80, kind="configured", orders=1000, assemblies=30)
    paper = gm.solve(problem, method="paper", seeds=1, generations=300)
    monkeypatch.setattr("gpu_modstock.model.catalogue.mine", None)  # nothing is mined
    start, walked = (gm.solve(problem, seeds=1, generations=3, local_steps=steps) for steps in (0, None))
    assert walked.mean_operations < 0.9 * min(start.mean_operations, paper.mean_operations)


@pytest.mark.parametrize(("components", "groups", "modules"), [(8, 2, 30), (12, 2, 126), (15, 3, 93), (17, 4, 76)])
@pytest.mark.slow
def test_blocks_meet_an_operations_limit_on_a_complete_table(components, groups, modules):
    every = np.array(list(itertools.product([0, 1], repeat=components))[1:])
    problem = gm.make_problem(every, modules=modules, max_operations=groups - 1)
    assert gm.solve(problem, seeds=1, generations=0, local_steps=0).mean_operations <= groups - 1


@pytest.mark.parametrize("modules", [20, 500, 4096])
@pytest.mark.parametrize("population", [2, 8, 2000])
def test_a_generation_is_bounded_work_and_phases_join_up(modules, population):
    job = make_job(gm.generate(14, modules=modules), Settings(population=population))
    schedule = make_schedule(job.problem, job.catalogue, population)
    assert job.settings.local_steps == 1 or job.settings.local_steps * population * schedule.move_work <= 50_000_000
    phases = [schedule.phase(generation) for generation in range(3000)]
    assert all(after.age == (before.age + 1) % before.life for before, after in itertools.pairwise(phases))
    assert phases[job.settings.generations + 1].opens_epoch


def test_assemblies_come_on_top_of_what_every_stock_needs():
    assert gm.generate(6, requires=1, assemblies=3).modules == 9
    assert gm.make_problem({"a+b": 1, "c": 2}, assemblies=0).modules == 3
    ran = cli_json("run", "paper5", "--assemblies", 3, "--generations", 1)
    assert ran["modules"] == len(ran["stock"]) == 8
    Path("grid.toml").write_text('problems = ["paper5"]\nmodules = 20\ngenerations = 1')
    swept = cli_json("sweep", "grid.toml", "--assemblies", "0:4:2", "--out", "grid")
    assert [cell["modules"] for cell in swept["cells"]] == [5, 7, 9]
    assert cli_json("plan", "grid", "--assemblies", 2)["mean_operations"] == swept["cells"][1]["mean_operations"]
    assert "Give one of them" in refusal("run", "paper5", "--assemblies", 3, "--modules", 9)
    assert "--assemblies cannot be -1" in refusal("run", "paper5", "--assemblies", -1)


def test_a_listed_cover_that_fails_says_what_would_work():
    demand = {"a+b+c": 5, "a+b+d": 4, "a+b": 3, "c+d": 1, "c+e": 1, "e+d": 1}
    with pytest.raises(
        gm.NoFeasibleStockError, match=r"(?s)serves \d of 6 products.*modules=4 is known to work.*; no stock"
    ):
        gm.solve(gm.make_problem(demand, modules=3, cover="listed"), generations=2)
    assert len(gm.solve(gm.make_problem(demand, modules=4, cover="listed"), generations=0).stock) == 4
    for modules, helps in ((4, True), (3, False)):
        with pytest.raises(gm.InputError) as refused:
            gm.solve(gm.make_problem(demand, modules=modules))
        assert ("cover='listed'" in str(refused.value)) == helps


def test_configured_problems_are_wide_dense_and_seeded():
    cars = gm.read_problem("cars")
    assert len(cars.components) > 140 and cars.singles_mean_operations > 40 and cars.product_count > 2000
    cli("generate", "--kind", "configured", "--components", 160, "--seed", 160, "--out", "cars.csv")
    assert gm.read_problem("cars.csv").demand() == cars.demand()
