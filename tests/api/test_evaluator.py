"""A search of one's own: scores, shortfalls and its history."""

from pathlib import Path

import numpy as np
import pytest

import gpu_modstock as gm

from ..support import cli, cli_json, refusal, refused


def random_stocks(problem, count, seed=0):
    draw = np.random.default_rng(seed)
    free = np.setdiff1d(problem.candidates(), problem.pinned)
    chosen = [draw.choice(free, problem.modules - len(problem.pinned), replace=False) for _ in range(count)]
    return np.column_stack([np.tile(problem.pinned, (count, 1)), chosen])


@pytest.mark.parametrize("problem", [gm.generate(7, modules=14), gm.generate(70, orders=60, modules=75)], ids=repr)
def test_it_scores_as_evaluate_does(problem, backend):
    stocks = random_stocks(problem, 9)
    with gm.Evaluator(problem, backend=backend) as evaluator:
        scores = evaluator.score(stocks)
    assert scores.mean_operations.tolist() == gm.evaluate(problem, stocks).tolist() and not scores.shortfall.any()


@pytest.mark.parametrize("terms", [{}, {"max_operations": 3, "on_time": 0.5}])
def test_a_bad_stock_is_scored_and_spoils_no_other(terms):
    problem = gm.make_problem({"a+b+c": 3, "a+b": 1, "d": 1}, rules=["c apart from a"], **terms)
    singles = [1, 2, 4, 8]
    with gm.Evaluator(problem) as evaluator:
        scores = evaluator.score([[*singles, 3, 3], [*singles, 3], [*singles, 5], [1, 2, 4, 3]])
    assert scores.mean_operations.tolist() == [0.6, 0.6, np.inf, np.inf]
    assert (scores.shortfall > 0).tolist() == [False, False, True, True]


def test_its_history_is_taken_by_every_command_but_resume():
    problem = gm.generate(7, modules=14)
    best = {}
    with gm.Evaluator(problem, out="own.h5", name="random") as evaluator:
        for call in range(6):
            for seed in (3, 4, 7):
                stocks = random_stocks(problem, 5, 10 * seed + call)
                stocks[:, -1] = stocks[:, -2]  # so that the best stock is smaller than the size
                best.setdefault(seed, []).append(evaluator.score(stocks, seed=seed).mean_operations.min())
    with gm.open_history("own.h5") as history:
        assert history.seeds == history.runs_table().seed.tolist() == [3, 4, 7] and history.finished
        for seed, means in best.items():
            assert history.best_mean_operations(seed).tolist() == np.minimum.accumulate(means).tolist()
        assert history.generations_table().query("seed == 4").evaluations.tolist() == [5, 10, 15, 20, 25, 30]
        with gm.Evaluator(problem) as again:
            assert again.score(history.module_numbers(7, -1)).mean_operations.tolist() == [min(best[7])]
    shown = cli_json("show", "own.h5")
    assert (shown["method"], len(shown["stock"]), len(shown["runs"])) == ("random", 13, 3)
    assert shown["mean_operations"] == min(map(min, best.values())) == cli_json("plan", "own.h5")["mean_operations"]
    assert "random" in cli("show", "own.h5").stdout
    cli("export", "own.h5", "--out", "tables")
    cli("report", "own.h5", "--out", "own.html")
    assert "your own search" in refusal("resume", "own.h5", "--generations", 9)

    gm.solve(problem, method="paper", seeds=3, population=10, evaluations=20, out="paper.h5")
    gm.solve(problem, seeds=3, generations=1, out="hybrid.h5")
    table = gm.compare(["paper.h5", "own.h5"])
    assert table.method.tolist() == ["paper", "random"]
    assert table["median"][1] == np.median([min(means[:4]) for means in best.values()])  # within the paper's budget
    assert "--against seconds" in refusal("compare", "hybrid.h5", "own.h5", "--at", 20)
    cli("report", "hybrid.h5", "paper.h5", "own.h5", "--out", "all.html")
    assert "Seconds are left out" not in Path("all.html").read_text()


def test_what_it_cannot_do_is_refused():
    problem = gm.generate(5, modules=6)
    with refused("presence.only"):
        gm.Evaluator(gm.read_problem("kits"))
    with gm.Evaluator(problem, out="own.h5") as evaluator:
        with refused("size is 6"):
            evaluator.score([range(1, 9)])
        evaluator.score([[1, 2, 4, 8, 16]])
    with refused("closed"):
        evaluator.score([[1]])
    with refused("exists"):
        gm.Evaluator(problem, out="own.h5")
