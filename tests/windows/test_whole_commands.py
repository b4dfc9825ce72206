"""Whole commands, each in a process of its own. `make test-windows` runs these under Wine."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gpu_modstock as gm

from ..support import COMMAND

pytestmark = pytest.mark.slow

PIPES = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture(autouse=True)
def in_a_folder_with_a_space(tmp_path, monkeypatch):
    (tmp_path / "my runs").mkdir()
    monkeypatch.chdir(tmp_path / "my runs")


def command(line, status=0):
    ended = subprocess.run([*COMMAND, *line.split(), "--json"], timeout=900, **PIPES)
    assert ended.returncode == status, ended.stderr
    return json.loads(ended.stdout)


def test_a_run_is_resumed_reported_and_planned():
    assert command("doctor")["cores"] > 0
    ran = command("run harness --group-identical --assemblies 12 --seeds 1 --generations 2 --out h.h5")
    assert command("evaluate harness --group-identical --stock h.h5")["mean_operations"] == ran["mean_operations"]
    assert command("resume h.h5 --generations 3")["runs"][0]["generations"] == 3
    assert command("report h.h5 --out h.html")["files"] == ["h.html"]
    assert command("plan h.h5 --out h.xlsx")["feasible"] and Path("h.xlsx").exists()


def test_the_papers_method_gives_the_history_that_linux_wrote():
    with gm.open_history(Path(__file__).parents[1] / "history/released/format-1/unbroken.h5") as released:
        again = gm.solve(released.problem, **released.settings, out="again.h5")
        with gm.open_history(again.history) as own:
            assert own.stocks(0, -1) == released.stocks(0, -1)


def test_highs_proves_an_optimum():
    command("generate --components 7 --orders 60 --out o.csv")
    assert command("bound o.csv --assemblies 5")["method"] == "branch and bound"


def test_workers_give_the_same_priced_sweep():
    Path("costs.toml").write_text("operation = 1\nmodule = 20\n")
    sweep = "sweep paper5 --modules 7,9 --seeds 2 --generations 2 --costs costs.toml"
    alone, spread = command(f"{sweep} --out alone"), command(f"{sweep} --out spread --workers 2")
    assert [cell["stock"] for cell in spread["cells"]] == [cell["stock"] for cell in alone["cells"]]
    assert spread["cheapest"] == alone["cheapest"]


def test_a_reader_reads_on_while_the_run_ends():
    words = ["run", "paper5", "--method", "paper", "--time-limit", "8", "--checkpoint-every", "0.5", "--out", "r.h5"]
    with subprocess.Popen([*COMMAND, *words], **PIPES) as running:
        while not list(Path().glob("r.h5.parts/*.h5")):
            assert running.poll() is None, running.stderr.read()
            time.sleep(0.1)
        with gm.open_history("r.h5") as early:
            _, errors = running.communicate(timeout=900)
            assert running.returncode == 0 and not early.finished, errors
            means = early.mean_operations(0)
    with gm.open_history("r.h5") as whole:
        assert whole.finished and (whole.mean_operations(0)[: len(means)] == means).all()
    assert [path.name for path in Path().glob("r.h5*") if path.is_file()] == ["r.h5"]


@pytest.mark.skipif(sys.platform != "win32", reason="other systems replace an open file")
def test_a_file_that_another_program_holds_is_named_and_kept():
    command("run paper5 --generations 1 --out r.h5")
    Path("plan.csv").write_text("old")
    with Path("plan.csv").open() as held:
        assert "Close any program that has it open" in command("plan r.h5 --out plan.csv --force", 1)["error"]
        assert held.read() == "old"


def test_a_suggested_command_can_be_pasted_into_the_shell():
    Path("in.csv").write_text("plant,a,b,Stk & Co\nEast,1,0,900\nEast,1,1,30\nWest,1,0,55\n")
    said = subprocess.run([*COMMAND, "check", "in.csv"], **PIPES).stderr
    suggested = next(line for line in said.splitlines() if line.startswith("  gpu-modstock"))
    pasted = subprocess.run(suggested.replace("gpu-modstock", " ".join(COMMAND)) + " --json", shell=True, **PIPES)
    assert json.loads(pasted.stdout)["total_demand"] == 985
