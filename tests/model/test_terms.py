"""Each term of a problem reaches everything that should follow from it."""

from dataclasses import replace
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.commands import plan
from gpu_modstock.options.definition import options_of
from gpu_modstock.options.problem import Terms

from ..support import cli

USUAL = {"max_operations": 3}
# A new term needs a value here that is not the usual one.
UNUSUAL = {
    "rules": ["b requires a"],
    "module_rules": "exclusions",
    "cover": "listed",
    "max_operations": 2,
    "on_time": 0.9,
    "max_module_size": 2,
}
TERMS = ["rules", *options_of(Terms)]


def problem_with(**terms):
    Path("orders.csv").write_text("product,demand\na+b,5\na+b+c,3\na+c,2\nc,1\n")
    return gm.read_problem("orders.csv", modules=5, **USUAL | terms)


@pytest.mark.parametrize("name", TERMS)
def test_a_term_reaches_the_problem_the_fingerprint_the_history_and_next_months_plan(name, monkeypatch):
    value = UNUSUAL[name]
    problem = problem_with(**{name: value})
    assert getattr(problem, name) == value != getattr(problem_with(), name)
    assert problem.fingerprint != problem_with().fingerprint

    gm.solve(problem, generations=0, out="run.h5")
    with gm.open_history("run.h5") as history:
        assert getattr(history.problem, name) == value

    planned = []
    make_plan = plan.make_plan
    monkeypatch.setattr(plan, "make_plan", lambda *given: planned.append(given[0]) or make_plan(*given))
    cli("plan", "run.h5", "--orders", "orders.csv")
    assert planned[0].fingerprint == problem.fingerprint


@pytest.mark.parametrize("name", options_of(Terms))
def test_replacing_a_term_reaches_the_instance(name):
    changed = replace(problem_with(), **{name: UNUSUAL[name]})
    assert changed.fingerprint == problem_with(**{name: UNUSUAL[name]}).fingerprint


def test_the_notes_last_through_a_history_and_a_sweep():
    problem = problem_with()
    assert problem.notes and gm.generate(100, orders=20).notes
    assert gm.solve(problem, generations=0).problem.notes == problem.notes
    gm.sweep(problem, generations=0, out="grid")
    with gm.open_history(next(Path("grid").glob("*.h5"))) as history:
        assert history.problem.notes == history.result().problem.notes == problem.notes
