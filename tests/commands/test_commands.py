import os
import subprocess
import sys
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.base import files
from gpu_modstock.commands import output as progress
from gpu_modstock.commands.app import app
from gpu_modstock.options.search import Status

from ..support import ROOT, cli, cli_json, refusal

QUICK = ["--generations", 2, "--seeds", 2]


def test_generate_check_run_show_evaluate():
    cli("generate", "--components", 7, "--requires", 1, "--seed", 3, "--out", "made.csv.gz")
    problem = ["made.csv.gz", "--rules", "made.rules.txt"]
    checked = cli_json("check", *problem)
    made = gm.generate(7, requires=1, seed=3)
    assert (checked["components"], checked["products"]) == (list(made.components), 95)
    assert checked["total_demand"] == made.total_demand

    ran = cli_json("run", *problem, "--modules", 12, *QUICK, "--stock-out", "stock.txt")
    assert (ran["history"], len(ran["stock"])) == ("made.h5", 12)
    assert ran["runs"][1].items() >= {"seed": 1, "generations": 2, "stopped": "generations"}.items()
    assert cli_json("show", "made.h5") == ran
    Path("result.json").write_text(cli("show", "made.h5", "--json").stdout)
    for stock in ("stock.txt", "made.h5", "result.json"):
        scored = cli_json("evaluate", *problem, "--stock", stock)
        assert scored["feasible"]
        assert all(scored[key] == ran[key] for key in ("mean_operations", "exact_mean_operations"))
    assert cli_json("run", *problem, "--modules", 12, *QUICK)["history"] == "made-2.h5"


def test_the_examples_are_the_papers_settings():
    facts = [
        (len(p.components), p.modules, bool(p.rules)) for p in map(gm.read_problem, ("paper5", "paper17", "plain17"))
    ]
    assert facts == [(5, 20, False), (17, 50, True), (17, 50, False)]
    assert cli_json("run", "--generations", 0, "--seeds", 1, "--local-steps", 0)["problem"] == "paper17"


def test_a_seed_always_generates_the_same_problem():
    assert cli("generate", "--components", 2, "--seed", 1).stdout == "a1,a2,demand\n1,0,4006\n0,1,3635\n1,1,2359\n"
    assert (
        cli("generate", "--components", 2, "--seed", 2).stdout != cli("generate", "--components", 2, "--seed", 1).stdout
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "paper5", "--out", "mine.csv"], "exists. Choose another name, or add --force"),
        (["run", "mine.csv", "--modules", 2, "--out", "mine.csv", "--force"], "is also an input"),
        (["run", "paper5", "--out", "missing/run.h5"], "there is no folder"),
        (["run", "paper5", "--out", "."], "is a folder"),
        (["run", "paper5", "--modules", 4, "--out", "mine.csv", "--force"], "too small"),
        (["run", "paper5", "--modules", 9000], "--modules cannot be 9000"),
        (["run", "mine.csv"], "--modules"),
        (["run", "paper7"], "Did you mean 'paper17'"),
        (["run", "[red]/[/x].csv"], "[red]/[/x].csv does not exist"),
        (["run", "paper5", "--cover", "all"], "legal, listed"),
        (["check", "mine.csv", "--demand-column", "demnd"], "Did you mean 'demand'"),
        (["check", "mine.csv", "--layout", "baskets", "--item-column", "a"], "different layouts"),
        (["generate", "--components", 30], "--orders"),
        (["show", "nothing.h5"], "does not exist"),
        (["show", "."], "not a sweep"),
        (["report", "mine.csv", "--out", "report.html"], "not a history"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_touched(arguments, message):
    Path("mine.csv").write_text("a,b,demand\n1,1,3\n")
    assert message in refusal(*arguments)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("mine.csv", "a,b,demand\n1,1,3\n")]


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_every_command_has_help_and_json(command):
    page = cli(command, "--help").stdout
    assert "--json" in page
    assert f"Example:\n  gpu-modstock {command}" in page


def test_help_groups_the_flags():
    page = cli("run", "--help").stdout
    marks = [
        "Problem:",
        "--modules",
        "Search:",
        "--seeds",
        "Output:",
        "Reading the file:",
        "Paper's GA:",
        "Where to run:",
    ]
    assert sorted(marks, key=page.index) == marks
    assert "Run options" not in page


def test_progress_is_plain_lines_when_not_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0)
    with progress.progress_display() as report:
        report(Status(0.1, float("inf"), 100, 1))
        report(Status(0.5, 2.5, 2100, 3))
    first, second = capsys.readouterr().err.splitlines()
    assert first == " 10% none feasible yet"
    assert second.startswith(" 50% best 2.500000, 1,000 evaluations/s, 0:") and second.endswith(" left")


def test_progress_does_not_speak_of_feasibility_before_a_stock_is_scored(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    with progress.progress_display() as report:
        report(Status(0, float("inf"), 0, 1))
    assert capsys.readouterr().err == "  0% no stock scored yet\n"


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], "numpy numba h5py rich"),
        (["show", "run.h5"], "numba scipy matplotlib pandas"),
        (["report", "run.h5", "--out", "report.html"], "numba pandas highspy"),
        (["run", "paper5", "--backend", "cpu"], "cupy distributed pandas highspy matplotlib"),
    ],
)
def test_slow_imports_stay_lazy(arguments, absent):
    cli("run", "paper5", *QUICK, "--out", "run.h5")
    script = "import sys, atexit, cli; atexit.register(lambda: print(*sys.modules)); cli.main()"
    ran = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    modules = set(ran.stdout.splitlines()[-1].split())
    assert "typer" in modules and modules.isdisjoint(absent.split())


def test_a_cache_folder_that_cannot_be_written_is_done_without(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GPU_MODSTOCK_CACHE", str(tmp_path / "file" / "cache"))
    assert files.cache_folder.__wrapped__() is None
    monkeypatch.setenv("GPU_MODSTOCK_CACHE", str(tmp_path / "cache"))
    assert files.cache_folder.__wrapped__() == tmp_path / "cache"


def test_every_public_name_resolves():
    assert sorted(gm._HOMES) == sorted(gm.__all__)
    assert all(getattr(gm, name).__doc__ for name in gm.__all__)


def test_many_singles_do_not_bury_the_assemblies():
    cli("generate", "--components", 60, "--kind", "configured", "--orders", 200, "--out", "wide.csv")
    shown = cli("run", "wide.csv", "--assemblies", 3, "--seeds", 1, "--generations", 0).stdout.splitlines()
    assert shown[0].startswith("3 assemblies bring an order from")
    assert all(" + " in line for line in shown[4:7]) and shown[7].startswith("Stocked singly:")
