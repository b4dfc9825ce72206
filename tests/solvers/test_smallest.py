"""`--smallest` and `--on-time` with the rest of the product."""

import json
import shlex
import signal
from dataclasses import replace
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.runs import stages as takt_stage
from gpu_modstock.solvers.takt import tuning

from .. import oracle
from ..support import cli, cli_json, contents, random_problem, refusal

BRIEF = ("--seeds", 2, "--generations", 2)
COSTS = "operation = 1.0\nmodule = 5.0\n[sites.here]\noperation = 0.2\n"


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(tuning, "STALL_STEPS", 300)
    monkeypatch.setattr(tuning, "STALL_STEPS_A_MODULE", 10)
    monkeypatch.setattr(tuning, "WITHOUT_A_METHOD", replace(tuning.WITHOUT_A_METHOD, steps_a_module=10))
    monkeypatch.setattr(tuning, "ROUND_STEPS", 100)


@pytest.fixture
def orders():
    cli("generate", "--components", 14, "--orders", 400, "--out", "orders.csv")
    return "orders.csv"


def true_mean(result):
    return oracle.mean_operations(result.problem, oracle.numbered(result.problem, result.stock))


@pytest.mark.parametrize("terms", [{}, {"on_time": 0.9}, {"cover": "listed", "on_time": 0.95}])
@pytest.mark.parametrize("method", ["hybrid", "paper"])
def test_both_back_ends_give_the_same_history(cuda, terms, method):
    problem = random_problem(1, 9, 60, max_operations=2, **terms)
    options = {"smallest": True, "method": method, "seeds": 2, "population": 3, "generations": 3}
    if method == "hybrid":
        options["local_steps"] = 30
    gm.solve(problem, backend="cpu", threads=1, out="cpu.h5", **options)
    gm.solve(problem, backend=cuda, out="cuda.h5", **options)
    assert contents("cpu.h5") == contents("cuda.h5")


@pytest.mark.slow
def test_a_seed_has_one_history_alone_in_a_batch_and_resumed():
    problem = random_problem(2, 12, 150, max_operations=2, on_time=0.95)
    gm.solve(problem, smallest=True, seeds=3, generations=4, out="batch.h5")
    gm.solve(problem, smallest=True, seeds=1, first_seed=2, generations=2, out="alone.h5")
    assert gm.resume("alone.h5", generations=4).smallest
    assert contents("alone.h5")[2] == contents("batch.h5")[2]


@pytest.mark.slow
def test_an_interruption_keeps_the_smallest_so_far_and_resumes_to_the_same_end(monkeypatch):
    monkeypatch.setattr(tuning, "ROUND_STEPS", 20)
    problem = random_problem(3, 14, 300, max_operations=2)
    whole = gm.solve(problem, smallest=True, seeds=1, generations=2, out="whole.h5")
    with monkeypatch.context() as patch:
        patch.setattr(takt_stage._FeasibleSearch, "_report", lambda *_: signal.raise_signal(signal.SIGINT))
        with pytest.raises(gm.Interrupted) as stopped:
            gm.solve(problem, smallest=True, seeds=1, generations=2, out="parts.h5")
    so_far = stopped.value.result
    assert len(so_far.stock) > len(whole.stock) and so_far.mean_operations == pytest.approx(true_mean(so_far))
    assert cli_json("show", "parts.h5")["modules"] == len(so_far.stock)
    gm.resume("parts.h5")
    assert contents("parts.h5") == contents("whole.h5")


@pytest.mark.slow
def test_the_size_is_shown_falling(monkeypatch):
    monkeypatch.setattr(tuning, "ROUND_STEPS", 20)
    labels = []
    gm.solve(
        random_problem(3, 14, 300, max_operations=2),
        smallest=True,
        generations=0,
        progress=lambda s: labels.append(s.label),
    )
    sizes = [int(label.split()[3]) for label in labels if label.startswith("smallest so far")]
    assert sizes == sorted(sizes, reverse=True) and sizes[0] > sizes[-1]


@pytest.mark.slow
def test_a_history_is_shown_planned_and_reported(orders):
    flags = ("--max-operations", 2, "--on-time", "95%")
    ran = cli_json("run", orders, *flags, "--smallest", *BRIEF, "--holdout", 0.3, "--out", "run.h5")
    assert ran == cli_json("show", "run.h5")
    assert ran["least_modules"] <= ran["modules"] == len(ran["stock"])
    assert 0.95 <= ran["on_time_share"] < 1 and 0 < ran["holdout_on_time_share"] < 1
    assert sum(product["demand"] for product in ran["late"]) == pytest.approx(400 * (1 - ran["on_time_share"]), abs=1)
    evaluated = cli_json("evaluate", orders, *flags, "--stock", "run.h5")
    planned = cli_json("plan", "run.h5")
    for other in (evaluated, planned, cli_json("plan", "run.h5", "--orders", orders)):
        assert other["feasible"] and other["on_time_share"] == ran["on_time_share"]
        assert sorted(map(json.dumps, other["late"])) == sorted(map(json.dumps, ran["late"]))
    assert not cli_json("evaluate", orders, "--max-operations", 2, "--stock", "run.h5")["feasible"]
    assert cli("plan", "run.h5").stdout.count(",yes") == len(ran["late"])
    shown = cli("show", "run.h5").stdout
    assert "the smallest found" in shown and "Late product" in shown and "on time" in shown
    cli("report", "run.h5", "--out", "page.html")
    assert "Late products" in Path("page.html").read_text()


@pytest.mark.slow
def test_late_orders_make_the_stock_smaller(orders):
    sizes = [
        cli_json("run", orders, "--max-operations", 2, "--on-time", share, "--smallest", *BRIEF)["modules"]
        for share in (1, 0.9, 0.7)
    ]
    assert sizes[0] > sizes[1] > sizes[2]


@pytest.mark.slow
def test_the_exact_objective_and_a_bound_keep_to_the_share():
    problem = random_problem(5, 6, 25, max_operations=1, on_time=0.8)
    result = gm.solve(problem, smallest=True, generations=2, objective="exact", bound=True, bound_time_limit=5)
    stock = oracle.numbered(problem, result.stock)
    assert result.mean_operations == pytest.approx(oracle.mean_operations(problem, stock, oracle.fewest_modules))
    assert result.on_time_share == pytest.approx(oracle.on_time_share(problem, stock, oracle.fewest_modules))
    assert result.bound.lower_bound <= result.mean_operations


def test_a_size_that_is_too_small_prints_a_command_that_works(orders):
    failed = cli_json("run", orders, "--max-operations", 2, "--assemblies=3", *BRIEF, "--out", "run.h5", status=3)
    command = shlex.split(failed["error"].splitlines()[-1])
    assert command[0] == "gpu-modstock"
    assert json.loads(cli(*command[1:]).stdout)["modules"] == failed["smallest_found"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--max-operations", 2), "--smallest"),
        (("--smallest", "--modules", 20), "Leave one of them out"),
        (("--modules", 20, "--on-time", 0.9), "Give --max-operations too"),
        *(
            (("--smallest", "--max-operations", 2, "--on-time", bad), "like 0.99 or 99%")
            for bad in (99, 0, "most", "nan")
        ),
    ],
)
def test_what_cannot_work_is_refused(orders, flags, message):
    assert message in refusal("run", orders, *flags)


def test_a_share_is_met_exactly():
    problem = gm.make_problem({"a+b+c": 7, "a": 93}, max_operations=1, on_time="93%")
    assert problem.on_time == 0.93 and len(gm.solve(problem, smallest=True).stock) == 3
    assert len(gm.solve(replace(problem, on_time=0.931), smallest=True).stock) == 4


@pytest.mark.parametrize(
    ("density", "terms", "is_searched"),
    [(0.006, {}, True), (0.006, {"on_time": 0.9}, True), (0.03, {}, False), (0.03, {"cover": "listed"}, False)],
)
@pytest.mark.slow
def test_more_components_than_the_kernels_take(density, terms, is_searched):
    drawn = random_problem(4, 600, 90, density=density).demand()
    demand = {product: amount for product, amount in drawn.items() if len(product) < 600}
    demand |= {(name,): 1 for name in max(drawn, key=len)}
    problem = gm.make_problem(demand, max_operations=3, **terms)
    smallest = gm.solve(problem, smallest=True, seeds=1, generations=1, out="run.h5")
    larger = gm.solve(problem, modules=len(smallest.stock) + 10, seeds=1, generations=1, objective="exact")
    assert smallest.mean_operations == pytest.approx(true_mean(smallest))
    assert larger.mean_operations < smallest.mean_operations or smallest.mean_operations == 0
    unsearched = "optimal" if smallest.mean_operations == 0 else "settled"
    assert smallest.runs[0].stopped == ("generations" if is_searched else unsearched)
    assert gm.resume("run.h5", generations=2).mean_operations <= smallest.mean_operations
    cli("report", "run.h5", "--out", "page.html")
    with pytest.raises(gm.NoFeasibleStockError) as failure:
        gm.solve(problem, modules=601, generations=1)
    assert failure.value.smallest_found == len(smallest.stock)


def test_a_table_too_large_to_load_is_brought_in_as_it_fails(monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_PRODUCTS", 10)
    monkeypatch.setattr(tuning, "FIRST_UNORDERED_PRODUCTS", 2)
    problem = replace(gm.generate(10, orders=300, requires=2), max_operations=2)
    result = gm.solve(problem, smallest=True, seeds=1, generations=0)
    assert result.mean_operations == pytest.approx(true_mean(result)) and len(result.stock) < 60


def test_a_forecast_decides_which_orders_are_rare():
    demand = {"a+b+c": 50, "d+e+f": 2, "a": 48}
    terms = {"max_operations": 1, "on_time": 0.9}
    today = gm.solve(gm.make_problem(demand, **terms), smallest=True)
    tomorrow = gm.solve(gm.make_problem(demand, take_rates={"b": 0.02, "d": 0.5}, **terms), smallest=True)
    assert [product.components for product in today.late + tomorrow.late] == [("d", "e", "f"), ("a", "b", "c")]


@pytest.mark.slow
def test_a_sweep_gives_the_size_for_each_limit_with_its_price(orders):
    Path("costs.toml").write_text(COSTS)
    command = ("sweep", orders, "--smallest", "--max-operations", "2,3,20", *BRIEF, "--out", "takt")
    swept = cli_json(*command, "--costs", "costs.toml")
    sizes = [cell["modules"] for cell in swept["cells"]]
    assert [cell["max_operations"] for cell in swept["cells"]] == [2, 3, 20] and sizes[0] > sizes[1] > sizes[2] == 14
    assert sizes[1] == cli_json("run", orders, "--smallest", "--max-operations", 3, *BRIEF)["modules"]
    priced = swept["costs"]["orders.csv"]["sizes"]
    assert [each["modules"] for each in priced] == sizes and all(each["total"] > 0 for each in priced)
    assert swept["finished"] and cli_json(*command, "--costs", "costs.toml") == swept == cli_json("show", "takt")
    planned = cli_json("plan", "takt", "--max-operations", 3)
    assert max(product["operations"] for product in planned["products"]) == 3
    assert planned["cost"]["total"] == priced[1]["total"]
    cli("report", "takt", "--out", "page.html")
    cli("export", "takt", "--out", "tables")
    assert "Stock size against the takt limit" in Path("page.html").read_text()
    assert "Proven least" in cli("show", "takt").stdout
    assert "smallest for limit 3" in cli(*command, "--dry-run").stdout
    assert "need --smallest" in refusal("sweep", orders, "--modules", 20, "--max-operations", "2,3", "--out", "other")


def test_a_sweep_in_python_takes_its_own_limits():
    swept = gm.sweep(gm.generate(8), smallest=True, max_operations=range(2, 4), on_time=0.9, generations=1, out="takt")
    cells = swept.as_dict()["cells"]
    assert [cell["max_operations"] for cell in cells] == [2, 3] and all(cell["on_time_share"] >= 0.9 for cell in cells)
