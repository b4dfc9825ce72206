"""What each release wrote opens whole, and can be continued. The files in `released` are never made again."""

import json
import shutil
from pathlib import Path

import pytest

import gpu_modstock as gm

from ..histories import COUNTERS
from ..support import cli, cli_json, contents


@pytest.fixture(autouse=True)
def with_the_released_files(in_scratch_folder):
    shutil.copytree(Path(__file__).with_name("released"), Path(), dirs_exist_ok=True)


def test_format_1_opens_whole_and_continues():
    with gm.open_history("format-1/finished.h5") as history:
        assert history.finished and history.seeds == [0, 1]
        assert history.result().bound.optimal
        assert history.mean_operations(1).shape == (7, 3)
        assert gm.evaluate(history.problem, history.stocks(1, 3)).tolist() == history.mean_operations(1)[3].tolist()
    before = contents("format-1/killed.h5")
    assert 1 < len(before[0]["means"]) < 15
    gm.resume("format-1/killed.h5")
    assert contents("format-1/killed.h5", COUNTERS) == contents("format-1/unbroken.h5", COUNTERS)
    assert [cell["modules"] for cell in cli_json("resume", "format-1/sweep")["cells"]] == [4, 8]


def test_format_2_opens_whole_and_continues():
    with gm.open_history("format-2/finished.h5") as history:
        assert history.finished and history.result().bound.optimal and history.result().objective == "exact"
        assert history.result().holdout_mean_operations == pytest.approx(0.791243, abs=1e-6)
        assert gm.evaluate(history.problem, history.stocks(1, 3)).tolist() == history.mean_operations(1)[3].tolist()
    before = contents("format-2/killed.h5")[0]["means"]
    assert gm.resume("format-2/killed.h5").bound.optimal
    assert contents("format-2/killed.h5")[0]["means"][: len(before)] == before


def test_format_3_opens_whole():
    with gm.open_history("format-3/finished.h5") as history:
        result = history.result()
        assert history.finished and history.problem.on_time == 0.85
        assert history.mean_operations(1).shape == (7, 3)
        assert gm.evaluate(history.problem, history.stocks(1, 3))[0] == history.mean_operations(1)[3, 0]
    assert result.smallest and (len(result.stock), result.least_modules) == (8, 7)
    assert (result.mean_operations, result.on_time_share) == pytest.approx((87 / 113, 104 / 113))
    assert result.holdout_mean_operations == pytest.approx(0.660714, abs=1e-6)
    shown = cli_json("show", "format-3/finished.h5")
    assert shown["changes"]["retired"] == [["d", "g"]]
    assert ["a", "b"] in shown["groups"].values()


def test_format_4_opens_whole_and_says_how_to_read_the_next_orders():
    with gm.open_history("format-4/finished.h5") as history:
        result = history.result()
        assert history.finished and history.settings["max_changes"] == 1
        assert gm.evaluate(history.problem, history.stocks(1, 3)).tolist() == history.mean_operations(1)[3].tolist()
    assert (result.mean_operations, result.change_count, result.runs[0].stopped) == (1.2, 1, "evaluations")
    assert result.labels[:3] == ["M1", "PN-3", "PN-2"]
    Path("next.csv").write_text("order,item,state\n1,a,void\n2,a,paid\n2,c,paid\n3,e,paid\n3,f,paid\n3,g,paid\n")
    alike = gm.read_problem("next.csv", like="format-4/finished.h5")
    assert (alike.total_demand, alike.max_module_size) == (2, 3)
    assert alike.rules == result.problem.rules == ["a apart from c", "g alone", "zone rear: e + f"]


def test_format_5_opens_whole_with_its_quantities_and_counters():
    with gm.open_history("format-5/finished.h5") as history:
        result = history.result()
        assert history.finished and history.mean_operations(1).shape == (7, 3)
        assert history.generations_table().accepted_moves.sum() > 0
    assert (result.mean_operations, result.start_mean_operations) == pytest.approx((4 / 6, 1))
    assert result.contents[0][2] == {"item": "cable", "quantity": 0.5}
    assert result.labels[:2] == ["M2", "M3"] and result.retired_labels.keys() == {"M1", "PN-1"}
    assert cli_json("plan", "format-5/finished.h5")["mean_operations"] == pytest.approx(4 / 6)


def test_format_5_holds_a_search_of_the_users_own():
    with gm.open_history("format-5/own.h5") as history:
        assert (history.settings, history.seeds) == ({"method": "tabu"}, [0, 2])
        assert history.best_mean_operations(2) == pytest.approx([1.448245, 1.294929, 1.068607], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "on_time_share"), [("format-3/killed.h5", 1), ("format-4/killed.h5", None), ("format-5/killed.h5", None)]
)
def test_later_formats_continue_after_a_kill(name, on_time_share):
    before = contents(name)[0]["means"]
    assert 0 < len(before) < 13
    assert gm.resume(name).on_time_share == on_time_share
    after = contents(name)[0]["means"]
    assert (after[: len(before)], len(after)) == (before, 13)


@pytest.mark.parametrize(
    "name", ["format-1/finished.h5", "format-1/killed-hybrid.h5", "format-2/finished.h5", "format-3/finished.h5"]
)
def test_an_earlier_hybrids_history_keeps_its_generations_and_goes_on(name):
    def stored():
        with gm.open_history(name) as history:
            stocks = [history.stocks(1, generation) for generation in history.generations(1)]
            means = [gm.evaluate(history.problem, each).tolist() for each in stocks]
            assert means == history.mean_operations(1).tolist()
            return stocks, history.result().mean_operations

    stocks, mean = stored()
    assert "earlier release" in cli("resume", name, "--generations", 12).stderr
    later, later_mean = stored()
    assert (later[: len(stocks)], len(later)) == (stocks, 13)
    assert later_mean <= mean
    assert "earlier release" not in cli("resume", name, "--generations", 13).stderr


@pytest.mark.parametrize("folder", ["prices-1", "prices-2/limits", "prices-3", "prices-4"])
def test_prices_open_whole(folder):
    stored = json.loads(Path(folder, "prices.json").read_text())
    cheapest = cli_json("show", folder)["cheapest"]
    design = min((size["design"] for size in stored["sizes"]), key=lambda each: each["total"])
    design["parts"].setdefault("changeover", 0)
    assert design.items() <= cheapest.items()
    assert cli_json("plan", folder)["cost"]["total"] == pytest.approx(cheapest["total"])


def test_manifest_2_keeps_each_cells_limit():
    cells = cli_json("show", "prices-2/limits")["cells"]
    assert [(cell["max_operations"], cell["modules"]) for cell in cells] == [(1, 11), (2, 9)]


@pytest.mark.slow
def test_manifest_2_goes_on_looking_for_the_cheapest_size():
    stored = json.loads(Path("prices-2/killed/prices.json").read_text())["sizes"]
    assert cli_json("show", "prices-2/killed")["cheapest"] is None
    resumed = cli_json("resume", "prices-2/killed")
    assert resumed["finished"] and len(resumed["cells"]) > len(stored)
    assert resumed["cheapest"]["total"] <= min(size["design"]["total"] for size in stored)


def test_manifest_3_makes_the_cell_that_a_kill_left_without_a_file():
    """It was growing from one size and two seeds."""
    assert [cell["finished"] for cell in cli_json("show", "manifest-3")["cells"]] == [True, True, False]
    gm.resume("manifest-3")
    gm.solve(gm.read_problem("paper5"), modules=12, method="paper", generations=4, population=6, seeds=3, out="12.h5")
    assert contents(next(Path("manifest-3").glob("*M12.h5"))) == contents("12.h5")


def test_manifest_4_completes_the_extension_that_a_kill_left_half_done():
    assert not cli_json("show", "manifest-4")["finished"]
    assert gm.resume("manifest-4").runs_table().generations.tolist() == [8] * 4
