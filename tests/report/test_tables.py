"""`plan`, `export` and `compare`."""

import csv
import zipfile
from pathlib import Path

import pandas
import pytest
from python_calamine import CalamineWorkbook
from scipy.stats import mannwhitneyu

import gpu_modstock as gm

from ..support import cli, cli_json, refusal
from .conftest import HOSTILE


@pytest.mark.parametrize("objective", ["greedy", "exact"])
def test_each_plan_row_partitions_its_product(hostile, objective):
    products = cli_json("plan", "run.h5", "--objective", objective)["products"]
    assert len(products) == hostile.problem.product_count
    for product in products:
        assert sorted(name for module in product["modules"] for name in module) == sorted(product["components"])
        assert set(map(tuple, product["modules"])) <= set(hostile.stock)
    mean = sum(p["demand"] * (len(p["modules"]) - 1) for p in products) / sum(p["demand"] for p in products)
    assert mean == pytest.approx(hostile.as_dict()[f"{objective}_mean_operations"])


def test_names_stay_text_in_spreadsheets_and_the_terminal(hostile):
    for name in ("plan.csv", "plan.xlsx", "plan.json"):
        cli("plan", "run.h5", "--out", name)
    with Path("plan.csv").open(encoding="utf-8-sig") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'@SUM(A1)" in cells and not any(cell.startswith(("=", "@", "+", "-")) for cell in cells)
    with zipfile.ZipFile("plan.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    assert "@SUM(A1)" in [
        row[0]
        for row in CalamineWorkbook.from_path("plan.xlsx")
        .get_sheet_by_name("products", load_merged_cells=False)
        .to_python()
    ]
    shown = cli("show", "run.h5").stdout
    assert all(name in shown for name in HOSTILE[:-1])


def test_last_quarters_stock_on_this_quarters_orders():
    gm.solve(gm.make_problem({"a+b": 5, "a+c": 1, "b+c": 1, "old": 1}, modules=5), out="run.h5")
    Path("new.csv").write_text("product,demand\nb+a+c,3\na+new,1\n")
    scored = cli_json("evaluate", "new.csv", "--stock", "run.h5", "--cover", "listed")
    assert (scored["feasible"], scored["mean_operations"], scored["unbuildable"]) == (True, 1, [])
    planned = cli_json("plan", "run.h5", "--orders", "new.csv")["products"]
    assert [product["modules"] for product in planned] == [[["b", "a"], ["c"]], [["a"], ["new"]]]


def test_a_component_that_is_stocked_only_inside_a_module_is_not_added_singly():
    Path("stock.txt").write_text("a\na + b\n")
    Path("new.csv").write_text("product,demand\na+b,3\nb,1\n")
    scored = cli_json("evaluate", "new.csv", "--stock", "stock.txt", "--cover", "listed")
    assert (scored["feasible"], scored["mean_operations"], scored["buildable_mean_operations"]) == (False, None, 0)
    assert scored["unbuildable"] == [{"components": ["b"], "demand": 1}]
    assert "b (demand 1) cannot be built" in cli("evaluate", "new.csv", "--stock", "stock.txt").stdout


@pytest.mark.parametrize(("form", "read"), [("csv", pandas.read_csv), ("parquet", pandas.read_parquet)])
def test_export_is_tidy(hostile, form, read):
    cli("export", "run.h5", "--out", "tables", "--format", form)
    runs, generations, stocks = (read(f"tables/{name}.{form}") for name in ("runs", "generations", "stocks"))
    assert (len(runs), len(generations), len(stocks)) == (3, 3 * 15, 3 * 14)
    assert generations.groupby("seed").best_mean_operations.min().tolist() == pytest.approx(hostile.seed_means)
    assert runs.mean_operations.tolist() == pytest.approx(hostile.seed_means)
    assert "--force" in refusal("export", "run.h5", "--out", "tables", "--format", form)


def test_a_sweep_exports_plans_and_compares():
    cli("sweep", "paper5", "--modules", "8,12", "--method", "hybrid,paper", "--generations", 2, "--out", "grid")
    assert cli("export", "grid").stdout.startswith("problem,variant,modules,seed,")
    assert "--modules: 8, 12" in refusal("plan", "grid")
    best = min(cell["mean_operations"] for cell in cli_json("show", "grid")["cells"] if cell["modules"] == 8)
    assert cli_json("plan", "grid", "--modules", 8)["mean_operations"] == best
    assert [row["group"] for row in cli_json("compare", "grid")["histories"]] == [0, 0, 1, 1]


def test_compare():
    problem = gm.generate(9, modules=18)
    weak = gm.solve(problem, seeds=6, method="paper", generations=5, out="weak.h5")
    strong = gm.solve(problem, seeds=6, generations=2, out="strong.h5")
    first, second = cli_json("compare", "weak.h5", "strong.h5")["histories"]
    assert first["median"] == pytest.approx(pandas.Series(weak.seed_means).median()) == first["target"]
    assert (first["reached_target"], second["reached_target"], first["p_value"]) == (3, 6, None)
    assert second["p_value"] == pytest.approx(mannwhitneyu(strong.seed_means, weak.seed_means).pvalue)
    gm.solve(problem.with_modules(19), generations=0, out="other.h5")
    assert "differ in stock size" in refusal("compare", "weak.h5", "other.h5")
    listed = cli_json("compare", "weak.h5", "other.h5", "--allow-different")["histories"]
    assert [(row["group"], row["p_value"]) for row in listed] == [(0, None), (1, None)]
