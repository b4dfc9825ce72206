"""A label never names two modules along a chain of runs, and standing files survive a month without some part."""

import csv
import json
import random
from pathlib import Path

import pytest

import gpu_modstock as gm

from ..support import cli, cli_json, refusal

QUICK = ["--seeds", 1, "--generations", 1, "--backend", "cpu", "--force"]


def orders(name, book):
    Path(name).write_text("product,demand\n" + "".join(f"{product},{count}\n" for product, count in book.items()))
    return name


@pytest.mark.parametrize("seed", range(6))
def test_a_label_keeps_its_meaning_through_histories_json_and_stock_files(seed):
    draw = random.Random(seed)
    pairs = ["a+b", "c+d", "e+f", "a+f", "b+c", "M2+d", "=g+a", "d+e"]
    meanings = {}
    start = []
    for month in range(5):
        book = {pair: draw.randint(1, 50) for pair in draw.sample(pairs[1:], 4)} | {"a+b": 1}
        stock_file = draw.choice(["stock.txt", "stock.csv"])
        flags = ["--assemblies", 2, "--out", f"{month}.h5", "--stock-out", f"{month}{stock_file}", *start, *QUICK]
        result = cli_json("run", orders("orders.csv", book), *flags)
        Path(f"{month}.json").write_text(json.dumps(result))
        assert len(set(result["labels"])) == len(result["stock"])
        for label, module in zip(result["labels"], result["stock"], strict=True):
            assert meanings.setdefault(label, set(module)) == set(module)
        start = ["--start", draw.choice([f"{month}.h5", f"{month}.json", f"{month}{stock_file}"])]
    assert sum(label.startswith("M") for label in meanings) > 2


def test_a_stock_file_named_csv_has_no_live_formula_and_reads_back():
    problem = gm.make_problem({("=SUM(A1)", "@b", "x,=1"): 3, ("@b", "-c"): 2, ('5" +bolt', "-c"): 1})
    result = gm.solve(problem, assemblies=2, seeds=1, generations=1)
    labels = ["=HYPERLINK(1)", *result.labels[1:]]
    gm.write_stock("stock.csv", result.stock, labels=labels, retired_labels={"+old": ["x,=1", "gone"]})
    with Path("stock.csv").open() as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))]
    again = gm.solve(problem, assemblies=2, seeds=1, generations=1, start="stock.csv")
    assert (again.stock, again.labels, again.retired_labels) == (result.stock, labels, {"+old": ["x,=1", "gone"]})


def test_like_keeps_the_kept_modules_even_past_a_month_without_one_of_their_parts():
    Path("keep.txt").write_text("PN-7: fuse + relay\n")
    book = {"bolt+nut": 9, "clip+tie": 8, "fuse+relay+bolt": 1}
    cli("run", orders("may.csv", book), "--assemblies", 1, "--keep", "keep.txt", "--out", "may.h5", *QUICK)
    orders("june.csv", {"bolt+nut": 9, "fuse+clip": 1})
    cli("run", "june.csv", "--like", "may.h5", "--keep", "keep.txt", "--out", "june.h5", *QUICK)
    cli("run", "june.csv", "--like", "may.h5", "--out", "june.h5", *QUICK)
    july = cli_json("run", "may.csv", "--like", "june.h5", "--out", "july.h5", *QUICK)
    assert (july["labels"][0], set(july["stock"][0])) == ("PN-7", {"fuse", "relay"})


@pytest.mark.parametrize("flag", ["--like", "--start"])
def test_a_standing_rule_file_may_name_a_part_that_an_earlier_run_knew(flag):
    Path("plant.txt").write_text("battery apart from solvent\nbolt alone\n")
    flags = ["--rules", "plant.txt", "--assemblies", 1, *QUICK]
    cli("run", orders("may.csv", {"battery+solvent": 9, "bolt+nut": 3, "nut+battery": 1}), "--out", "0.h5", *flags)
    orders("june.csv", {"bolt+nut": 3, "battery+nut": 2})
    for month in (1, 2):
        result = cli_json("run", "june.csv", flag, f"{month - 1}.h5", "--out", f"{month}.h5", *flags)
        assert set(result["stock"][0]) == {"battery", "nut"}
    assert "battery apart from solvent" in gm.read_problem("may.csv", like="2.h5").rules
    Path("plant.txt").write_text("battery apart from solvnet\n")
    assert "Did you mean 'solvent'" in refusal("run", "june.csv", flag, "2.h5", *flags)
