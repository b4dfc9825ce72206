"""What a command says of its answer is true: cheapest, priced, buildable, too small, on time."""

import itertools
import json
import random
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.base import cancellation, limits
from gpu_modstock.model.feasibility import fewest_listed_modules

from ..support import cli, refused, slow_after

QUICK = {"seeds": 1, "generations": 1, "backend": "cpu"}


def cheapest_by_listing(problem, costs, today=(), most_changes=99):
    singles = [(name,) for name in problem.components]
    assemblies = [each for size in (2, 3) for each in itertools.combinations(problem.components, size)]
    stocks = (chosen for count in range(5) for chosen in itertools.combinations(assemblies, count))
    allowed = (stock for stock in stocks if len(set(stock) - set(today)) <= most_changes)
    return min(
        gm.price(problem, [*singles, *stock], costs).total for stock in allowed if len(stock) <= len(today or stock)
    )


@pytest.mark.parametrize("seed", slow_after(4, range(20)))
def test_the_cheapest_design_of_three_components_is_the_cheapest_of_all_sizes(seed):
    draw = random.Random(seed)
    book = {product: draw.choice([1, 30, 300, 6000]) for product in ("a+b", "a+b+c", "b+c", "a+c", "c")}
    problem = gm.make_problem(book)
    costs = {"operation": 1.1, "module": draw.choice([10, 100, 2500, 10**5]), "sites": {"plant": {"operation": 0.2}}}
    assert gm.sweep(problem, costs=costs, out="sizes", **QUICK).cheapest.total == pytest.approx(
        cheapest_by_listing(problem, costs)
    )
    today = [("a", "b"), ("b", "c"), ("a", "c")]
    capped = gm.sweep(problem, costs=costs, start=[*today, "a", "b", "c"], max_changes=1, out="capped", **QUICK)
    assert capped.cheapest.total == pytest.approx(cheapest_by_listing(problem, costs, today, most_changes=1))


def test_under_a_cap_no_design_pays_for_an_unused_assembly():
    problem = gm.generate(12, orders=6, seed=1)
    today = [*problem.components, *itertools.combinations(problem.components[:6], 2)]
    costs = {"operation": 1, "module": 0.01}
    found = gm.sweep(problem, costs=costs, start=today, max_changes=1, out="priced", **QUICK)
    gm.sweep(problem, start=today, max_changes=1, out="plain", **QUICK)
    for design in (found.cheapest, gm.open_sweep("plain", costs=costs).cheapest):
        assert design.modules and all(module.uses > 0 for module in design.modules)


@pytest.mark.parametrize("shares", [(0.6, 0.3, 0.1), (60.5, 29.5, 10), (0.2, 0.1, 0.1)])
def test_shares_are_not_priced_as_orders(shares):
    problem = gm.make_problem(dict(zip(("a+b", "a+b+c", "c"), shares, strict=True)))
    with refused("Add 'orders' to the costs"):
        gm.price(problem, ["a", "b", "c"], {"operation": 1})
    with refused("Add 'orders' to the costs"):
        gm.sweep(problem, costs={"operation": 1}, out="sizes", **QUICK)
    assert not Path("sizes").exists()
    assert gm.price(problem, ["a", "b", "c"], {"operation": 1, "orders": 10}).total == pytest.approx(
        10 * problem.singles_mean_operations
    )


def test_a_plan_with_orders_that_cannot_be_built_is_written_and_ends_with_status_3():
    may = gm.make_problem({"bolt+nut": 5, "clip+tie": 3}, group_identical=True, assemblies=0)
    gm.solve(may, out="may.h5", **QUICK)
    Path("june.csv").write_text("product,demand\nbolt+nut,1\nbolt+clip+tie,3\n")
    ran = cli("plan", "may.h5", "--orders", "june.csv", "--json", "--out", "plan.csv", status=3)
    assert not json.loads(ran.stdout)["feasible"] and "75% of the demand cannot be built" in ran.stderr
    assert "cannot be built" in Path("plan.csv").read_text()


@pytest.mark.parametrize("size", [12, 14, 17, 23])
def test_a_size_that_the_core_alone_finds_too_small_is_not_refused(monkeypatch, size):
    monkeypatch.setattr(limits, "SEARCHED_COMPONENTS", 10)
    pairs = [(f"p{at}", f"q{at}") for at in range(12)]
    book = dict.fromkeys([*pairs, *(one + other for one, other in itertools.pairwise(pairs))], 5)
    assert len(gm.solve(gm.make_problem(book, cover="listed"), modules=size, **QUICK).stock) <= size


def test_the_screen_says_which_orders_are_on_time():
    for command in (["run"], ["sweep", "--modules", 12, "--out", "grid"]):
        flags = ["--max-operations", 2, "--on-time", "90%", "--generations", 1, "--seeds", 1]
        assert "the orders that the stock was fitted to" in cli(*command, "paper5", *flags).stdout


def test_the_least_size_of_a_wide_problem_heeds_the_clock_and_still_holds():
    problem = gm.make_problem({f"c{at}+c{at + 1}": 1 for at in range(600)}, cover="listed")
    assert fewest_listed_modules(problem) == 600
    checks = itertools.count()
    with cancellation.cancellable(lambda: next(checks) >= 5):
        assert fewest_listed_modules(problem) == 5


def test_a_short_time_limit_mines_a_smaller_catalogue():
    gm.solve(gm.read_problem("cars"), method="paper", generations=0, seeds=1, time_limit=1, out="run.h5")
    with gm.open_history("run.h5") as history:
        assert 1000 < len(history.catalogue()) < limits.MINED_CATALOGUE // 4
