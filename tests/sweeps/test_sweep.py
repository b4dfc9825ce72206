from pathlib import Path

import pytest

from gpu_modstock.options.keywords import OPTIONS
from gpu_modstock.sweeps.grid import listed_numbers

from ..support import cli, cli_json, contents, refusal

SWEEP = ["sweep", "paper5", "--modules", "4:12:4", "--seeds", 2, "--generations", 3, "--out", "grid"]


def stamps():
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path("grid").glob("*.h5")}


@pytest.mark.parametrize(
    ("text", "sizes"), [("20,30", [20, 30]), ("20:50:10", [20, 30, 40, 50]), ("5:12:5,7", [5, 7, 10, 12]), (9, [9])]
)
def test_stock_sizes(text, sizes):
    assert listed_numbers(text, OPTIONS["modules"]) == sizes


@pytest.mark.parametrize("text", ["30:20:5", "a", "20:30:0", "0", "20,", "1:99999"])
def test_bad_stock_sizes(text):
    assert "--modules cannot be" in refusal("sweep", "paper5", "--modules", text, "--out", "grid")
    assert not Path("grid").exists()


def test_cells_are_ordinary_runs_and_an_impossible_one_is_reported():
    swept = cli_json(*SWEEP, "--target", 0.5)
    small, middle, large = swept["cells"]
    assert small["mean_operations"] is small["history"] is None and "too small" in small["error"]
    assert large["saving"] == pytest.approx(middle["mean_operations"] - large["mean_operations"])
    assert middle["mean_operations"] > 0.5 > large["mean_operations"]
    assert swept["smallest_meeting_target"] == {"paper5": 12}
    cli("run", "paper5", "--modules", 8, "--seeds", 2, "--generations", 3, "--out", "alone.h5")
    assert contents(middle["history"]) == contents("alone.h5")
    assert cli_json("show", "grid") == swept
    assert "has 12 modules" in cli("show", "grid").stdout


@pytest.mark.slow
def test_the_curve_never_rises_but_the_seeds_keep_their_own_figures():
    weak = ["--method", "paper", "--population", 2, "--generations", 4, "--seeds", 1]
    cells = cli_json("sweep", "paper5", "--modules", "8:24", *weak, "--out", "grid")["cells"]
    means = [cell["mean_operations"] for cell in cells]
    carried = [cell for cell in cells if cell["carried_from"]]
    assert means == sorted(means, reverse=True)
    assert carried
    assert all(c["seeds"]["best"] > c["mean_operations"] and len(c["stock"]) == c["carried_from"] for c in carried)


def test_repeating_computes_nothing_and_another_sweep_is_refused():
    first = cli_json(*SWEEP)
    before = stamps()
    assert cli_json(*SWEEP) == cli_json("resume", "grid") == first
    assert "different sweep" in refusal(*SWEEP, "--first-seed", 9)
    assert stamps() == before
    Path("grid/notes.txt").write_text("mine")
    cli(*SWEEP, "--modules", 9, "--force")
    assert len(stamps()) == 1 and Path("grid/notes.txt").exists()


@pytest.mark.slow
def test_a_sweep_extends():
    cli(*SWEEP)
    extended = cli_json("resume", "grid", "--generations", 6)["cells"][2]
    direct = cli_json(*SWEEP, "--generations", 6, "--out", "direct")["cells"][2]
    assert contents(extended["history"]) == contents(direct["history"])


@pytest.mark.slow
def test_a_toml_grid_and_its_dry_run():
    Path("plans").mkdir()
    cli("generate", "--components", 6, "--out", "plans/six.csv")
    Path("plans/grid.toml").write_text(
        'problems = ["paper5", "six.csv"]\nmodules = [8, 10]\nmethod = ["hybrid", "paper"]\n'
        "mutation-rate = [0.1, 0.7]\ngenerations = 2\n"
    )
    planned = cli_json("sweep", "--config", "plans/grid.toml", "--dry-run", "--out", "grid")
    assert len(planned["cells"]) == 2 * 2 * 3
    assert not Path("grid").exists()
    cells = cli_json("sweep", "plans/grid.toml", "--out", "grid")["cells"]
    assert {cell["variant"] for cell in cells} == {"hybrid", "paper, mutation_rate=0.1", "paper, mutation_rate=0.7"}
    written = sum(Path(cell["history"]).stat().st_size for cell in cells)
    assert written / 3 < planned["disk_bytes"] < written * 3
    Path("plans/grid.toml").write_text("seed = 3\n")
    assert "Did you mean 'seeds'" in refusal("sweep", "plans/grid.toml", "--out", "other")
