"""Quantities: what is picked is what was ordered, and every figure is that of the picks."""

import csv
import itertools
import json
import math
import random
from collections import Counter
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from scipy.stats import poisson

import gpu_modstock as gm
from gpu_modstock.base import limits
from gpu_modstock.solvers.pricing import compound_stock_level

from .support import cli, cli_json, refusal, refused

QUICK = ("--seeds", 1, "--generations", 2, "--local-steps", 200)
ITEMS = ["screw", "bracket", "clip", "cable", "nut", "seal"]


def number(quantity):
    return f"{float(quantity):g}"


def lots(order):
    return [item if quantity == 1 else f"{number(quantity)} x {item}" for item, quantity in order.items()]


def write_orders(name, orders, layout="lines"):
    """Write the orders, and return the flags that read them."""
    if layout == "lines":
        rows = [["order", "item", "quantity"]]
        rows += [[key, item, number(quantity)] for key, order in enumerate(orders) for item, quantity in order.items()]
    elif layout == "split lines":
        halves = [[key, item, number(q / 2)] for key, order in enumerate(orders) for item, q in order.items()]
        rows = [["order", "item", "quantity"], *halves, *halves]
    elif layout == "cells":
        rows = [
            ["order", *ITEMS],
            *([key, *(number(each.get(i, 0)) for i in ITEMS)] for key, each in enumerate(orders)),
        ]
    elif layout == "chart":
        rows = [["part", *(f"V{key}" for key in range(len(orders)))]]
        rows += [[item, *(number(order.get(item, 0)) for order in orders)] for item in ITEMS]
    elif layout == "list":
        rows = [["order", "items"], *([key, " + ".join(lots(order))] for key, order in enumerate(orders))]
    else:
        rows = list(map(lots, orders))
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    flags = {"cells": ["--layout", "flags"], "chart": ["--layout", "chart"], "baskets": ["--layout", "baskets"]}
    return [] if "lines" in layout else ["--quantities", *flags.get(layout, [])]


def draw_orders(draw, count, items=ITEMS, whole=False):
    sizes = [1, 1, 2, 4] + [Fraction(1, 2), Fraction(3, 10)] * (not whole)
    kits = [{item: Fraction(draw.choice(sizes)) for item in draw.sample(items, draw.randint(1, 3))} for _ in range(5)]
    orders = [dict.fromkeys(items, Fraction(1))]
    for _ in range(count):
        order = Counter()
        for kit in draw.sample(kits, draw.randint(1, 2)):
            multiple = draw.choice([1, 1, 2, 3])
            order.update({item: quantity * multiple for item, quantity in kit.items()})
        orders.append(dict(order))
    return orders, [kit for kit in kits if len(kit) > 1]


def exactly(quantity):
    return Fraction(str(quantity))


def check_plan(plan, orders):
    """Return the mean operations and how many of each module are taken, by the picks themselves."""
    holds = dict(zip(plan["labels"], plan["contents"], strict=True))
    taken = Counter()
    for row, order in zip(plan["orders"], orders, strict=True):
        shipped = Counter()
        for pick in row["picks"]:
            assert len(holds[pick["label"]]) == 1 or exactly(pick["quantity"]).denominator == 1
            taken[pick["label"]] += exactly(pick["quantity"])
            shipped.update(
                {each["item"]: exactly(each["quantity"]) * exactly(pick["quantity"]) for each in holds[pick["label"]]}
            )
        assert shipped == order and row["operations"] == len(row["picks"]) - 1
    mean = sum(row["operations"] for row in plan["orders"]) / len(orders)
    assert plan["mean_operations"] == pytest.approx(mean)
    return mean, taken


def by_order(history, orders, *flags):
    return cli_json("plan", history, "--orders", orders, "--by-order", *flags)


def write_today(kits):
    distinct = {frozenset(kit.items()): kit for kit in kits}.values()
    Path("today.txt").write_text("".join(f"PN-{at}: {' + '.join(lots(kit))}\n" for at, kit in enumerate(distinct)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", ["lines", "split lines", "cells", "chart", "list", "baskets"])
def test_picks_are_the_orders_and_every_figure_is_theirs(layout, seed):
    draw = random.Random(f"{layout} {seed}")
    orders, kits = draw_orders(draw, 50)
    may, june = orders[:30], [orders[0], *orders[30:], {"screw": Fraction(7)}]
    flags = write_orders("may.csv", may, layout)
    write_orders("june.csv", june, layout)
    write_today([*kits[:2], {"screw": 4, "bracket": 2}])
    more = [(), ("--objective", "exact"), ("--method", "paper", "--top-items", 4)][seed]
    quick = QUICK[:4] if "paper" in more else QUICK
    found = cli_json(
        "run", "may.csv", *flags, *more, "--start", "today.txt", "--assemblies", 3, *quick, "--out", "may.h5"
    )
    singles = 4 if "paper" in more else len(ITEMS)
    assert sum(len(module) == 1 for module in found["stock"]) == singles == found["modules"] - 3
    assert check_plan(by_order("may.h5", "may.csv"), may)[0] == pytest.approx(found["mean_operations"])
    assert cli_json("show", "may.h5")["stock"] == found["stock"]
    assert found["mean_operations"] <= found["start_mean_operations"]
    today = cli_json("evaluate", "may.csv", "--like", "may.h5", "--stock", "today.txt")
    assert today["exact_mean_operations" if "exact" in more else "mean_operations"] == pytest.approx(
        found["start_mean_operations"]
    )

    Path("costs.toml").write_text("operation = 1.5\nmodule = 2\n[sites.shop]\noperation = 0.25\ntransport = 0.1\n")
    plan = by_order("may.h5", "june.csv", "--costs", "costs.toml")
    mean, taken = check_plan(plan, june)
    assemblies = [
        (label, len(each)) for label, each in zip(plan["labels"], plan["stock"], strict=True) if len(each) > 1
    ]
    making = sum(2 + float(taken[label]) * (0.25 * (size - 1) + 0.1) for label, size in assemblies)
    assert plan["cost"]["total"] == pytest.approx(1.5 * mean * len(june) + making)


def fewest_picks(order, modules):
    def fits(module):
        multiples = {order.get(item, 0) / quantity for item, quantity in module.items()}
        return len(multiples) == 1 and min(multiples) >= 1 and min(multiples).denominator == 1

    rests = ({item: quantity for item, quantity in order.items() if item not in each} for each in filter(fits, modules))
    return min([len(order), *(1 + fewest_picks(rest, modules) for rest in rests)])


@pytest.mark.parametrize("seed", range(6))
def test_no_bound_exceeds_the_optimum_and_the_exact_mean_is_the_least(seed):
    orders, _ = draw_orders(random.Random(seed), 9, ITEMS[:4], whole=True)
    write_orders("in.csv", orders)
    # A module fits all that its multiples do, so the smallest of each ratio is enough.
    parts = (
        dict(part) for order in orders for size in (2, 3, 4) for part in itertools.combinations(order.items(), size)
    )
    smallest = ({item: q / math.gcd(*map(int, part.values())) for item, q in part.items()} for part in parts)
    modules = list({frozenset(module.items()): module for module in smallest}.values())

    def mean(stock):
        return sum(fewest_picks(order, stock) - 1 for order in orders) / len(orders)

    optimum = min(map(mean, itertools.combinations(modules, 2)))
    bound = gm.bound(gm.read_problem("in.csv", assemblies=2), time_limit=30)
    assert bound.lower_bound <= optimum + 1e-12 <= bound.mean_operations + 2e-12
    assert not bound.optimal or bound.mean_operations == pytest.approx(optimum)
    stock = random.Random(seed).sample(modules, min(len(modules), 12))
    write_today(stock)
    assert cli_json("evaluate", "in.csv", "--stock", "today.txt")["exact_mean_operations"] == pytest.approx(mean(stock))


KIT_ORDERS = [{"screw": 4, "bracket": 2}, {"screw": 8, "bracket": 4, "clip": 1}, {"screw": 2, "bracket": 1}]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("today.txt", "PN-1: 4 × screw + 2 × bracket\n"),
        ("today.txt", "PN-1: 4x Screw + bracket x 2\n"),
        ("today.csv", "Assembly;Component;Qty\nPN-1;screw;4\n;bracket;2,0\n"),
        ("today.csv", "label,item\n" + "PN-1,screw\n" * 4 + "PN-1,bracket\n" * 2),
    ],
)
def test_todays_kit_is_picked_in_whole_multiples(name, content):
    write_orders("in.csv", KIT_ORDERS)
    Path(name).write_text(content)
    cli("run", "in.csv", "--start", name, "--max-changes", 0, *QUICK, "--out", "in.h5", "--stock-out", "out.txt")
    plan = by_order("in.h5", "in.csv")
    check_plan(plan, KIT_ORDERS)
    kits = [[pick["quantity"] for pick in row["picks"] if pick["label"] == "PN-1"] for row in plan["orders"]]
    assert kits == [[1], [2], []] and "PN-1: 4 × screw + 2 × bracket" in Path("out.txt").read_text()
    assert cli_json("evaluate", "in.csv", "--stock", "out.txt", "--presence-only")["mean_operations"] == pytest.approx(
        1 / 3
    )


def test_a_bag_of_one_item_is_never_taken_for_its_single():
    write_orders("in.csv", KIT_ORDERS)
    Path("today.txt").write_text("BAG: 4 x screw\nbracket\nclip\n")
    found = cli_json("evaluate", "in.csv", "--stock", "today.txt")
    assert found["idle"] == [["4 × screw"]] and ["screw"] in found["stock"]


def test_quantities_of_one_change_nothing():
    orders = [dict.fromkeys(order, 1) for order in draw_orders(random.Random(1), 40)[0]]
    write_orders("in.csv", orders)
    found = [cli_json("run", "in.csv", "--assemblies", 3, *QUICK, *flags) for flags in ((), ("--presence-only",))]
    assert found[0]["stock"] == found[1]["stock"] and [each["presence_only"] for each in found] == [False, True]


def test_a_row_stands_for_as_many_orders_as_its_demand():
    Path("in.csv").write_text("order,bolt,nut,washer,demand\nA,x,x,,120\nB,x,,x,45\nD,,x,x,0\n")
    cli("run", "in.csv", "--assemblies", 1, *QUICK, "--out", "in.h5")
    picks = [[tuple(pick.values()) for pick in row["picks"]] for row in by_order("in.h5", "in.csv")["orders"]]
    assert picks == [[("M1", 120)], [("bolt", 45), ("washer", 45)], []]


@pytest.mark.parametrize(
    "flags",
    [
        ("--assemblies", 3, "--holdout", 0.3, "--bound", "--bound-time-limit", 2),
        ("--max-operations", 3, "--smallest"),
        ("--max-operations", 3, "--on-time", "80%", "--assemblies", 8, "--top-items", 5),
        ("--assemblies", 3, "--top-items", 3, "--cover", "listed", "--presence-only"),
        ("--assemblies", 3, "--group-identical", "--rules", "rules.txt", "--max-module-size", 2),
        ("--assemblies", 3, "--keep", "today.txt", "--take-rates", "rates.csv"),
    ],
    ids=lambda flags: " ".join(map(str, flags)),
)
def test_other_features_keep_to_true_picks(flags):
    orders, _ = draw_orders(random.Random(3), 40)
    orders = [order | ({"washer": 2 * order["nut"]} if "nut" in order else {}) for order in orders]
    write_orders("in.csv", orders)
    write_today([{"screw": 3, "clip": 5}])
    Path("rules.txt").write_text("cable apart from clip\n")
    Path("rates.csv").write_text("component,rate\nscrew,0.5\n")
    found = cli_json("run", "in.csv", *flags, *QUICK, "--out", "in.h5")
    if "--presence-only" in flags:
        orders = [dict.fromkeys(order, 1) for order in orders]
    mean, _ = check_plan(by_order("in.h5", "in.csv"), orders)
    assert mean == pytest.approx(found["mean_operations"]) or "--take-rates" in flags
    assert cli_json("plan", "in.h5")["mean_operations"] == pytest.approx(found["mean_operations"])
    assert len(found["contents"]) == len(found["stock"]) == (3 if "listed" in flags else found["modules"])
    assert sum(len(module) == 1 for module in found["stock"]) <= len(ITEMS) + 1
    assert ("--keep" in flags) == (["3 × screw", "5 × clip"] in map(sorted, found["stock"]))
    assert (found["groups"] is not None) == any(len(members) == 2 for members in (found["groups"] or {}).values())
    assert cli_json("resume", "in.h5", "--generations", 3)["mean_operations"] <= found["mean_operations"] + 0.2
    cli("report", "in.h5", "--out", "in.html")


def test_a_group_comes_apart_where_next_months_ratio_differs():
    write_orders("may.csv", [{"screw": 4, "bracket": 2}, {"screw": 8, "bracket": 4, "clip": 1}, {"clip": 2}])
    found = cli_json("run", "may.csv", "--group-identical", "--assemblies", 1, *QUICK, "--out", "may.h5")
    assert ["4 × screw", "2 × bracket"] in found["groups"].values()
    for june in ([{"screw": 12, "bracket": 6}, {"clip": 1}], KIT_ORDERS, [{"screw": 1, "bracket": 1, "clip": 1}]):
        write_orders("june.csv", june)
        plan = by_order("may.h5", "june.csv")
        check_plan(plan, june)
        group = plan["contents"][plan["labels"].index("screw & bracket")]
        assert group == [{"item": "screw", "quantity": 4}, {"item": "bracket", "quantity": 2}]


def test_a_sweep_with_costs_counts_modules_as_users_do():
    orders, kits = draw_orders(random.Random(5), 40)
    write_orders("in.csv", orders)
    write_today(kits[:1])
    Path("costs.toml").write_text("operation = 1\nmodule = 1\nholding = 0.01\ndays = 20\n[sites.far]\nlead_days = 5\n")
    flags = ("--start", "today.txt", "--costs", "costs.toml", *QUICK, "--out", "grid")
    swept = cli_json("sweep", "in.csv", "--modules", "5,7,9", *flags)
    assert [cell["stock"] and len(cell["stock"]) for cell in swept["cells"]] == [None, 7, 9]
    assert "--presence-only" in swept["cells"][0]["error"]
    plan = by_order("grid", "in.csv")
    check_plan(plan, orders)
    assert plan["cost"]["total"] == pytest.approx(swept["cheapest"]["total"])
    cli("report", "grid", "--out", "grid.html")
    assert "orders of in.csv differ" in refusal("sweep", "in.csv", "--modules", "7,9", "--presence-only", *flags)


def test_one_quantity_for_each_part_works_with_requires_rules():
    Path("in.csv").write_text("order,code\nA,TOW\nA,LED\nB,LED\nC,TOW\n")
    Path("parts.csv").write_text("part,expression,qty\nbody,,1\nsocket,TOW,1\nclip,TOW,7\nloom,LED,0.5\n")
    Path("rules.txt").write_text("socket requires clip\n")
    flags = ("--parts", "parts.csv", "--rules", "rules.txt", "--assemblies", 1, "--bound")
    found = cli_json("run", "in.csv", *flags, *QUICK, "--out", "in.h5")
    towing, lit = {"body": 1, "socket": 1, "clip": 7}, {"body": 1, "loom": Fraction(1, 2)}
    assert check_plan(by_order("in.h5", "in.csv"), [towing | lit, lit, towing])[0] == pytest.approx(
        found["lower_bound"]
    )
    write_orders("in.csv", [{"socket": 1, "clip": 7}, {"clip": 2}])
    assert "--module-rules exclusions" in refusal("run", "in.csv", "--rules", "rules.txt", "--assemblies", 1)


def test_lots_past_the_limit_are_picked_singly(monkeypatch):
    monkeypatch.setattr(limits, "COMPONENTS", 9)
    orders, _ = draw_orders(random.Random(7), 40)
    write_orders("in.csv", orders)
    found = cli_json("run", "in.csv", "--assemblies", 2, *QUICK, "--out", "in.h5")
    assert check_plan(by_order("in.h5", "in.csv"), orders)[0] == pytest.approx(found["mean_operations"])
    with h5py.File("in.h5") as file:
        assert len(file["problem/lots"]) == 9


def test_a_history_without_quantities_plans_orders_that_have_them():
    write_orders("may.csv", [dict.fromkeys(order, 1) for order in KIT_ORDERS])
    cli("run", "may.csv", "--assemblies", 1, *QUICK, "--out", "may.h5")
    june = [*KIT_ORDERS, {"screw": 3, "bracket": 3}]
    write_orders("june.csv", june)
    plan = by_order("may.h5", "june.csv")
    check_plan(plan, june)
    assert plan["orders"][3]["picks"] == [{"label": "M1", "quantity": 3}]


@pytest.mark.parametrize("cell", ["many", "inf", "1e300", "nan", "1e-30"])
def test_a_bad_quantity_is_refused_by_its_cell(cell):
    Path("in.csv").write_text(f"order,item,qty\n1,a,1\n1,b,{cell}\n")
    with refused("line 3, column 'qty'"):
        gm.read_problem("in.csv")


def test_python_takes_modules_with_quantities():
    write_orders("in.csv", KIT_ORDERS)
    problem = gm.read_problem("in.csv")
    assert problem.components == ("screw", "bracket", "clip") and ("2 × screw", "bracket") in problem.demand()
    stocks = [[["4 x screw", "2 × bracket"]], [["2 × screw", "bracket"]], ["screw"]]
    assert gm.evaluate(problem, stocks) == pytest.approx([2 / 3, 1 / 3, 4 / 3])
    result = gm.solve(problem, assemblies=1, seeds=1, generations=1)
    gm.write_stock("out.txt", result.stock, labels=result.labels)
    assert gm.read_stock("out.txt", problem) == result.stock
    with refused("cannot say quantities"):
        gm.evaluate(problem, [[1, 2, 4]])


@pytest.mark.parametrize("rates", [{2: 3.0}, {1: 0.4, 5: 0.02}, {2: 900.0, 6: 40.0}])
@pytest.mark.parametrize("service_level", [0.5, 0.95, 0.9999])
def test_stock_levels_allow_for_orders_that_take_several(rates, service_level):
    chances = np.ones(1)
    for multiple, rate in rates.items():
        own = np.zeros(1500 * multiple)
        own[::multiple] = poisson.pmf(np.arange(1500), rate)
        chances = np.convolve(chances, own)
    assert compound_stock_level(rates, service_level) == np.argmax(np.cumsum(chances) >= service_level)


def test_the_workbook_and_the_csv_files_have_the_picks_and_the_bill_of_materials():
    write_orders("in.csv", KIT_ORDERS)
    Path("today.txt").write_text("PN-1: 4 x screw + 2 x bracket\nPN-2: 2 x screw + hook\n")
    write_orders("all.csv", [*KIT_ORDERS, {"screw": 2, "hook": 1}])
    cli("run", "all.csv", "--start", "today.txt", "--max-changes", 0, *QUICK, "--out", "in.h5")
    for out in ("plan.xlsx", "plan.csv", "plan.json"):
        cli("plan", "in.h5", "--orders", "in.csv", "--by-order", "--out", out)
    workbook = CalamineWorkbook.from_path("plan.xlsx")
    assert workbook.sheet_names == ["summary", "picks", "bill of materials", "orders", "modules"]
    assert dict(workbook.get_sheet_by_name("summary", load_merged_cells=False).to_python())["Orders"].startswith(
        "in.csv: a demand of 3"
    )
    picks = "order,label,quantity\n0,PN-1,1\n1,PN-1,2\n1,clip,1\n2,screw,2\n2,bracket,1\n"
    assert Path("plan-picks.csv").read_text() == picks
    assert workbook.get_sheet_by_name("picks", load_merged_cells=False).to_python()[2] == ["1", "PN-1", 2]
    assert "PN-2,screw,2\nPN-2,hook,1\n" in Path("plan-bill-of-materials.csv").read_text()
    assert json.loads(Path("plan.json").read_text())["retired_labels"] == {}
    again = cli_json("evaluate", "in.csv", "--stock", "plan-bill-of-materials.csv")
    assert again["mean_operations"] == pytest.approx(2 / 3)


def test_no_place_in_the_stock_goes_to_a_multiple_of_another_module():
    result = gm.solve(gm.read_problem("kits"), assemblies=10, seeds=1)
    assert min(result.uses_per_order[:10]) > 0 and result.mean_operations < 0.95 * min(result.seed_means)


def test_quantities_in_scientific_notation_have_no_thousands_mark():
    Path("orders.csv").write_text("order,item,quantity\n1,wire,1.200E+03\n1,tape,5E-01\n")
    Path("plain.csv").write_text("order,item,quantity\n1,wire,1200\n1,tape,0.5\n")
    assert gm.read_problem("orders.csv").demand() == gm.read_problem("plain.csv").demand()


def test_a_module_that_only_true_picks_can_share_takes_the_place_of_a_lesser_one():
    orders = Path(__file__).parent / "history/released/format-5/finished.h5"
    with gm.open_history(orders) as history:
        result = gm.solve(history.problem, assemblies=2, seeds=1)
    assert ("2 × screw", "bracket") in result.stock
    assert result.mean_operations == 0.5
