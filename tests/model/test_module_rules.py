"""What the plant can pre-assemble: a largest size, and the lines `apart from`, `alone` and `zone`."""

from dataclasses import replace
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.model import bits
from gpu_modstock.model.feasibility import fewest_pieces, useful_modules

from .. import oracle
from ..solvers.tiny import tiny_problem
from ..support import SHORT, cli, cli_json, contents, refusal, refused, slow_after

RULES = {
    "size": {"max_module_size": 2},
    "apart": {"rules": ["a1 apart from a2", "a3 apart from a1", "a4 apart from a5"]},
    "alone": {"rules": ["a1 alone", "a2 requires a3"]},
    "zones": {"rules": ["zone front: a1 + a2", "zone rear: a4 + a5", "Zone Front: a3"], "max_module_size": 3},
}


def ruled(components=8, orders=None, **terms):
    demand = gm.generate(components, seed=2, orders=orders).demand()
    return gm.make_problem(demand, components=[f"a{at + 1}" for at in range(components)], skip_illegal=True, **terms)


def can_all_be_made(problem, modules):
    return all(oracle.can_be_made(problem, module) for module in oracle.numbered(problem, modules))


@pytest.mark.parametrize("name", RULES)
def test_the_allowed_modules_are_the_oracles(name):
    problem = ruled(6, **RULES[name])
    expected = oracle.legal_modules(problem)
    assert bits.to_numbers(problem.allowed.among(bits.from_numbers(range(1, 64), 1))) == expected
    assert list(filter(problem.allowed.allows_one, range(1, 64))) == expected == sorted(useful_modules(problem))
    fewest = [oracle.fewest_modules(product, tuple(expected)) for product in bits.to_numbers(problem.products)]
    assert (fewest_pieces(problem) <= fewest).all() and fewest_pieces(problem).max() > 1


@pytest.mark.parametrize("case", slow_after(5, [*((name, 8) for name in RULES), ("zones", 70), ("size", 200)]))
def test_both_back_ends_give_one_history_of_allowed_modules(cuda, case):
    name, components = case
    problem = ruled(components, None if components == 8 else 300, assemblies=7, **RULES[name])
    for backend, path in (("cpu", "cpu.h5"), (cuda, "cuda.h5")):
        gm.solve(problem, seeds=1, backend=backend, out=path, **SHORT["hybrid"])
    assert contents("cpu.h5") == contents("cuda.h5")
    with gm.open_history("cpu.h5") as history:
        assert history.problem.rules == problem.rules
        assert can_all_be_made(problem, history.catalogue())


@pytest.mark.parametrize("seed", slow_after(4, range(24)))
def test_the_search_the_bound_and_the_smallest_stock_equal_brute_force(seed):
    more_rules = [["b apart from c"], ["d alone"], ["zone left: a + b + c"], []][seed % 4]
    terms = {"more_rules": more_rules, "max_module_size": 2 + seed % 2, "module_rules": "exclusions", "on_time": 1}
    problem = tiny_problem(seed, max_operations=None, cover="legal", assemblies=2, **terms)
    singles = [1, 2, 4, 8]  # which the search pins, and the bound need not
    assert gm.solve(problem).mean_operations == pytest.approx(oracle.optimum(problem, oracle.greedy_modules, singles))
    proven = gm.bound(problem)
    assert proven.optimal and proven.lower_bound == pytest.approx(oracle.optimum(problem, oracle.fewest_modules))
    limited = replace(problem, max_operations=2, modules=None)
    assert len(gm.solve(limited, smallest=True, generations=0).stock) >= oracle.smallest_size(limited)


def test_the_takt_search_proposes_allowed_modules():
    problem = ruled(12, max_module_size=3, max_operations=3, orders=200)
    result = gm.solve(problem, smallest=True, generations=0, seeds=1)
    assert result.on_time_share == 1 and can_all_be_made(problem, result.stock)


@pytest.mark.parametrize("method", SHORT)
def test_with_too_few_allowed_modules_the_answer_is_smaller(method):
    problem = ruled(4, rules=["zone one: a1 + a2", "a3 alone"], modules=9)
    assert len(gm.solve(problem, method=method, generations=1).stock) == 5
    assert len(gm.solve(ruled(4, max_module_size=2, modules=9), method=method, generations=1).stock) == 9


def test_a_limit_that_the_rules_rule_out_names_a_product():
    problem = gm.make_problem({"a+b+c+d": 1, "a+b": 9}, max_module_size=2, rules=["a alone"], max_operations=1)
    with refused(r"proven.*a \+ b \+ c \+ d needs at least 2 operations", gm.NoFeasibleStockError):
        gm.solve(problem, smallest=True)
    assert gm.solve(replace(problem, on_time=0.9), assemblies=1).on_time_share == 0.9


def test_a_requirement_that_forces_a_forbidden_module_names_both_rules():
    problem = gm.make_problem({"a+b": 1, "b+c": 1}, rules=["a requires b", "a apart from b"])
    with refused("'a requires b'.*'a apart from b'.*--module-rules exclusions"):
        gm.solve(problem, modules=4)
    assert gm.solve(replace(problem, module_rules="exclusions"), modules=4).mean_operations == 0.5


def test_what_the_rules_separate_is_not_grouped_and_a_group_counts_once():
    demand = {"a+b+c+d+e": 3, "e": 1}
    rules = ["a apart from b", "d alone"]
    problem = gm.make_problem(demand, rules=rules, group_identical=True, max_module_size=2)
    assert list(problem.groups.values()) == [("a", "c"), ("b",), ("d",), ("e",)]
    assert gm.evaluate(problem, [[["a", "e"], ["a"], ["b"], ["d"], ["e"]]]).tolist() == [1.5]


@pytest.fixture
def shop():
    Path("orders.csv").write_text("product,demand\ndrink+chicken,6\nchicken+rice,3\ndrink+rice+chicken,1\n")
    Path("rules.txt").write_text("drink apart from chicken  # wet\n")
    Path("today.txt").write_text("drink + chicken\ndrink\nchicken\nrice\n")
    return ["orders.csv", "--rules", "rules.txt"]


def test_a_forbidden_module_counts_today_and_is_retired_but_cannot_be_kept(shop):
    Path("costs.toml").write_text("operation = 1\n")
    ran = cli("run", *shop, "--assemblies", 1, "--start", "today.txt", "--out", "run.h5")
    assert "is retired: drink + chicken" in ran.stderr and "drink + chicken (forbidden)" in ran.stdout
    result = cli_json("show", "run.h5")
    assert (result["start_mean_operations"], result["mean_operations"]) == (0.4, 0.7)
    cli("report", "run.h5", "--costs", "costs.toml", "--out", "page.html")
    assert "breaks the rule 'drink apart from chicken'" in refusal("run", *shop, "--modules", 5, "--keep", "today.txt")
    assert "--max-module-size 1" in refusal("evaluate", "orders.csv", "--max-module-size", 1, "--stock", "today.txt")


def test_check_says_what_the_rules_leave_out(shop):
    expected = {"pairs": 1, "of_pairs": 3, "products": 2, "demand_share": 0.7, "least_mean_operations": 0.7}
    assert cli_json("check", *shop)["module_rules_leave_out"] == expected
    assert "this is proven" in " ".join(cli("check", *shop, "--max-operations", 0).stdout.split())


@pytest.mark.parametrize(
    ("line", "read"),
    [
        ("Home Alone alone", "Home Alone alone"),
        ("x APART FROM c++;", "x apart from c++"),
        ("zone dash: c++ + x  # left", 'zone dash: x + "c++"'),
        ("zone dash:,x,Home Alone", "zone dash: x + Home Alone"),
        ("x,apart from,Home Alone", "x apart from Home Alone"),
        ("x excludes Home Alone", "x excludes Home Alone"),
    ],
)
def test_lines_as_they_are_typed(line, read):
    assert gm.make_problem({("x",): 1, ("c++",): 1, ("Home Alone",): 1}, rules=[line]).rules == [read]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["zone a: x", "zone b: x + y"], "Rule 2 puts 'x' in the zone 'b', and Rule 1 in 'a'"),
        (["zone a: x + z"], "'z' is not a component"),
        (["x apart from x"], "both sides"),
        (["zone: x"], "is not a rule"),
    ],
)
def test_bad_lines(lines, message):
    with refused(message):
        gm.make_problem({"x+y": 1}, rules=lines)
