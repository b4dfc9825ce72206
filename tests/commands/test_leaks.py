"""What must not get out: an order book's contents to other accounts, and control characters to a terminal."""

import json
import os
import stat
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.history import writer as segments

from ..support import cli

QUICK = {"seeds": 1, "generations": 1, "backend": "cpu"}


@pytest.fixture(autouse=True)
def open_umask():
    usual = os.umask(0o022)
    yield
    os.umask(usual)


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def test_a_private_history_stays_private_with_its_segments(monkeypatch):
    gm.solve(gm.read_problem("paper5"), out="run.h5", **QUICK)
    Path("run.h5").chmod(0o600)
    modes = []
    save = segments.SegmentWriter._save

    def watched(*arguments):
        save(*arguments)
        modes.extend(map(mode, Path("run.h5.parts").glob("*.h5")))

    monkeypatch.setattr(segments.SegmentWriter, "_save", watched)
    gm.resume("run.h5", seeds=2, backend="cpu")
    assert {*modes} == {mode("run.h5")} == {0o600}


def test_a_private_sweep_grows_by_private_cells_and_a_replaced_table_keeps_its_mode():
    gm.sweep(gm.read_problem("paper5"), modules=[8], out="grid", **QUICK)
    Path("runs.csv").touch()
    for path in (*Path("grid").iterdir(), Path("runs.csv")):
        path.chmod(0o640)
    gm.sweep(gm.read_problem("paper5"), modules=[8, 9], out="grid", **QUICK)
    cli("export", "grid", "--out", "runs.csv", "--force")
    assert [mode(path) for path in (*Path("grid").iterdir(), "runs.csv")] == [0o640] * 4


def test_printed_tables_hold_no_escape_bytes():
    Path("costs.toml").write_text('operation = 1\n[sites."\\u001b[31mX\\u009b"]\noperation = 0.1\n')
    Path("today.json").write_text(json.dumps({"stock": [["a", "b"], ["a"], ["b"]], "labels": ["\x1b[31mL", "a", "b"]}))
    gm.solve(gm.make_problem({"a+b": 5, "a": 1}, modules=3), start="today.json", out="run.h5", **QUICK)
    printed = (
        cli("plan", "run.h5", "--costs", "costs.toml").stdout + cli("export", "run.h5", "--table", "stocks").stdout
    )
    assert "[31mX" in printed and "[31mL" in printed and not {"\x1b", "\x9b"} & set(printed)
