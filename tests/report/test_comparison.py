"""Searches compared: the statistics, the page, and a sweep's tables."""

import math
from pathlib import Path

import numpy as np
import pandas
import pyarrow.parquet
import pytest
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu

import gpu_modstock as gm
from gpu_modstock.history import ranks
from gpu_modstock.options.search import Question
from gpu_modstock.report.comparison import compare

from ..support import cli, cli_json, refusal, refused

INF = math.inf


def test_an_infeasible_seed_ranks_last_in_every_quantile():
    assert ranks.quantiles([4, 1, INF, 2, 3], [0, 0.25, 0.5, 0.75, 0.8, 1]).tolist() == [1, 2, 3, 4, INF, INF]
    assert [ranks.median(means) for means in ([1, 2, 4, INF], [1, 2, INF, INF], [INF])] == [3, INF, INF]
    values = np.random.default_rng(0).random((7, 3))
    assert np.allclose(ranks.quantiles(values, [0.25, 0.6]), np.quantile(values, [0.25, 0.6], axis=0))


def test_the_rank_test_counts_ties_and_infeasible_seeds():
    p_value, effect = ranks.rank_test([1, 2, 2, INF], [2, 3, INF, INF, INF])
    assert effect == (0 + 0.5 + 0.5 + 3.5) / 20
    assert p_value == mannwhitneyu([1, 2, 2, 99], [2, 3, 99, 99, 99]).pvalue
    assert ranks.rank_test([INF, INF], [INF, INF]) == (1, 0.5)


def test_holms_correction():
    assert ranks.holm_adjusted([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert ranks.holm_adjusted([0.6, 0.7]) == [1, 1]
    assert ranks.holm_adjusted([]) == []


@pytest.fixture
def ablation():
    varied = ["--vary", "adaptive_mutation=off,on", "--vary", "mutation_rate=1,0.02"]
    cli("generate", "--components", 9, "--out", "kits.csv")
    options = ["--modules", 20, "--method", "paper", "--population", 10, "--seeds", 8, "--evaluations", 600]
    cli("sweep", "kits.csv", *options, *varied, "--out", "grid")
    return gm.open_sweep("grid")


def test_an_ablation_is_compared_in_numbers_words_and_figures(ablation):
    means = [run.mean_operations.tolist() for _, run in ablation.runs_table().groupby("variant", sort=False)]
    first, *others = cli_json("compare", "grid")["histories"]
    tests = [mannwhitneyu(each, means[0]) for each in means[1:]]
    assert (first["adjusted_p_value"], first["effect"]) == (None, None)
    assert [row["effect"] for row in others] == [test.statistic / 64 for test in tests]
    assert [row["adjusted_p_value"] for row in others] == ranks.holm_adjusted([test.pvalue for test in tests])

    cli("report", "grid", "--out", "page.html")
    page = Path("page.html").read_text()
    assert "What differs: --adaptive-mutation (off, on) and --mutation-rate (1.0, 0.02)." in page
    assert "rate=0.02” is better than “adaptive_mutation=off, mutation_rate=1”." in page
    assert "What each extra module buys" not in page

    figures = gm.figures("grid")
    assert set(figures) == {"convergence", "seeds", "target", "medians"}
    assert all(isinstance(figure, Figure) for figure in figures.values())
    assert [text.get_text() for text in figures["medians"].axes[0].texts] == [
        f"{np.median(each):.4f}" for each in means
    ]
    gaps = [line.get_ydata()[-1] for line in figures["convergence"].axes[0].lines]
    assert gaps == pytest.approx([np.median(each) - np.min(means) for each in means])


def test_the_result_for_a_budget_and_the_budget_for_a_result(ablation):
    search = compare([Path("grid")], Question()).searches[1]
    with gm.open_history(search.path) as history:
        seed = history.generations_table().query("seed == 3")
    budgets = np.array([1, seed.evaluations.iloc[20], seed.evaluations.iloc[21] - 1, 1e9])
    assert search.means_at(budgets, "evaluations")[3].tolist() == [INF, *seed.best_mean_operations.iloc[[20, 20, -1]]]
    target = seed.best_mean_operations.iloc[20]
    assert search.efforts_to(target, "evaluations")[3] == seed.evaluations[seed.best_mean_operations <= target].min()
    assert search.efforts_to(0, "seconds")[3] == INF


def test_a_sweeps_tables_have_a_typed_column_for_each_varied_setting():
    settings = {"method": ["hybrid", "paper"], "overlap_gate": [True, False], "generations": [1, 2]}
    sweep = gm.sweep(gm.read_problem("paper5"), modules=8, seeds=1, out="grid", **settings)
    runs = sweep.runs_table()
    assert list(runs.columns[-4:]) == ["shortfall", "method", "setting_generations", "overlap_gate"]
    assert runs.overlap_gate.dtype == "boolean" and runs.overlap_gate.isna().tolist() == [True] * 2 + [False] * 4
    assert runs.setting_generations.dtype == np.int64 and runs.setting_generations.tolist() == [1, 2] * 3
    assert "generations" in sweep.generations_table() and len(sweep.stocks_table()) == 6 * 8
    cli("export", "grid", "--out", "tables", "--format", "parquet")
    assert str(pyarrow.parquet.read_schema("tables/runs.parquet").field("overlap_gate").type) == "bool"
    pandas.testing.assert_frame_equal(
        pandas.read_parquet("tables/runs.parquet").convert_dtypes(), runs.convert_dtypes()
    )
    assert "hybrid, generations=1" in sweep._repr_html_()
    assert "in other units" in refusal("report", "grid", "--out", "page.html", "--against", "evaluations")
    with refused("gm.open_sweep"):
        gm.open_history("grid")


def test_several_histories_are_compared_with_their_names_as_text(hostile):
    gm.solve(hostile.problem, seeds=3, generations=1, out="$\\nope$ <i>.h5")
    cli("report", "run.h5", "$\\nope$ <i>.h5", "--out", "page.html")
    page = Path("page.html").read_text()
    assert "--method (paper, hybrid)." in page and "<i>" not in page
    assert gm.figures(["run.h5", "$\\nope$ <i>.h5"])["seeds"]._repr_png_().startswith(b"\x89PNG")
    assert "&lt;script&gt;" in hostile._repr_html_() and "<script>" not in hostile._repr_html_()


def test_a_fallback_is_marked_and_its_infeasible_seeds_have_one_median_everywhere():
    cli("generate", "--components", 12, "--requires", 4, "--out", "kits.csv")
    options = ["--rules", "kits.rules.txt", "--method", "paper", "--population", 4, "--generations", 0, "--seeds", 2]
    shown = cli("sweep", "kits.csv", *options, "--modules", "20,24", "--out", "grid")
    assert shown.stdout.count("fallback") == 2 and "none feasible yet" not in shown.stderr
    cells = cli_json("show", "grid")["cells"]
    assert [(cell["fallback"], cell["seeds"]["median"]) for cell in cells] == [(True, None)] * 2
    assert [row["median"] for row in cli_json("compare", "grid")["histories"]] == [None] * 2
    assert (gm.open_sweep("grid").runs_table().shortfall > 0).all()
    drawn = {line.get_label(): len(line.get_xdata()) for line in gm.figures("grid")["curve-1"].axes[0].lines}
    assert (drawn["paper"], drawn["Fallback: a stock known beforehand"]) == (0, 2)
