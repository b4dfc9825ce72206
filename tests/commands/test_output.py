"""Output that cannot be written loses nothing, and gives no traceback."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.commands import output as table

from ..support import COMMAND, cli


@pytest.fixture(autouse=True)
def history():
    gm.solve(gm.read_problem("paper5"), modules=7, generations=1, out="run.h5")


def show(*flags, **streams):
    return subprocess.run([*COMMAND, "show", "run.h5", *flags], stderr=subprocess.PIPE, text=True, **streams)


def test_a_closed_pipe_keeps_the_stock_file():
    reading, writing = os.pipe()
    os.close(reading)
    ran = show("--stock-out", "stock.txt", stdout=writing)
    os.close(writing)
    assert ran.stderr == "" and len(Path("stock.txt").read_text().splitlines()) == 7


def test_a_closed_or_full_standard_output():
    closed = show(preexec_fn=lambda: os.close(1))
    assert (closed.returncode, closed.stderr) == (0, "")
    with Path("/dev/full").open("w") as full:
        ran = show("--json", stdout=full)
    assert ran.returncode == 1 and ran.stderr.startswith("Error:") and ran.stderr.count("\n") == 1


def test_a_site_may_be_named_in_any_letters():
    name = "\N{MATHEMATICAL FRAKTUR CAPITAL A}" * 13
    Path("costs.toml").write_text(f'[sites."{name}"]\noperation = 0.1\n', encoding="utf-8")
    cli("plan", "run.h5", "--costs", "costs.toml", "--out", "plan.xlsx")
    with zipfile.ZipFile("plan.xlsx") as workbook:
        assert name[:10] in workbook.read("xl/workbook.xml").decode()


@pytest.mark.parametrize("width", [50, 80, 200])
def test_a_narrow_terminal_cuts_no_number(capsys, monkeypatch, width):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("TERM", "dumb")
    numbers = [f"{1000**power:,}.5" for power in range(6)]
    label = "adaptive_mutation=off, overlap_gate=on"
    table.show_table(["Settings", *["Best seed"] * 6], [[label, *numbers]])
    shown = capsys.readouterr().out
    assert {*numbers, *label.split()} <= set(shown.split())
    assert max(map(len, shown.splitlines())) <= width
    assert (shown.count("Settings") == 1) == (width == 200)
