import itertools
import math
import os
import random
import signal
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import poisson

import gpu_modstock as gm
from gpu_modstock.inputs.rule_files import read_costs
from gpu_modstock.model.stocks import stock_rows
from gpu_modstock.solvers import cost_search
from gpu_modstock.solvers import pricing as sites
from gpu_modstock.solvers.pricing import CostModel, StockCost, stock_levels

from ..support import cli, cli_json, refused

QUICK = {"seeds": 1, "generations": 2}
TOML = """
orders = 50000
days = 250
operation = 0.9
module = 300
holding = 0.4
[sites."=<b>[red]$x$/n"]
operation = 0.1
transport = 0.05
capacity = 20000
lead_days = 6
[sites.south]
operation = 0.4
setup = 100
"""


def small_case(seed):
    draw = random.Random(seed)
    demand = {product: draw.randint(1, 90) for product in range(1, 16)}
    total = sum(demand.values())

    def site(share):
        rates = {"operation": draw.uniform(0, 0.4), "transport": draw.uniform(0, 0.3), "setup": draw.uniform(0, 9)}
        return rates | {"capacity": int(total * share), "lead_days": draw.randint(1, 20)}

    costs = {"days": 100, "operation": 1.5, "module": 6, "holding": 0.5, "service_level": 0.97}
    return demand, costs | {"sites": {"east": site(draw.uniform(0.1, 0.3)), "west": site(draw.uniform(0.2, 0.5))}}


def brute_force(demand, costs, count):
    """The cost model as the manual words it, over all stocks with that many assemblies and all their sites."""
    best = math.inf
    places = list(costs["sites"].values())
    quantile = {}
    for chosen in itertools.combinations([module for module in range(1, 16) if module.bit_count() > 1], count):
        uses = dict.fromkeys(sorted([*chosen, 1, 2, 4, 8], key=lambda module: (-module.bit_count(), module)), 0)
        for left, orders in demand.items():
            for module in uses:
                if left & module == module:
                    left = left ^ module
                    uses[module] = uses[module] + orders
        for assigned in itertools.product(places, repeat=count):
            total = (sum(uses.values()) - sum(demand.values())) * costs["operation"]
            loads = {}
            for module, site in zip(chosen, assigned, strict=True):
                size = module.bit_count()
                mean = uses[module] * site["lead_days"] / costs["days"]
                if mean not in quantile:
                    quantile[mean] = poisson.ppf(costs["service_level"], mean) if mean else 0
                total += costs["module"] + site["setup"] + costs["holding"] * size * max(0, quantile[mean] - mean)
                total += uses[module] * ((size - 1) * site["operation"] + site["transport"])
                loads[id(site)] = loads.get(id(site), 0) + uses[module] * (size - 1)
            if all(loads.get(id(site), 0) <= site["capacity"] for site in places):
                best = min(best, total)
    return best


def named(demand):
    return gm.make_problem({tuple("abcd"[at] for at in range(4) if p >> at & 1): n for p, n in demand.items()})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_each_size_of_a_small_sweep_equals_brute_force(seed):
    demand, costs = small_case(seed)
    sweep = gm.sweep(named(demand), modules=range(4, 10), costs=costs, out="grid", **QUICK)
    expected = [brute_force(demand, costs, count) for count in range(6)]
    found = [size["total"] or math.inf for size in sweep.as_dict()["costs"]["orders"]["sizes"]]
    assert found == pytest.approx(expected)
    design = sweep.cheapest
    assert design.total == pytest.approx(min(expected)) == sum(design.parts.values())
    assert design.total == pytest.approx(design.parts["final_assembly"] + sum(each.cost for each in design.modules))
    assert any(site.binding for site in design.sites)
    for site in design.sites:
        made = [each for each in design.modules if each.site == site.name]
        assert site.load == sum(each.uses * (len(each.components) - 1) for each in made) <= site.capacity
        days = costs["sites"][site.name]["lead_days"]
        assert [each.level for each in made] == [poisson.ppf(0.97, each.uses * days / 100) for each in made]


def test_the_walk_alone_finds_the_cheapest_of_a_small_problem(monkeypatch):
    monkeypatch.setattr(cost_search, "LISTED_STOCKS", 0)
    demand, costs = small_case(1)
    design = gm.sweep(named(demand), modules=7, costs=costs, out="grid", **QUICK).cheapest
    assert design.total == pytest.approx(brute_force(demand, costs, 3))


@pytest.mark.parametrize("level", [0.01, 0.5, 0.95, 0.999999])
def test_stock_levels_are_poisson_quantiles(level):
    means = np.geomspace(1e-4, 1e6, 300)
    assert stock_levels(means, level).tolist() == poisson.ppf(level, means).tolist()
    assert stock_levels(np.zeros(1), level).tolist() == [0]


@pytest.mark.parametrize("seed", range(4))
def test_highs_and_listing_assign_alike(seed):
    draw = np.random.default_rng(seed)
    costs = draw.uniform(1, 9, (9, 3)) + np.arange(3)
    loads = draw.integers(1, 10**12, 9)
    capacities = (loads.sum() * np.array([0.2, 0.3, 0.6])).astype(np.int64)
    assert (
        sites._by_solver(costs, loads, capacities).sites.tolist()
        == sites.assign(costs, loads, capacities).sites.tolist()
    )
    assert sites._by_solver(costs[:3], np.array([2, 2, 2]), np.array([3, 3, 1])) is None


@pytest.mark.parametrize("modules", [78, 95])
def test_the_floor_is_just_below_the_cost_and_the_walks_tables_are_the_formula(modules):
    problem = gm.generate(70, kind="configured", orders=300, modules=modules)
    Path("costs.toml").write_text(TOML.replace("20000", "300000"))
    cost_model = CostModel(problem, read_costs("costs.toml"))
    quote = StockCost(cost_model, stock_rows(cost_model.problem, gm.solve(problem, **QUICK).stock))
    design = quote.design()
    assert quote.floor <= design.total
    names = [site.name for site in design.sites]
    for module in design.modules:
        flat, each = cost_model.tabled(np.array([round(module.uses / cost_model.per_weight)]))
        assert (flat + len(module.components) * each)[0, names.index(module.site)] == pytest.approx(module.cost)


def test_pricing_improves_keeps_the_terms_and_resumes_to_the_same_designs(monkeypatch):
    monkeypatch.setattr(cost_search, "STEPS_A_MODULE", 100)
    Path("costs.toml").write_text(TOML + "transport = 0.6")
    problem = gm.generate(10, requires=2, excludes=1)
    terms = {"assemblies": [5, 8], "costs": "costs.toml", **QUICK}
    terms["keep"] = gm.solve(problem.with_modules(problem.smallest_size + 1), **QUICK).stock
    whole = gm.sweep(problem, out="whole", **terms)
    assert whole.cheapest == gm.price(problem, whole.cheapest.stock, "costs.toml")
    assert set(terms["keep"]) <= set(whole.cheapest.stock)
    assert whole.cheapest.total < min(gm.price(problem, point.stock, "costs.toml").total for point in whole.points)

    sizes = []
    improve = cost_search.improved_design

    def interrupt_the_second(*arguments):
        sizes.append(arguments[3])
        if len(sizes) == 2:
            os.kill(os.getpid(), signal.SIGTERM)
        return improve(*arguments)

    monkeypatch.setattr(cost_search, "improved_design", interrupt_the_second)
    with pytest.raises(gm.Interrupted):
        gm.sweep(problem, out="broken", threads=1, **terms)
    assert "pricing is unfinished" in cli("show", "broken").stdout
    assert cli_json("resume", "broken")["costs"] == whole.as_dict()["costs"]
    assert sizes[1] == sizes[2] and len(sizes) == 3


@pytest.mark.slow
def test_saved_work_is_priced_again_and_names_stay_text():
    Path("costs.toml").write_text(TOML)
    Path("today.txt").write_text("a1\na2\na3\na4\na5\na1+a2\n")
    swept = cli_json(
        "sweep", "paper5", "--modules", "6,7", "--costs", "costs.toml", "--start", "today.txt", "--out", "grid"
    )
    cheapest = swept["cheapest"]
    name = "=<b>[red]$x$/n"
    assert cheapest["edge"] == "largest" and cheapest == cli_json("show", "grid", "--stock-out", "best.txt")["cheapest"]
    shown = cli("show", "grid").stdout
    assert f"Capacity binds at {name}" in shown and "edge of the range" in shown and "today's stock" in shown
    cost = cli_json("evaluate", "paper5", "--stock", "best.txt", "--costs", "costs.toml")["cost"]
    assert cost.items() <= cheapest.items() and cost == cli_json("plan", "grid")["cost"]

    Path("dear.toml").write_text(TOML.replace("module = 300", "module = 1e6"))
    before = Path("grid/prices.json").read_bytes()
    assert len(cli_json("plan", "grid", "--costs", "dear.toml")["cost"]["stock"]) == 6
    for source in ("grid", swept["cells"][0]["history"]):
        cli("report", source, "--costs", "dear.toml", "--out", "page.html", "--force")
        page = Path("page.html").read_text()
        assert "=&lt;b&gt;[red]" in page and name not in page and "1 assembly " in page
    assert Path("grid/prices.json").read_bytes() == before

    cli("plan", "grid", "--out", "plan.csv")
    assert Path("plan-site-1-b-red-x-n.csv").read_text().splitlines()[1].startswith(f"'{name},")
    cli("plan", "grid", "--out", "plan.xlsx")
    with zipfile.ZipFile("plan.xlsx") as workbook:
        assert b"site-2-south" in workbook.read("xl/workbook.xml")
        assert b"<f>" not in workbook.read("xl/worksheets/sheet2.xml")


def test_a_stock_that_fits_no_site_has_no_cost():
    Path("costs.toml").write_text("[sites.tiny]\ncapacity = 0\n")
    Path("stock.txt").write_text("a1\na2\na3\na4\na5\na1+a2\n")
    assert cli_json("evaluate", "paper5", "--stock", "stock.txt", "--costs", "costs.toml")["cost"] is None
    assert cli_json("sweep", "paper5", "--modules", 6, "--costs", "costs.toml", "--out", "grid")["cheapest"] is None
    cli("report", "grid", "--out", "page.html")
    assert "No design was found" in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("opration = 1", "Did you mean 'operation'"),
        ("module = -1", "'module' cannot be -1"),
        ("module = nan", "'module' cannot be nan"),
        ("module = '3'", "without quotes"),
        ("module = 0,9", "line 1"),
        ("orders = 0", "'orders' cannot be 0"),
        ("service_level = 1", "below 1"),
        ("[sites.a]\nlead_days = 2", "'days' is missing"),
        ("[sites.a]\nholding = 2", "above the first site"),
        ("[sites.a]\ncapacity = true", "site 'a': 'capacity'"),
        ("[[sites]]\nsetup = 1", "sites.north"),
    ],
)
def test_bad_costs_are_refused_before_any_work(text, complaint):
    Path("costs.toml").write_text(text)
    with refused(complaint):
        gm.sweep(gm.read_problem("paper5"), costs="costs.toml", out="grid")
    assert not Path("grid").exists()
