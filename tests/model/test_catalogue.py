import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.base import limits
from gpu_modstock.model import bits
from gpu_modstock.model.catalogue import build_catalogue, candidate_modules

from .. import oracle
from ..support import random_problem, refused


def fitting(problem, candidates):
    products = bits.to_numbers(problem.table[0])
    return {module for module in candidates if any(module & ~product == 0 for product in products)}


@pytest.mark.parametrize("cover", ["legal", "listed"])
@pytest.mark.parametrize("module_rules", ["all", "exclusions"])
def test_catalogue_is_the_legal_modules_that_fit_in_greedy_order(cover, module_rules):
    demand = {"a+b+c": 5, "a+d": 3, "c+e": 2, "a+b+e": 1, "f": 1, "c+d+f": 1, "a+c": 2, "d+f": 1, "e+f": 1}
    rules = ["b requires a", "d excludes e"]
    problem = gm.make_problem(demand, modules=7, rules=rules, cover=cover, module_rules=module_rules)
    expected = sorted(fitting(problem, oracle.legal_modules(problem)), key=lambda m: (-m.bit_count(), m))
    assert bits.to_numbers(build_catalogue(problem).modules) == expected


def test_wide_sparse_catalogue_is_listed_in_full():
    problem = gm.make_problem({(f"c{i}", f"c{i + 1}", f"c{(i + 70) % 131}"): 1 for i in range(130)})
    modules, mined = candidate_modules(problem)
    products = bits.to_numbers(problem.products)
    subsets = {p & ~(1 << c) for p in products for c in bits.members(p)} | {1 << c for c in range(131)}
    assert not mined
    assert set(bits.to_numbers(modules)) == subsets | set(products)


def test_mined_catalogue_is_bounded_repeatable_and_legal(monkeypatch):
    monkeypatch.setattr(limits, "FULL_CATALOGUE", 1000)
    monkeypatch.setattr(limits, "MINED_CATALOGUE", 400)
    drawn = gm.generate(40, orders=500, seed=3, requires=3)
    problem = gm.make_problem(drawn.demand(), rules=drawn.rules, cover="listed")
    modules, mined = candidate_modules(problem, 400)
    numbers = bits.to_numbers(modules)
    assert mined
    assert 100 < len(numbers) <= 400 + len(problem.basic_modules)
    assert np.array_equal(modules, candidate_modules(problem, 400)[0])
    assert fitting(problem, numbers) == set(numbers)
    assert all(oracle.is_legal(problem, number) for number in numbers)


def test_products_that_cannot_be_split_are_pinned():
    demand = {"a+b": 1, "a+c": 1, "a+d": 1, "a+b+d": 1, "a+c+d": 1}
    problem = gm.make_problem(demand, rules=["b requires a", "c requires a"], modules=6)
    catalogue = build_catalogue(problem)
    pinned = problem.names(catalogue.modules[catalogue.pinned])
    assert pinned == [("a", "b", "c"), ("a", "b"), ("a", "c"), ("a",), ("d",)]
    with refused(r"needs 5 modules.*--cover listed"):
        build_catalogue(problem.with_modules(4))


def test_too_many_legal_products_names_both_ways_out():
    problem = gm.generate(40, orders=50, requires=1, modules=60)
    with refused(r"--cover listed.*--module-rules exclusions"):
        gm.solve(problem)


@pytest.mark.parametrize("method", ["hybrid", "paper"])
def test_enough_modules_for_every_product_needs_no_search(method, caplog):
    caplog.set_level("INFO")
    result = gm.solve(random_problem(1, 6, 10, modules=40), method=method, out="run.h5")
    assert result.mean_operations == 0
    assert {(run.generations, run.stopped) for run in result.runs} == {(0, "optimal")}
    assert "zero operations" in caplog.text


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["a requires b", "b requires c", "c excludes a"], "contradict"),
        (["c requires b"], r"Product 'a\+c'.*breaks the rule 'c requires b'"),
        (["a excludes b"], "breaks the rule 'a excludes b'"),
        (["a requires bb"], "Did you mean 'b'"),
        (["a needs b"], "is not a rule"),
        (["a requires a"], "both sides"),
    ],
)
def test_bad_rules(rules, message):
    with refused(message):
        gm.make_problem({"a+b": 1, "a+c": 1}, rules=rules)
