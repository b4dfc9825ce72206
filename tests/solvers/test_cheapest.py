"""The cheapest design is found, and never lost or denied."""

import itertools
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.solvers import cost_search
from gpu_modstock.solvers import pricing as sites
from gpu_modstock.solvers.bounds.highs import Solution
from gpu_modstock.sweeps.costs import FINEST_GAP_SHARE, FIRST_ASSEMBLIES, NEGLIGIBLE_SHARE, next_sizes

from .. import oracle
from ..support import cli, cli_json, refused, slow_after

QUICK = {"seeds": 1, "generations": 1}
COSTS = {"operation": 1.1, "module": 20.0, "sites": {"plant": {"operation": 0.3}}}


def tight_case(seed):
    """A problem, costs under which capacities bind, and a number of assemblies that gives at most 7,000 stocks."""
    draw = random.Random(seed)
    components = draw.randint(6, 10)
    problem = gm.generate(components, seed=seed, orders=draw.randint(30, 90), excludes=draw.randint(0, 1))
    places = {
        name: {"operation": draw.uniform(0, 0.5), "setup": draw.uniform(0, 3), "capacity": draw.randint(2, 25)}
        for name in ("east", "west")[: draw.randint(1, 2)]
    }
    costs = {"operation": 1.5, "module": 2.0, "sites": places}
    return problem, costs, 2 if len(problem.components) == 6 else 1


def least_total(problem, costs, assemblies):
    singles = [1 << at for at in range(len(problem.components))]
    modules = [module for module in oracle.legal_modules(problem) if module.bit_count() > 1]
    return min(
        oracle.cost(problem, [*singles, *chosen], costs) for chosen in itertools.combinations(modules, assemblies)
    )


@pytest.mark.parametrize("seed", slow_after(2, range(8)))
def test_a_size_with_few_stocks_tries_them_all(seed):
    problem, costs, assemblies = tight_case(seed)
    design = gm.sweep(problem, assemblies=assemblies, costs=costs, out="grid", **QUICK).cheapest
    assert (design.total if design else math.inf) == pytest.approx(least_total(problem, costs, assemblies))


@pytest.mark.slow
def test_a_sweep_by_the_exact_cover_has_designs_under_rules():
    problem = gm.generate(10, orders=500, requires=3)
    design = gm.sweep(
        problem, assemblies=8, objective="exact", costs=COSTS, out="grid", seeds=2, generations=3
    ).cheapest
    assert design.total == pytest.approx(oracle.cost(problem, oracle.numbered(problem, design.stock), COSTS))


@pytest.mark.parametrize("seed", range(3))
def test_sites_that_are_exactly_full_fit_or_are_undecided(seed):
    draw = np.random.default_rng(seed)
    loads = draw.integers(10**6, 10**9, 20)
    found = sites.assign(draw.uniform(1, 9, (20, 2)), loads, np.array([loads[:10].sum(), loads[10:].sum()]))
    assert sites.site_loads(found.sites, loads, 2).tolist() == [loads[:10].sum(), loads[10:].sum()]


def test_only_a_solve_at_the_true_capacities_proves_that_nothing_fits(monkeypatch):
    too_full = Solution(chosen=np.tile([True, False], 3))
    answers = iter([too_full, Solution(infeasible=True)])
    monkeypatch.setattr(sites, "solve_model", lambda *_, **__: next(answers))
    with pytest.raises(sites.UndecidedError):
        sites._by_solver(np.ones((3, 2)), np.array([2, 2, 2]), np.array([4, 2]))


def test_a_stored_design_and_a_start_are_candidates(monkeypatch):
    problem = gm.generate(9, orders=2000)
    costs = COSTS | {"sites": {"plant": {"operation": 0.1, "transport": 0.9}}}
    first = gm.sweep(problem, assemblies=6, costs=costs, out="grid", seeds=1, generations=0, local_steps=0).cheapest
    monkeypatch.setattr(cost_search._CostWalk, "finalists", lambda self: [])
    assert cli_json("resume", "grid", "--generations", 30)["cheapest"]["total"] <= first.total
    again = gm.sweep(problem, assemblies=6, costs=costs, start=first.stock, out="again", seeds=1, generations=9)
    assert again.cheapest.total <= first.total


def test_a_size_has_one_lowest_mean():
    options = {"seeds": 1, "generations": 0, "method": "paper", "population": 2}
    swept = gm.sweep(gm.generate(9, orders=2000), assemblies=6, costs=COSTS, out="grid", **options)
    (cell,) = swept.as_dict()["cells"]
    assert cell["mean_operations"] == swept.cheapest.mean_operations < cell["seeds"]["best"]


def test_nothing_is_called_cheapest_before_all_sizes_are_priced(monkeypatch):
    improve = cost_search.improved_design
    monkeypatch.setattr(cost_search, "improved_design", lambda *given: improve(*given) if given[3] < 8 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        gm.sweep(gm.generate(6), modules=[7, 12], costs=COSTS, out="grid", **QUICK)
    shown = cli_json("show", "grid")
    assert (shown["finished"], shown["cheapest"], gm.open_sweep("grid").cheapest) == (False, None, None)
    assert all(cell["finished"] for cell in shown["cells"]) and "Cheapest" not in cli("show", "grid").stdout


def test_demand_at_another_scale_is_another_sweep():
    def sweep(*demand, **more):
        problem = gm.make_problem(dict(zip(("a+b", "b+c", "a+c"), demand, strict=True)))
        return gm.sweep(problem, assemblies=1, costs=COSTS, out="grid", **more).cheapest.parts["final_assembly"]

    small = sweep(12.1, 4.5, 3.3)
    with refused("a different sweep"):
        sweep(121, 45, 33)
    assert sweep(121, 45, 33, force=True) == pytest.approx(10 * small)


def test_a_plan_of_a_listed_sweep_takes_its_own_orders():
    Path("orders.csv").write_text("product,demand\na+b,5\nc+d,3\na+b+c+d,2\n")
    Path("costs.toml").write_text("operation = 1.0\nmodule = 1.0\n")
    swept = cli_json(
        "sweep", "orders.csv", "--cover", "listed", "--modules", 2, "--costs", "costs.toml", "--out", "grid"
    )
    assert cli_json("plan", "grid", "--orders", "orders.csv")["cost"]["total"] == swept["cheapest"]["total"]


@pytest.mark.parametrize("best", [10, 11, 19, 47, 300, 510])
def test_the_sizes_close_in_on_the_least_of_a_curve(best):
    totals = {size: abs(size - best) for size in (12, 18, 42)}
    while more := next_sizes(totals, 10, 510):
        totals |= {size: abs(size - best) for size in more}
    assert min(totals.values()) <= FINEST_GAP_SHARE * (best - 10) and len(totals) < 20


@pytest.mark.parametrize("best", [5, 20, 28, 60, 400])
def test_the_sizes_reach_little_further_than_the_least_of_a_smooth_curve(best):
    def total(size):
        return best / max(size - 10, 0.5) + (size - 10) / best

    totals = {size: total(size) for size in (12, 18, 42)}
    while more := next_sizes(totals, 10, 2010):
        totals |= {size: total(size) for size in more}
    assert min(totals.values()) <= (1 + NEGLIGIBLE_SHARE) * total(10 + best)
    assert max(totals) - 10 <= max(32, 3 * best)


def test_a_tie_that_ends_at_the_largest_size_does_not_end_the_search():
    assert next_sizes({10: 9, 11: 8, 12: 7, 13: 7}, 10, 510) == [16]


def test_the_search_ends_where_the_curve_is_flat():
    assert next_sizes({20: 1001, 30: 1000, 40: 1002}, 10, 510) == []
    assert next_sizes({20: 1001, 30: 1000, 40: 1100}, 10, 510) == [25]


@pytest.mark.slow
def test_with_no_sizes_the_cheapest_is_found_and_resumed_to(monkeypatch):
    monkeypatch.setattr(cost_search, "STEPS_A_MODULE", 200)
    monkeypatch.setattr(cost_search, "LISTED_STOCKS", 0)
    problem = gm.generate(7, orders=400)
    unaided = gm.sweep(problem, costs=COSTS, out="unaided", **QUICK)
    every = gm.sweep(problem, assemblies=range(12), costs=COSTS, out="every", **QUICK)
    assert unaided.finished and unaided.cheapest.total == pytest.approx(every.cheapest.total, rel=0.002)
    assert unaided.as_dict()["cheapest"]["edge"] is None
    assert gm.sweep(problem, costs=COSTS, out="unaided", **QUICK).as_dict() == unaided.as_dict()
    sizes = [cell["modules"] for cell in unaided.as_dict()["cells"]]
    assert sizes == sorted(sizes) and len(sizes) > len(FIRST_ASSEMBLIES)

    improve = cost_search.improved_design
    first_sizes = [7 + count for count in FIRST_ASSEMBLIES]
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(
            cost_search, "improved_design", lambda *given: improve(*given) if given[3] in first_sizes else 1 / 0
        )
        gm.sweep(problem, costs=COSTS, out="broken", **QUICK)
    assert cli_json("resume", "broken")["costs"] == json.loads(json.dumps(unaided.as_dict()["costs"]))


def test_a_level_step_does_not_end_the_search_for_the_cheapest_size():
    costs = [1297, 1024, 968, 913, 883, 855, 843, 835, 835]
    assert next_sizes(dict(enumerate(costs, 7)) | {39: 1078}, 7, 100) == [27]


def test_todays_idle_modules_are_paid_for_in_the_baseline():
    problem = gm.make_problem({"a+b": 10, "b+c": 5})
    today = [["a"], ["b"], ["c"], ["a", "b"], ["a", "gone"]]
    costs = {"operation": 1.0, "module": 3.0}
    swept = gm.sweep(problem, assemblies=2, start=today, costs=costs, seeds=1, out="grid").as_dict()
    assert swept["cheapest"]["start_total"] == gm.price(problem, today, costs).total == 5 + 2 * 3
