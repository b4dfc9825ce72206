import pytest

import gpu_modstock as gm

from .. import oracle
from ..support import SHORT, cli, cli_json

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


def test_it_beats_the_papers_method_with_fewer_evaluations():
    problem = gm.generate(13, seed=7, modules=35)
    paper, hybrid = gm.solve(problem, method="paper", generations=1000), gm.solve(problem, generations=3)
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
