"""`--max-changes`, and what each change costs and buys."""

import itertools
import math
import random
from dataclasses import astuple
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.model.stocks import Labels
from gpu_modstock.report.changes import list_changes

from .. import oracle
from ..solvers.tiny import tiny_problem
from ..support import cli, cli_json, contents, refusal, refused, slow_after

SINGLES = [1, 2, 4, 8]


def best_by_brute_force(problem, today, cap, size, cover=oracle.greedy_modules):
    assemblies = [module for module in oracle.legal_modules(problem) if module not in SINGLES]
    stocks = ((*SINGLES, *chosen) for chosen in itertools.combinations(assemblies, size))
    return min(
        (round(oracle.mean_operations(problem, stock, cover), 9), oracle.changes(stock, today))
        for stock in stocks
        if oracle.changes(stock, today) <= cap
    )


@pytest.mark.parametrize("seed", slow_after(8, range(40)))
def test_the_answer_is_the_best_within_the_cap_with_the_fewest_changes(seed):
    draw = random.Random(seed)
    terms = {"rules": [], "cover": "legal", "max_module_size": draw.choice([None, 3]), "on_time": 1}
    problem = tiny_problem(seed, max_operations=draw.choice([None, 2]), **terms)
    today = SINGLES + draw.sample([module for module in oracle.legal_modules(problem) if module not in SINGLES], 3)
    cap = draw.randint(1, 3)
    objective = draw.choice(["greedy", "greedy", "exact"])
    cover = oracle.greedy_modules if objective == "greedy" else oracle.fewest_modules
    best = best_by_brute_force(problem, today, cap, 3, cover)
    result = gm.solve(problem, start=today, max_changes=cap, objective=objective, seeds=2)
    assert (round(result.mean_operations, 9), result.change_count) == best


@pytest.mark.parametrize("seed", slow_after(6, range(100)))
def test_any_start_under_any_cover_and_rules_equals_brute_force(seed):
    draw = random.Random(seed)
    rules = draw.sample(["b apart from c", "d alone", "zone left: c + d"], draw.randint(0, 1))
    problem = tiny_problem(seed, on_time=1, max_operations=draw.choice([None, 2]), rules=rules)
    modules = oracle.legal_modules(problem)
    today = draw.sample(modules, draw.randint(1, 5))
    cap = draw.randint(0, 2)
    size = draw.randint(4, 7)
    stocks = (stock for count in range(1, size + 1) for stock in itertools.combinations(modules, count))
    scores = ((round(oracle.mean_operations(problem, stock), 9), oracle.changes(stock, today)) for stock in stocks)
    best = min(score for score in scores if score[1] <= cap)
    try:
        result = gm.solve(problem, modules=size, start=today, max_changes=cap, seeds=2)
    except gm.NoFeasibleStockError:
        assert best[0] == math.inf
    else:
        assert (round(result.mean_operations, 9), result.change_count) == best


@pytest.mark.parametrize("size", [{}, {"assemblies": 2}])
def test_singles_that_today_lacks_are_added_beside_the_changes(size):
    problem = gm.make_problem({"a+b": 9, "c+d": 8, "e+f": 1, "a+c": 1, "b+d": 1, "e": 1, "f": 1}, cover="listed")
    result = gm.solve(problem, start=[("a", "b"), ("e", "f")], max_changes=1, **size)
    assert {*result.stock} == {("a", "b"), ("c", "d"), *zip("abcdef")}
    assert result.seed_means == [3 / 22] * 4


@pytest.fixture
def plant():
    cli("generate", "--components", 7, "--out", "orders.csv")
    singles = "".join(f"a{number}\n" for number in range(1, 8))
    Path("today.txt").write_text(singles + "a1 + a7\na2 + a3 + a6\na4 + a5\na1 + gone\n")
    return ["orders.csv", "--start", "today.txt"]


def test_the_size_stays_todays_unless_the_changes_cannot_fill_it(plant):
    sizes = [len(cli_json("run", *plant, "--max-changes", cap, "--generations", 2)["stock"]) for cap in (0, 1, 3)]
    assert sizes == [10, 11, 11]
    larger = cli_json("run", *plant, "--max-changes", 2, "--assemblies", 9, "--generations", 2)
    assert (len(larger["stock"]), larger["change_count"]) == (12, 2)


def test_a_capped_run_keeps_holds_out_and_resumes_on_either_back_end(plant, backend):
    Path("keep.txt").write_text("a6 + a7\n")
    flags = [*plant, "--max-changes", 2, "--keep", "keep.txt", "--holdout", 0.3, "--backend", backend, "--seeds", 1]
    whole = cli_json("run", *flags, "--generations", 4, "--out", "whole.h5")
    cli("run", *flags, "--generations", 1, "--out", "parts.h5")
    assert cli_json("resume", "parts.h5", "--generations", 4)["stock"] == whole["stock"]
    assert contents("parts.h5") == contents("whole.h5")
    assert ["a6", "a7"] in whole["stock"] and whole["change_count"] == 2 and whole["holdout_mean_operations"]
    with gm.open_history("whole.h5") as history:
        today = oracle.numbered(history.problem, gm.read_stock("today.txt", history.problem))
        stocks = [stock for generation in range(5) for stock in history.stocks(0, generation)]
        assert max(oracle.changes(oracle.numbered(history.problem, stock), today) for stock in stocks) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--max-changes", 0, "--keep", "keep.txt"], "Give --max-changes 1 or more"),
        (["--max-changes", 1, "--smallest"], "cannot be used with --smallest"),
        (["--max-changes", 1, "--method", "paper"], "--method hybrid"),
    ],
)
def test_what_cannot_go_with_a_cap(plant, flags, message):
    Path("keep.txt").write_text("a6 + a7\n")
    assert message in refusal("run", *plant, *flags)
    assert message in refusal("sweep", *plant, *flags, "--out", "grid")
    assert "--start" in refusal("run", "orders.csv", "--modules", 9, "--max-changes", 1)


def test_a_sweep_shows_what_each_change_buys_and_grows_by_caps(plant):
    command = ["sweep", *plant, "--generations", 1, "--local-steps", 3, "--seeds", 1, "--out", "grid"]
    cli(*command, "--max-changes", "0,2")
    cells = cli_json(*command, "--max-changes", "0:4")["cells"]
    assert [cell["max_changes"] for cell in cells] == [0, 1, 2, 3, 4]
    assert all(cell["change_count"] <= cell["max_changes"] for cell in cells)
    means = [cell["mean_operations"] for cell in cells]
    assert means == sorted(means, reverse=True) and means[0] > means[-1]
    for cap in (1, 4):
        assert cli_json("show", "grid", "--max-changes", cap)["stock"] == cells[cap]["stock"]
        assert cli_json("plan", "grid", "--max-changes", cap)["mean_operations"] == means[cap]
    assert "--max-changes: 0, 1, 2, 3, 4" in refusal("plan", "grid")
    curve = gm.figures("grid")["curve-1"].axes[0].lines[0]
    assert (list(curve.get_xdata()), list(curve.get_ydata())) == ([0, 1, 2, 3, 4], means)


@pytest.mark.parametrize("changeover", [0.5, 8, 1000])
def test_the_cost_search_weighs_each_change(changeover):
    problem = tiny_problem(3, rules=[], cover="legal", max_operations=None, on_time=1)
    today = [*SINGLES, 3, 5, 9]
    costs = {"operation": 1.5, "module": 2.0, "sites": {"one": {"operation": 0.2}}}
    priced = costs | {"changeover": changeover}
    design = gm.sweep(problem, start=today, max_changes=2, costs=priced, out="grid").cheapest
    others = set(range(1, 16)) - set(SINGLES)
    stocks = [(*SINGLES, *chosen) for count in range(4) for chosen in itertools.combinations(others, count)]
    totals = [
        oracle.cost(problem, stock, costs) + changeover * changes
        if (changes := oracle.changes(stock, today)) <= 2
        else math.inf
        for stock in stocks
    ]
    assert design.total == pytest.approx(min(totals))
    assert design.parts["changeover"] == changeover * oracle.changes(oracle.numbered(problem, design.stock), today)
    assert cli_json("plan", "grid")["cost"]["total"] == pytest.approx(design.total)
    with refused("--start"):
        gm.sweep(problem, modules=6, costs=priced, out="other")


def test_the_cost_walk_goes_back_to_todays_stock_when_changes_are_dear(plant):
    Path("costs.toml").write_text("operation = 1\nchangeover = 1e9\n")
    cheapest = cli_json(
        "sweep", *plant, "--assemblies", 2, "--costs", "costs.toml", "--generations", 1, "--out", "grid"
    )["cheapest"]
    assert cheapest["parts"]["changeover"] == 0
    cli("report", "grid", "--out", "page.html")
    page = Path("page.html").read_text()
    assert "0 assemblies to add, 2 to retire, and 2 to keep" in page and "more final operations than today" in page


def test_each_change_has_its_uses_and_its_worth():
    problem = gm.make_problem({"a+b+c": 6, "a+b": 3, "c": 1})
    today = [["a"], ["b"], ["c"], ["a", "b"], ["a", "gone"]]
    result = gm.solve(problem, start=today, assemblies=1)
    listed = [astuple(change)[:-1] for change in list_changes(problem, result.changes, Labels())]
    assert listed == [
        ("add", ("a", "b", "c"), 600, "1,200.0", ""),
        ("retire", ("a", "b"), 900, "900.0", ""),
        ("retire", ("a", "gone"), 0, "0.0", "idle"),
    ]
