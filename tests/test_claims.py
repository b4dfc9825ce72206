"""Every claim of a result, against the oracle, under seeded combinations of all the options."""

import itertools
import math
import random
import signal
from dataclasses import replace
from types import SimpleNamespace

import pytest

import gpu_modstock as gm
from gpu_modstock.base import cancellation, limits
from gpu_modstock.model import core
from gpu_modstock.model.reweighting import split_orders
from gpu_modstock.runs import jobs

from . import oracle
from .solvers.tiny import tiny_problem
from .support import slow_after

COSTS = {
    "operation": 1.5,
    "module": 2.0,
    "sites": {"east": {"operation": 0.2, "capacity": 20}, "west": {"operation": 0.7}},
}
COVERS = {"greedy": oracle.greedy_modules, "exact": oracle.fewest_modules}


def drawn_case(seed):
    draw = random.Random(seed)
    terms = {"module_rules": draw.choice(["all", "exclusions"]), "group_identical": draw.random() < 0.3}
    if draw.random() < 0.5:
        terms |= {"max_operations": None, "on_time": 1}
    if draw.random() < 0.3:
        terms["parts"] = {"a": "a", "b": "b", "c": "c", "d": "d", "e": draw.choice(["a", "b & c", "!d"])}
    more = random.Random(f"module rules {seed}")
    if more.random() < 0.5:
        terms["more_rules"] = more.sample(
            ["b apart from c", "d alone", "zone left: a + b", "a apart from d"], more.randint(0, 2)
        )
        terms["max_module_size"] = more.choice([None, 2, 3])
    problem = tiny_problem(seed, components=4 - ("parts" in terms), **terms)
    if "parts" not in terms and draw.random() < 0.3:
        problem = tiny_problem(seed, take_rates={"c": 0.9 * problem.take_rates().get("c", 0.5)}, **terms)
    has_a_one_off = seed % 8 == 7
    if has_a_one_off:  # so that a holdout may take away all that orders some components
        problem = gm.make_problem({"a+b": 6, "c+d": 1}, cover="listed", max_operations=draw.choice([None, 0, 1]))
    modules = oracle.legal_modules(problem)
    options = {
        "method": draw.choice(["hybrid", "hybrid", "paper"]),
        "objective": draw.choice(["greedy", "greedy", "exact"]),
        "seeds": draw.randint(1, 2),
        "generations": draw.randint(0, 2),
        "population": 4,
        "keep": draw.choice([None, None, draw.sample(modules, 1)]),
        "start": draw.choice([None, draw.sample(modules, draw.randint(1, len(modules)))]),
        "holdout": draw.choice([None, 0.5]) or (0.5 if has_a_one_off else None),
        "bound": draw.random() < 0.1,
    }
    size = draw.choice([{"smallest": True}, {"assemblies": 0}, {"assemblies": draw.randint(1, 3)}])
    if options["start"] and options["method"] == "hybrid" and "assemblies" in size and more.random() < 0.7:
        options["max_changes"] = more.randint(0, 2)
    return problem, options | size


def solved(problem, options, draw):
    """In memory, or with a history. That may be interrupted at some moment, and is then resumed."""
    if draw.random() < 0.4:
        return gm.solve(problem, backend="cpu", **options)
    questions = itertools.count()
    interrupted_at = draw.choice([math.inf, 0, 1, 2, 4, 8, 16, 32])

    def press_ctrl_c_once():
        if next(questions) == interrupted_at:
            signal.raise_signal(signal.SIGINT)
        return False

    try:
        with cancellation.interrupted_by(press_ctrl_c_once):
            result = gm.solve(problem, backend="cpu", out="run.h5", **options)
    except gm.Interrupted:
        result = gm.resume("run.h5", backend="cpu")
        assert result.stock == gm.solve(problem, backend="cpu", **options).stock
    with gm.open_history("run.h5") as history:
        assert history.finished and history.result().as_dict() == result.as_dict()
    return result


@pytest.mark.parametrize("seed", slow_after(60, range(600)))
def test_every_claim_is_true(seed, monkeypatch):
    surroundings = random.Random(f"surroundings {seed}")
    has_a_small_core = surroundings.random() < 0.4
    if has_a_small_core:  # compiled code keeps the real limit
        narrow = SimpleNamespace(**vars(limits) | {"SEARCHED_COMPONENTS": 2})
        for module in (core, jobs):
            monkeypatch.setattr(module, "limits", narrow)
    try:
        problem, options = drawn_case(seed)
        result = solved(problem, options, surroundings)
    except gm.NoFeasibleStockError as failure:
        if "proven" in str(failure):
            assert oracle.smallest_size(problem) is None
        if "proven" in str(failure) or "max_changes" in options:
            return
        size = problem.smallest_size + options["assemblies"]
        kept = [*(options["keep"] or ()), *(1 << at for at in range(len(problem.components)) if is_pinned(problem, at))]
        assert (oracle.smallest_size(problem, kept) or math.inf) > size
        return
    except gm.InputError as refusal:
        causes = ["too small", "take_rates", "breaks", "is a change", "not a component"]
        causes += ["of which the search takes", "components in all"] * has_a_small_core
        assert any(cause in str(refusal) for cause in causes)
        return
    problem = result.problem
    keep = options["keep"] or ()
    stock = oracle.numbered(problem, result.stock)
    cover = COVERS[result.objective]
    assert len(set(stock)) == len(stock) <= problem.modules and {*keep} <= {*stock} <= {*oracle.legal_modules(problem)}
    assert result.mean_operations == pytest.approx(oracle.mean_operations(problem, stock, cover))
    for name, each in COVERS.items():
        claimed = getattr(result, f"{name}_mean_operations")
        assert (math.inf if claimed is None else claimed) == pytest.approx(oracle.mean_operations(problem, stock, each))
    assert sum(result.uses_per_order) == pytest.approx(result.mean_operations + 1)
    if problem.max_operations is not None:
        assert result.on_time_share == pytest.approx(oracle.on_time_share(problem, stock, cover))
    if "max_changes" in options:
        assert result.change_count == oracle.changes(stock, options["start"]) <= options["max_changes"]
    if any(run.stopped == "optimal" for run in result.runs):
        assert result.mean_operations <= oracle.optimum(problem, cover, keep) + 1e-9
    if result.bound:
        optimum = oracle.optimum(problem, oracle.fewest_modules, keep)
        assert result.bound.lower_bound <= optimum + 1e-9
        assert not result.bound.optimal or result.bound.mean_operations == pytest.approx(optimum)
    if result.smallest:
        assert result.least_modules <= oracle.smallest_size(problem, keep) <= len(stock)
    design = gm.price(problem, result.stock, COSTS)
    assert (design.total if design else math.inf) == pytest.approx(oracle.cost(problem, stock, COSTS))
    if options["holdout"]:
        check_the_holdout(result, options)


def is_pinned(problem, component):
    """The search stocks such a single, whether or not a feasible stock must."""
    return 1 << component in map(int, problem.pinned_modules[:, 0])


def check_the_holdout(result, options):
    """Its figures are those of a stock that is found from the other orders alone."""
    split = split_orders(result.problem, options["holdout"], 0)
    assert split.seen.weights.all()
    settings = {name: options[name] for name in options.keys() - {"holdout", "bound", "smallest", "assemblies"}}
    try:
        second = gm.solve(split.seen, backend="cpu", **settings)
    except (gm.NoFeasibleStockError, gm.InputError):
        return
    stock = oracle.numbered(result.problem, second.stock)
    counts = [COVERS[second.objective](int(product), stock) - 1 for product in split.held.products[:, 0]]
    built = [
        (count, weight) for count, weight in zip(counts, split.held.weights.tolist(), strict=True) if count < math.inf
    ]
    built_weight = sum(weight for _, weight in built)
    assert result.holdout_buildable_share == pytest.approx(built_weight / split.held.weights.sum())
    mean = sum(count * weight for count, weight in built) / built_weight if built else None
    assert result.holdout_mean_operations == pytest.approx(mean)


def test_held_out_products_are_not_stocked_whole():
    demand = {(f"a{number}", f"b{number % 7}", f"c{number % 5}"): 1 for number in range(40)}
    result = gm.solve(gm.make_problem(demand, cover="listed"), modules=40, holdout=0.5)
    assert (result.mean_operations, result.holdout_mean_operations, result.holdout_buildable_share) == (0, None, 0)


def test_the_standard_error_is_that_of_the_held_out_orders():
    problem = gm.make_problem({"a+b+c": 40, "a": 60})
    result = gm.solve(problem, assemblies=0, holdout=0.5)
    share = result.holdout_mean_operations / 2
    assert result.holdout_standard_error == pytest.approx(2 * math.sqrt(share * (1 - share) / 49))


def test_optimal_is_not_claimed_for_a_core_or_for_singles_that_only_the_search_pins():
    kits = gm.make_problem({(f"a{number}", f"b{number}"): 1 for number in range(300)})
    assert gm.solve(kits, assemblies=300).mean_operations == 0
    nearly = gm.solve(kits, assemblies=299, seeds=1, generations=1)
    assert nearly.runs[0].stopped != "optimal"
    ruled = gm.make_problem({"a+b": 9, "b": 1}, rules=["a requires b"], module_rules="exclusions")
    assert gm.solve(ruled, modules=2).runs[0].stopped == "settled"
    assert gm.solve(replace(ruled, module_rules="all"), modules=2).runs[0].stopped == "optimal"
