"""Comparisons keep to budgets, seconds that can be compared, and one problem and size."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
from scipy.stats import friedmanchisquare

import gpu_modstock as gm

from ..support import cli_json, refusal

PROBLEM = gm.generate(7, modules=16)
PAPER = {"method": "paper", "population": 10, "reshuffle_after": 3}


def test_identical_searches_in_other_batches_and_order_and_with_overshoot_do_not_differ():
    gm.solve(PROBLEM, seeds=12, evaluations=300, out="whole.h5", **PAPER)
    for first in (9, 3, 6, 0):
        gm.solve(PROBLEM, seeds=3, first_seed=first, evaluations=900, out=f"part{first}.h5", **PAPER)
    paths = ["part9.h5", "part3.h5", "whole.h5", "part6.h5", "part0.h5"]
    compared = cli_json("compare", *paths, "--at", 300)
    pooled, whole = compared["histories"]
    for key in ("seeds", "best", "median", "worst", "evaluations_to_target"):
        assert pooled[key] == whole[key]
    assert (whole["p_value"], whole["effect"], whole["settings"]) == (1, 0.5, {"evaluations": 300})
    assert whole["seconds_to_target"] is None and "batches of 3 to 12" in compared["no_seconds_because"]
    assert "batches" in refusal("compare", *paths, "--against", "seconds")

    with gm.open_history("whole.h5") as history:
        table = history.generations_table()
    within = table[table.evaluations <= 300].groupby("seed").best_mean_operations.min()
    assert table.evaluations.max() > 330 and cli_json("compare", "whole.h5")["histories"][0]["worst"] == within.max()


def test_a_budget_below_the_first_generation_leaves_no_stock():
    gm.solve(PROBLEM, seeds=2, generations=2, out="run.h5", **PAPER)
    assert cli_json("compare", "run.h5", "--at", 5)["histories"][0]["best"] is None


def test_several_problems_get_ranks_and_friedmans_test():
    problems = (gm.generate(7, seed=seed, modules=14) for seed in range(4))
    gm.sweep(problems, out="grid", seeds=3, method="paper", population=10, generations=np.array([0, 2, 30]))
    table = gm.compare("grid", target="1%")
    assert table.problem.nunique() == 4 and table.settings[1] == {"generations": 2}
    medians = table["median"].to_numpy().reshape(4, 3)
    assert table.attrs["ranks_p_value"] == pytest.approx(friedmanchisquare(*medians.T).pvalue)
    assert table.attrs["ranks"][2] == {"variant": "generations=30", "mean_rank": 1}
    assert table.target[0] == pytest.approx(1.01 * table.best[:3].min())

    with matplotlib.rc_context({"font.size": 7, "axes.prop_cycle": matplotlib.cycler(color=["red", "green", "blue"])}):
        figures = gm.figures("grid", width=3.5)
    assert {figure.get_figwidth() for figure in figures.values()} == {3.5}
    lines = figures["targets"].axes[0].lines
    assert [line.get_color() for line in lines] == ["red", "green", "blue"]
    assert len({line.get_linestyle() for line in lines}) == 3 and figures["targets"].axes[0].xaxis.label.get_size() == 7
    figures["targets"].savefig("targets.pdf")
    assert b"/Type3" not in Path("targets.pdf").read_bytes()


def test_a_setting_that_has_no_effect_is_not_varied():
    swept = gm.sweep(
        PROBLEM, out="grid", seeds=1, method="paper", generations=1, reshuffle=[False, True], reshuffle_rounds=[1, 2]
    )
    assert [cell["settings"] for cell in swept.as_dict()["cells"]] == [
        {"reshuffle": False},
        {"reshuffle": True, "reshuffle_rounds": 1},
        {"reshuffle": True, "reshuffle_rounds": 2},
    ]


@pytest.mark.parametrize("method", ["paper", "hybrid"])
def test_a_history_explains_its_search(method, backend):
    more = {"overlap_gate": False, "reshuffle": False} if method == "paper" else {"local_steps": 40}
    gm.solve(PROBLEM, method=method, seeds=2, population=6, generations=5, out="run.h5", backend=backend, **more)
    with gm.open_history("run.h5") as history:
        table = history.generations_table().query("seed == 1")
        populations = history.module_numbers(1)
        assert gm.evaluate(PROBLEM, populations[3]).tolist() == history.mean_operations(1)[3].tolist()
    stocks = [[frozenset(stock) for stock in population.tolist()] for population in populations]
    pairs = [[len(one - other) / 9 for one in each for other in each] for each in stocks]
    assert table.diversity.tolist() == pytest.approx([sum(each) / 30 for each in pairs])
    assert table.newcomers.iloc[0] == 6 and table.newcomers.iloc[1] == len(set(stocks[1]) - set(stocks[0]))
    if method == "paper":
        assert table.crossings.tolist() == [0, 6, 6, 6, 6, 6] and not table.accepted_moves.any()
    else:
        moves = table.evaluations.diff().iloc[1:] - 6
        assert (table.accepted_moves > 0).all() and (table.accepted_moves.iloc[1:] < moves).all()
