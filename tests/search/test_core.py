"""Problems of more than 512 components."""

import pytest

import gpu_modstock as gm

from .. import oracle
from ..support import SHORT, cli, cli_json, contents, refused

DEMAND = {(f"c{n}", f"c{n + 700}", f"c{n % 7}", f"c{7 + n % 3}"): 1 + n % 5 for n in range(10, 400)}
PROBLEM = gm.make_problem(DEMAND | {("lone",): 3}, assemblies=6)
RARE = ("c15", "c715")


def oracle_mean(stock, modules_needed=oracle.greedy_modules):
    return oracle.mean_operations(PROBLEM, oracle.numbered(PROBLEM, stock), modules_needed)


@pytest.mark.parametrize("method", SHORT)
def test_the_others_are_stocked_singly_and_count_everywhere(backend, method, caplog):
    caplog.set_level("INFO")
    options = SHORT[method] | {"seeds": 1, "keep": [RARE], "generations": 4}
    result = gm.solve(PROBLEM, out="whole.h5", backend="cpu", **options)
    assert "512 most promising of 791" in caplog.text
    assert len(set(result.stock)) == 797 and RARE in result.stock and ("lone",) in result.stock
    assert result.mean_operations == pytest.approx(oracle_mean(result.stock)) == gm.evaluate(PROBLEM, [result.stock])[0]
    gm.solve(PROBLEM, out="parts.h5", backend=backend, **options | {"generations": 2})
    gm.resume("parts.h5", generations=4, backend=backend)
    assert contents("parts.h5") == contents("whole.h5")
    assert cli_json("plan", "whole.h5")["mean_operations"] == result.mean_operations


@pytest.mark.slow
def test_the_exact_objective_a_start_and_a_report():
    singles = [[name] for name in PROBLEM.components]
    result = gm.solve(PROBLEM, objective="exact", start=singles, seeds=1, generations=0, time_limit=1, out="run.h5")
    assert result.mean_operations == pytest.approx(oracle_mean(result.stock, oracle.fewest_modules))
    assert result.saving_against_start == result.saving > 0
    cli("report", "run.h5", "--out", "run.html")


def test_what_cannot_be_done_is_said():
    with refused("Use --modules 791 or more"):
        gm.solve(PROBLEM.with_modules(600))
    with pytest.raises(gm.NoFeasibleStockError, match="the smallest size found"):
        gm.solve(gm.make_problem(DEMAND, assemblies=5, max_operations=2))
