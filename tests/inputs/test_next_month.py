"""Components come and go between order files, and a stock still carries over."""

import json
from pathlib import Path

import pytest

import gpu_modstock as gm

from ..support import cli, cli_json, refusal

COSTS = {"operation": 1.0, "module": 10.0, "sites": {"here": {"operation": 0.0}}}
TODAY = [("radio", "towbar"), ("radio", "heater"), ("radio",), ("towbar",), ("heater",)]


@pytest.fixture(autouse=True)
def files():
    Path("june.csv").write_text("product,demand\nradio+towbar,6\nradio+camera,3\nheaters,1\n")
    gm.write_stock("today.txt", TODAY)


def test_idle_modules_are_kept_and_counted_and_new_components_are_single():
    ran = cli("evaluate", "june.csv", "--stock", "today.txt", "--json")
    scored = json.loads(ran.stdout)
    assert scored["mean_operations"] == 0.3 and scored["idle"] == [["radio", "heater"], ["heater"]]
    assert len(scored["stock"]) == len(scored["uses_per_order"]) == 7
    assert "'heater' (did you mean 'heaters'?)" in ran.stderr and "singly: 'camera', 'heaters'" in ran.stderr
    june = gm.read_problem("june.csv")
    assert gm.evaluate(june, [TODAY]).tolist() == [0.3]
    assert gm.price(june, TODAY, COSTS).total == pytest.approx(3 + 2 * 10)


def test_a_component_held_only_inside_a_module_is_not_assumed():
    gm.write_stock("other.txt", [("radio", "towbar"), ("camera", "heater"), ("radio",)])
    scored = cli_json("evaluate", "june.csv", "--stock", "other.txt", "--cover", "listed")
    assert scored["unbuildable"] == [{"components": ["radio", "camera"], "demand": 3}]


def test_the_wrong_file_and_an_unknown_name_to_keep_are_errors():
    gm.write_stock("other.txt", [("pump", "hose")])
    assert "belong together" in refusal("evaluate", "june.csv", "--stock", "other.txt")
    assert "'heater', which is not a component" in refusal("run", "june.csv", "--modules", 7, "--keep", "today.txt")


def test_a_start_shows_what_changes():
    ran = cli_json("run", "june.csv", "--assemblies", 2, "--start", "today.txt", "--out", "june.h5")
    assert ran["start_mean_operations"] == 0.3
    assert (
        ran["changes"]
        == cli_json("show", "june.h5")["changes"]
        == {
            "kept": [["radio", "towbar"], ["radio"], ["towbar"]],
            "added": [["radio", "camera"], ["camera"], ["heaters"]],
            "retired": [["radio", "heater"], ["heater"]],
        }
    )
    assert "1 assembly to add, 1 to retire, and 1 to keep" in cli("show", "june.h5").stdout
    cli("report", "june.h5", "--out", "page.html")
    assert "1 assembly to add, 1 to retire" in Path("page.html").read_text()
    assert cli_json("run", "june.csv", "--assemblies", 1)["changes"] is None


def test_a_plan_takes_next_months_orders():
    Path("may.csv").write_text("product,demand\nradio+towbar,6\nradio+heater,3\n")
    cli("run", "may.csv", "--assemblies", 2, "--out", "may.h5")
    planned = cli_json("plan", "may.h5", "--orders", "june.csv")
    assert planned["feasible"] and planned["mean_operations"] == 0.3


def test_a_plan_takes_the_runs_rules_and_notes_what_no_longer_fits_them():
    Path("may.csv").write_text("product,demand\nradio+towbar,10\nradio+heater,5\nradio+towbar+heater,7\nroof,2\n")
    Path("rules.txt").write_text("towbar requires radio\nroof excludes radio\n")
    Path("costs.toml").write_text("operation = 1\nmodule = 1\n")
    cli("run", "may.csv", "--rules", "rules.txt", "--modules", 5, "--generations", 1, "--out", "may.h5")
    own = cli_json("plan", "may.h5", "--costs", "costs.toml")
    assert cli_json("plan", "may.h5", "--orders", "may.csv", "--costs", "costs.toml")["cost"] == own["cost"]

    Path("july.csv").write_text("product,demand\nradio+towbar,6\ntowbar,1\nheater,2\n")
    planned = cli("plan", "may.h5", "--orders", "july.csv", "--json", status=3)
    assert "Planned all the same: 1 order" in planned.stderr
    assert [product["operations"] for product in json.loads(planned.stdout)["products"]] == [0, 0, None]
