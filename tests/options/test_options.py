"""An option is defined once, and Python callers see it everywhere they look."""

import ast
import inspect
import logging
import pydoc
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer.main

import gpu_modstock as gm
from gpu_modstock.commands.app import app
from gpu_modstock.options.keywords import OPTIONS, with_keywords

from ..stub import stub_text
from ..support import ROOT, refusal

FUNCTIONS = [name for name in gm.__all__ if inspect.isfunction(getattr(gm, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_gives_each_parameter_a_type_and_a_meaning(name):
    function = getattr(gm, name)
    page = pydoc.render_doc(function, renderer=pydoc.plaintext)
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.annotation is not parameter.empty
        assert re.search(rf"^ +\**{parameter.name}: [A-Z]\w*", page, re.MULTILINE), parameter.name


@pytest.mark.parametrize(
    ("command", "functions"),
    [
        ("run", ["read_problem", "solve"]),
        ("sweep", ["read_problem", "sweep"]),
        ("bound", ["read_problem", "bound"]),
        ("resume", ["resume"]),
        ("generate", ["generate"]),
    ],
)
def test_each_flag_is_a_keyword(command, functions):
    keywords = {name for function in functions for name in inspect.signature(getattr(gm, function)).parameters}
    flags = {each.name for each in typer.main.get_command(app).commands[command].params if each.name in OPTIONS}
    assert flags - keywords <= {"out", "force"}
    assert len(flags & keywords) > 5


def test_the_stub_is_current():
    assert (ROOT / "gpu_modstock/__init__.pyi").read_text() == stub_text(), "run 'make stub'"


@pytest.mark.slow
def test_mypy_knows_the_options(needs):
    needs(find_spec("mypy"), "mypy")
    lines = [
        "import gpu_modstock as gm",
        "problem = gm.read_problem('a.csv', layout='lines', rules=['a requires b'])",
        "mean: float = gm.solve(problem, assemblies=5, seeds=2, start=[('a', 'b'), 'c']).mean_operations",
        "gm.sweep(problem, out='grid', modules=range(5, 9), population=[4, 8])",
        "gm.solve(problem, seeds='many')",
        "gm.solve(problem, seedz=2)",
    ]
    Path("script.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(Path("script.py").resolve())]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"script.py:(\d+): error", report) == ["5", "6"], report


def test_solve_takes_a_size():
    problem = gm.generate(5, modules=20)
    assert len(gm.solve(problem, assemblies=2, generations=1).stock) == 7
    assert gm.solve(problem, modules=6, generations=1).problem.modules == 6
    assert problem.modules == 20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"seeds": 0}, "seeds cannot be 0. Give a whole number from 1 to 100,000."),
        ({"overlap": 0.1}, "overlap has no effect on method='hybrid'. Add method='paper'."),
        ({"modules": 6, "assemblies": 1}, "modules and assemblies both say how large the stock is."),
        ({"modules": 3}, "modules=3 is too small. Building every legal product needs 5 modules. Use modules=5 or"),
        ({"out": "taken.h5"}, "Choose another name, or add force=True to replace it."),
        ({"time_limt": 3}, "'time_limt' is not an option of solve. Did you mean 'time_limit'?"),
        ({"cover": "listed"}, "'cover' is not an option of solve. It belongs to another function"),
    ],
)
def test_errors_name_keywords(keywords, message):
    Path("taken.h5").touch()
    with pytest.raises(gm.InputError, match=re.escape(message)):
        gm.solve(gm.generate(5, modules=8), **keywords)


def test_the_command_line_still_names_flags():
    assert "--overlap has no effect on --method hybrid" in refusal("run", "paper5", "--overlap", 0.1)


def test_a_suggested_reading_can_be_pasted_into_python():
    Path("orders.csv").write_text("a;b;demand\n1;0;1.500\n1;1;2.000\n")
    with pytest.raises(gm.InputError) as refused:
        gm.read_problem("orders.csv")
    suggested = re.findall(r"^  (\w+)=(.*)", str(refused.value), re.MULTILINE)
    totals = [gm.read_problem("orders.csv", **{name: ast.literal_eval(text)}).total_demand for name, text in suggested]
    assert totals == [3.5, 3500]


def test_notes_name_keywords(caplog):
    gm.solve(gm.generate(3, modules=4), generations=1, out="run.h5")
    with caplog.at_level(logging.INFO, "gpu_modstock"):
        gm.resume("run.h5")
    assert "Give generations, time_limit or seeds to extend it." in caplog.text


def test_a_users_text_is_not_respelled():
    with pytest.raises(gm.InputError, match="names 'use --force', which"):
        gm.evaluate(gm.generate(3), [["use --force"]])


def test_every_flag_that_python_can_meet_is_an_option():
    """So none is left in a message as a flag. Reports and `--vary` exist only on the command line."""
    left = set()
    for path in (ROOT / "gpu_modstock").rglob("*.py"):
        if path.parent.name not in ("commands", "report"):
            texts = [node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)]
            for text in texts:
                left.update(re.findall(r"(?<![^\s(])--[a-z][a-z-]*", with_keywords(str(text))))
    assert left == {"--vary", "--force-reinstall", "--std", "--json", "--costs"}
