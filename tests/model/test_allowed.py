"""Whatever makes a module asks whether it is allowed."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import gpu_modstock as gm
from gpu_modstock.model import bits
from gpu_modstock.model.rules import EXCLUDES, REQUIRES, AllowedModules, Rule

from .. import oracle
from ..support import SHORT


def test_it_agrees_with_the_rules_one_by_one():
    problem = gm.generate(8, seed=3, requires=2, excludes=2)
    allowed = problem.allowed
    numbers = range(1, 256)
    expected = [oracle.is_legal(problem, number) for number in numbers]
    assert allowed.allows(bits.from_numbers(numbers, 1)).tolist() == expected
    assert list(map(allowed.allows_one, numbers)) == expected


def test_completing_follows_a_chain_across_words():
    allowed = AllowedModules([Rule(70, REQUIRES, 3), Rule(3, REQUIRES, 69)], 71)
    assert bits.to_numbers(allowed.completed(bits.singles([70, 5], 2))) == [bits.number_of([3, 69, 70]), 1 << 5]


def with_a_rule_that_orders_break(components, **terms):
    """So a part of a product need not be allowed. The two most ordered components may not share a module."""
    problem = replace(gm.generate(components, seed=1), cover="listed", **terms)
    *_, one, other = np.argsort(list(problem.take_rates().values())).tolist()
    return replace(problem, constraints=(Rule(one, EXCLUDES, other),))


def all_obey(problem, modules):
    return all(oracle.is_legal(problem, module) for module in oracle.numbered(problem, modules))


@pytest.mark.parametrize("method", SHORT)
@pytest.mark.parametrize(("components", "limit"), [(6, None), (11, None), (7, 2)])
def test_no_search_leans_on_the_products_being_legal(components, limit, method, backend):
    problem = with_a_rule_that_orders_break(components, max_operations=limit, modules=4 * components)
    gm.solve(problem, out="run.h5", backend=backend, **SHORT[method] | {"generations": 1, "seeds": 1})
    with gm.open_history("run.h5") as history:
        assert all_obey(problem, history.catalogue())


def test_nor_does_a_bound_or_the_cost_search():
    problem = with_a_rule_that_orders_break(5, modules=9)
    assert all_obey(problem, gm.bound(problem).stock)
    assert all_obey(problem, gm.sweep(problem, generations=1, costs={"operation": 1}, out="grid").cheapest.stock)


def test_an_answer_that_breaks_a_rule_is_never_returned(monkeypatch):
    monkeypatch.setattr(AllowedModules, "allows_one", lambda *_: True)
    with pytest.raises(gm.ModstockError, match="rules forbid"):
        gm.solve(with_a_rule_that_orders_break(6, modules=20), generations=0, local_steps=0)


def test_sizes_share_their_work_and_a_problem_can_still_be_pickled():
    problem = gm.generate(6, requires=1)
    assert problem.with_modules(9).table is problem.with_modules(12).table
    assert replace(problem, cover="listed").table is not problem.table
    assert pickle.loads(pickle.dumps(problem)).demand() == problem.demand()
