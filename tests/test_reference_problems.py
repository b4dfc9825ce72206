"""Real and synthetic problems that are not part of the project, with answers from an independent evaluator."""

import json

import pytest

import gpu_modstock as gm
from bench.reference import REFERENCES

from .support import cli, cli_json, readings

# Components, products and orders, and whether the file is read with no question.
EXPORTS = {
    "sap-vbap": ((4, 5, 22), True),
    "tubes": ((2048, 2223, 19_149), True),
    "tube-specs": ((85, 661, 7129), True),
    "corolla": ((21, 771, 1433), True),
    "pc-builds": ((150, 620, 757), False),
    "cocktails": ((308, 538, 546), True),
    "korean-bakery-wide": ((11, 247, 1326), False),
}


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
    assert "27 lines as cancellations" in cli("check", data / "real/retail-day.csv", "--skip-returns").stdout


def test_a_shop_export_runs_with_every_stock_code_and_its_plan_adds_up(data):
    ran = cli_json(
        "run", data / "real/retail-day.csv", "--skip-returns", "--assemblies", 20, "--generations", 1, "--seeds", 1
    )
    planned = cli_json("plan", ran["history"])["products"]
    assert len(ran["stock"]) > 1340 + 20
    operations = sum(each["demand"] * each["operations"] for each in planned) / sum(each["demand"] for each in planned)
    assert operations == pytest.approx(ran["mean_operations"]) and ran["saving"] > 0


@pytest.mark.parametrize("flags", [[], ["--presence-only"]], ids=["with quantities", "presence only"])
@pytest.mark.parametrize("folder", ["awkward", "awkward-2", "awkward-3", "awkward-4"])
def test_awkward_files_are_read_rightly_or_lead_there(data, monkeypatch, folder, flags):
    monkeypatch.chdir(data / folder)
    wrong = {}
    for name, expected in json.loads((data / folder / "expected.json").read_text()).items():
        command = ["check", name, *expected["flags"], *flags]
        first, *offered = readings(*command)
        right = expected.get("right")
        if "error" not in first:
            is_fine = summary(first, flags) == summary(right, flags)
        elif right is None or expected.get("refusal_is_enough"):
            is_fine = True
        elif expected.get("at_once") or expected.get("was_at_once"):
            is_fine = False
        else:
            ways = readings(*command, *expected["read_with"])[:1] if "read_with" in expected else offered
            is_fine = summary(right, flags) in [summary(each, flags) for each in ways]
        if not is_fine:
            wrong[name] = first.get("error") or first["notes"]
    assert wrong == {}


@pytest.mark.parametrize("name", EXPORTS)
def test_real_exports_are_read_at_once_or_offered(data, name):
    counts, is_read_at_once = EXPORTS[name]
    first, *offered = readings("check", data / "exports" / f"{name}.csv.gz", "--presence-only")
    found = (offered or [first])[0]
    assert (len(found["components"]), found["products"], found["total_demand"]) == counts
    assert is_read_at_once == (not offered)


def summary(checked, flags):
    """The products are counted by presence only."""
    if checked is None or "error" in checked:
        return None
    return sorted(checked["components"]), checked["total_demand"], flags and checked["products"]
