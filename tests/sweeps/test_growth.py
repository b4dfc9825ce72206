"""A sweep or a run that has grown equals what one command would have made."""

import json
import shutil
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.runs import resume as resuming
from gpu_modstock.runs import stages as searching

from ..histories import COUNTERS
from ..support import ROOT, SHORT, cli, cli_json, contents, refusal, refused, slow_after

BASE = ["sweep", "paper5", "--method", "paper", "--generations", 4, "--population", 6]
SMALL = [*BASE, "--modules", "8,12", "--seeds", 2]
LARGE = [*BASE, "--modules", "8:12:2", "--seeds", 3, "--vary", "overlap_gate=off,on"]


class Killed(BaseException):
    pass


def by_cell(folder, but_for=()):
    cells = cli_json("show", folder)["cells"]
    assert all(cell["finished"] for cell in cells)
    return [(cell | {"history": None}, contents(cell["history"], but_for)) for cell in cells]


def fresh(*command, but_for=()):
    cli(*command, "--out", "fresh")
    return by_cell("fresh", but_for)


@pytest.fixture
def searched(monkeypatch):
    """The size and the number of each seed that is searched."""
    seeds = []
    advance = searching.advance

    def watched(run, seed_indices):
        seeds.extend((run.record.job.problem.modules, index) for index in seed_indices.tolist())
        return advance(run, seed_indices)

    monkeypatch.setattr(searching, "advance", watched)
    return seeds


def test_a_folder_of_release_1_2_grows_by_sizes_settings_and_seeds(searched):
    """It was made by SMALL."""
    shutil.copytree(ROOT / "tests/history/released/manifest-2", "grid")
    states = [cell["state"] for cell in cli_json(*LARGE, "--out", "grid", "--dry-run")["cells"]]
    assert states == ["new", "new", "new", "more seeds", "new", "more seeds"]
    cli(*LARGE, "--out", "grid")
    assert len(searched) == 4 * 3 + 2
    assert "6 cells: 6 done" in cli(*LARGE, "--out", "grid", "--dry-run").stdout
    assert by_cell("grid", COUNTERS) == fresh(*LARGE, but_for=COUNTERS)


@pytest.mark.parametrize(
    "where", [(resuming, "write_history"), (searching, "settle_stop_reasons")], ids=["rewriting", "searching"]
)
def test_a_kill_while_growing_loses_nothing(monkeypatch, where):
    def kill(*_):
        raise Killed

    cli(*SMALL, "--out", "grid")
    before = [contents(path) for path in sorted(Path("grid").glob("*.h5"))]
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(*where, kill)
        cli(*LARGE, "--out", "grid")
    for path, earlier in zip(sorted(Path("grid").glob("*.h5")), before, strict=False):
        assert earlier.items() <= contents(path).items()
    cli("resume", "grid")
    assert by_cell("grid") == fresh(*LARGE)


@pytest.mark.slow
def test_a_sweep_grows_under_dask():
    cli(*SMALL, "--out", "grid")
    cli(*LARGE, "--out", "grid", "--workers", 2)
    assert by_cell("grid") == fresh(*LARGE)


def test_a_sweep_grows_by_problems_and_limits():
    cli("generate", "--components", 4, "--out", "four.csv")
    command = ["sweep", "paper5", "--smallest", "--generations", 1, "--seeds", 1]
    cli(*command, "--max-operations", 2, "--out", "grid")
    command += ["four.csv", "--max-operations", "1,2"]
    assert "1 of 4 cells were already finished" in cli(*command, "--out", "grid").stderr
    assert by_cell("grid") == fresh(*command)


@pytest.mark.parametrize(
    ("flags", "difference"),
    [
        (["--modules", 8], "with 12 modules, which this command leaves out"),
        (["--seeds", 1], "--seeds is 2 there and 1 here"),
        (["--generations", 5], "--generations is 4 there and 5 here"),
        (["--vary", "overlap=0.1,0.2"], "--overlap is 0.5 there and 0.1 here"),
        (["--no-reshuffle"], "--reshuffle is on there and off here"),
        (["--cover", "listed"], "--cover is legal there and listed here"),
        (["--holdout", 0.5], "--holdout is not given there and 0.5 here"),
        (["--time-limit", 9], "--time-limit is not given there and 9.0 here"),
    ],
)
@pytest.mark.parametrize("release", ["1.2.0", "this"])
def test_anything_else_is_refused_by_name(flags, difference, release):
    if release == "this":
        cli(*SMALL, "--out", "grid")
    else:
        shutil.copytree(ROOT / "tests/history/released/manifest-2", "grid")
    before = {path: path.read_bytes() for path in Path("grid").iterdir()}
    assert difference in refusal(*SMALL, *flags, "--out", "grid")
    assert before == {path: path.read_bytes() for path in Path("grid").iterdir()}


def test_resume_adds_seeds_to_a_sweep_and_its_prices_follow(searched):
    Path("costs.toml").write_text("orders = 1000\noperation = 1\nmodule = 2\n")
    cli(*SMALL, "--costs", "costs.toml", "--out", "grid")
    origins = [size["origin"] for size in json.loads(Path("grid/prices.json").read_text())["sizes"]]
    searched.clear()
    assert gm.resume("grid", seeds=3).finished
    assert sorted(searched) == [(8, 2), (12, 2)]
    assert all(size["origin"] not in origins for size in json.loads(Path("grid/prices.json").read_text())["sizes"])
    assert "has 3 seeds" in refusal("resume", "grid", "--seeds", 2)
    assert [each for _, each in by_cell("grid")] == [each for _, each in fresh(*SMALL, "--seeds", 3)]


@pytest.mark.parametrize(
    "options",
    slow_after(2, [SHORT["paper"], SHORT["hybrid"] | {"holdout": 0.3}, SHORT["hybrid"] | {"objective": "exact"}]),
)
def test_resume_adds_seeds_to_a_run(options):
    problem = gm.generate(11, modules=20)
    gm.solve(problem, seeds=1, first_seed=5, out="grown.h5", **options)
    grown = gm.resume("grown.h5", seeds=3)
    whole = gm.solve(problem, seeds=3, first_seed=5, out="whole.h5", **options)
    assert contents("grown.h5") == contents("whole.h5")
    for name in ("stock", "seed_means", "exact_mean_operations", "holdout_mean_operations"):
        assert getattr(grown, name) == getattr(whole, name)
    with refused("has 3 seeds"):
        gm.resume("grown.h5", seeds=2)


def test_under_a_time_limit_only_the_new_seeds_are_searched():
    gm.solve(gm.generate(8, modules=14), seeds=2, time_limit=0.2, out="run.h5")
    before = contents("run.h5")
    assert [run.stopped for run in gm.resume("run.h5", seeds=3).runs] == ["time-limit"] * 3
    after = contents("run.h5")
    assert after.pop(2) and after == before


def test_an_earlier_releases_hybrid_seeds_are_kept_with_a_note():
    shutil.copy(ROOT / "tests/history/released/format-2/finished.h5", "run.h5")
    before = contents("run.h5")
    assert "earlier release" in cli("resume", "run.h5", "--seeds", 3).stderr
    after = contents("run.h5")
    assert after.pop(2) and after == before
