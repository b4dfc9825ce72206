"""Real and synthetic problems that are not part of the project, with answers from an independent evaluator."""

import json

import pytest

import gpu_modstock as gm
from bench.reference import REFERENCES

from .support import cli, cli_json, readings


@pytest.mark.parametrize("number", range(3))
def test_known_answers(data, number):
    known = json.loads((data / "known-answers.json").read_text())[number]
    gm.write_stock("stock.txt", known["stock"])
    rules = ["--rules", data / "synthetic/rules17.rules.txt"] if "rules17" in known["file"] else []
    scored = cli_json("evaluate", data / known["file"], "--stock", "stock.txt", *rules)
    for key in ("mean_operations", "exact_mean_operations"):
        assert scored[key] == pytest.approx(known[key], abs=1e-9)


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda reference: reference.label)
def test_files_read_as_they_are(data, reference):
    problem = reference.read(data)
    assert (len(problem.components), problem.product_count, problem.total_demand) == reference.counts


def test_order_lines(data):
    chipotle = cli_json("check", data / "real/chipotle.tsv")
    assert (len(chipotle["components"]), chipotle["total_demand"]) == (50, 1834)
    assert "27 lines as cancellations" in cli("check", data / "real/retail-day.csv", "--top-items", 20).stdout


def test_a_shop_export_runs_with_every_stock_code_and_its_plan_adds_up(data):
    ran = cli_json("run", data / "real/retail-day.csv", "--assemblies", 20, "--generations", 1, "--seeds", 1)
    planned = cli_json("plan", ran["history"])["products"]
    assert len(ran["stock"]) > 1340 + 20
    operations = sum(each["demand"] * each["operations"] for each in planned) / sum(each["demand"] for each in planned)
    assert operations == pytest.approx(ran["mean_operations"]) and ran["saving"] > 0


def test_awkward_files_are_read_rightly_or_lead_there(data):
    for name, expected in json.loads((data / "awkward/expected.json").read_text()).items():
        command = ["check", data / "awkward" / name, *expected["flags"]]
        first, *offered = readings(*command)
        right = expected.get("right")
        if not any(
            right == {**found, "components": sorted(found["components"])}
            for found in map(counts, offered or [first])
            if found
        ):
            assert (
                right is None
                or expected.get("refusal_is_enough")
                or (expected.get("note_is_enough") and first["notes"][1:])
            ), name


def counts(checked):
    return {key: checked[key] for key in ("components", "products", "total_demand") if key in checked}
