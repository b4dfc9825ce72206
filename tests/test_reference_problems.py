"""Real and synthetic problems that are not part of the project, with answers from an independent evaluator."""

import json

import pytest

import gpu_modstock as gm
from bench.reference import REFERENCES

from .support import cli, cli_json, refusal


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
    assert "--top-items" in refusal("check", data / "real/retail-day.csv")
    assert "27 lines as cancellations" in cli("check", data / "real/retail-day.csv", "--top-items", 20).stdout
