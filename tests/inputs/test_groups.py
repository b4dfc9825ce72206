"""`--group-identical`: wires that always go together are one component, and results lead back to every wire."""

import json
import random
from pathlib import Path

import pytest

import gpu_modstock as gm

from ..support import cli, cli_json, refusal

BRIEF = ("--seeds", 1, "--generations", 2)
BUNDLES = {"lamp": 200, "fan": 3, "horn": 2, "tow": 1}
MAY = {"lamp fan": 50, "lamp horn": 30, "fan horn tow": 15, "tow": 5}


def wires(bundles):
    return [f"{bundle}{number}" for bundle in bundles.split() for number in range(BUNDLES[bundle])]


def write_orders(name, month, more=()):
    rows = [("+".join(wires(bundles)), demand) for bundles, demand in month.items()] + list(more)
    Path(name).write_text("product,demand\n" + "".join(f"{product},{demand}\n" for product, demand in rows))
    return name


@pytest.fixture
def may():
    return cli_json(
        "run", write_orders("may.csv", MAY), "--group-identical", "--assemblies", 1, *BRIEF, "--out", "may.h5"
    )


def test_a_group_is_one_single_with_a_short_name(may):
    assert list(may["groups"].items()) == [
        ("lamp0 & 199 more", wires("lamp")),
        ("fan0 & 2 more", wires("fan")),
        ("horn0 & horn1", wires("horn")),
        ("tow0", ["tow0"]),
    ]
    assert (may["modules"], may["singles_mean_operations"], may["mean_operations"]) == (5, 1.1, 0.6)
    assert max(map(len, cli("show", "may.h5").stdout.splitlines())) < 120
    assert cli_json("show", "may.h5")["groups"] == cli_json("plan", "may.h5")["groups"] == may["groups"]


def test_check_counts_the_groups_and_a_refusal_offers_the_flag():
    checked = cli_json("check", write_orders("may.csv", MAY))
    assert (checked["groups"], checked["group_count"]) == (None, 4)
    assert "--group-identical would make 4" in cli("check", "may.csv").stdout
    assert "--group-identical" in refusal("run", "may.csv", "--modules", 5)
    assert "--group-identical" not in refusal("run", "may.csv", "--modules", 3)


def test_stock_files_plans_and_reports_lead_back_to_every_wire(may):
    cli("show", "may.h5", "--stock-out", "stock.txt")
    cli("plan", "may.h5", "--out", "plan.csv")
    cli("report", "may.h5", "--out", "page.html")
    for file in ("stock.txt", "plan-groups.csv", "page.html"):
        assert all(wire in Path(file).read_text() for wire in wires("lamp fan horn tow"))
    Path("may.json").write_text(json.dumps(may))
    for stock in ("stock.txt", "may.json"):
        assert cli_json("evaluate", "may.csv", "--group-identical", "--stock", stock)["stock"] == may["stock"]


def test_rules_rates_and_stocks_may_name_a_member():
    terms = {"rules": ["lamp7 excludes tow0", "lamp1 requires lamp2"], "take_rates": {"horn1": 0.6}}
    problem = gm.read_problem(write_orders("may.csv", MAY), group_identical=True, **terms)
    assert problem.rules == ["lamp0 & 199 more excludes tow0"]
    assert problem.take_rates()["horn0 & horn1"] == pytest.approx(0.6)
    kept = gm.solve(problem, assemblies=1, keep=[["horn1", "tow0"]], generations=0)
    assert ("horn0 & horn1", "tow0") in kept.stock


@pytest.mark.parametrize("flags", [(), ("--group-identical",)])
def test_other_orders_are_taken_in_the_historys_groups(may, flags):
    write_orders("june.csv", {"lamp fan": 1, "horn tow": 3})  # by themselves, these would make two groups
    assert cli_json("evaluate", "june.csv", *flags, "--stock", "may.h5")["mean_operations"] == 0.75
    assert cli_json("plan", "may.h5", "--orders", "june.csv", *flags)["mean_operations"] == 0.75
    again = cli_json("run", "june.csv", *flags, "--start", "may.h5", "--assemblies", 2, *BRIEF)
    assert (again["start_mean_operations"], again["mean_operations"], again["groups"]) == (0.75, 0, may["groups"])


def test_a_split_group_is_named_and_its_part_cannot_be_built(may):
    write_orders("june.csv", MAY, [("fan0+tow0", 25)])
    ran = cli("evaluate", "june.csv", "--group-identical", "--stock", "may.h5", "--json")
    assert "split 1 group" in ran.stderr and "'fan0 & 2 more'" in ran.stderr
    assert json.loads(ran.stdout)["buildable_share"] == 0.8


@pytest.mark.slow
def test_the_limit_on_components_counts_groups():
    draw = random.Random(0)
    patterns = [",".join(draw.choice(["x", ""]) for _ in range(11)) + ",x" for _ in range(30)]
    rows = [f"w{number},{patterns[number % 30]}\n" for number in range(20_000)]
    Path("chart.csv").write_text("wire," + ",".join(f"H{number}" for number in range(12)) + "\n" + "".join(rows))
    problem = gm.read_problem("chart.csv", layout="chart", group_identical=True)
    assert len(problem.components) == len(set(patterns)) and sum(map(len, problem.groups.values())) == 20_000
    whole = [max(problem.demand(), key=len)]
    gm.write_stock("stock.txt", whole, groups=problem.groups)
    assert gm.read_stock("stock.txt", problem) == whole
    with pytest.raises(gm.InputError) as refused:
        gm.make_problem({tuple(f"w{number}" for number in range(5000)): 1, ("w0",): 1})
    assert refused.value.suggestions[0] == ["--group-identical"]
