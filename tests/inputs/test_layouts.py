"""Each layout, saved in the ordinary ways, gives the same problem."""

import gzip
from pathlib import Path

import pandas
import pytest
import xlsxwriter

import gpu_modstock as gm

from ..support import refused

EXPECTED = {frozenset(["café", "sun roof"]): 3, frozenset(["café"]): 2, frozenset(["sun roof", "tow", "abs"]): 1}
ORDERS = [
    ["café", "sun roof"],
    ["café"],
    ["sun roof", "tow", "abs"],
    ["sun roof", "café"],
    ["café"],
    ["café", "sun roof"],
]
NAMES = ["café", "sun roof", "tow", "abs"]


def flag_rows(yes, no):
    return [["id", *NAMES]] + [
        [f"o{n}"] + [yes if name in order else no for name in NAMES] for n, order in enumerate(ORDERS)
    ]


LAYOUTS = {
    "digits": flag_rows(1, 0),
    "crosses": flag_rows("X", ""),
    "words": flag_rows("Yes", "NO"),
    "booleans": flag_rows(True, False),
    "with demand": [[*NAMES, "Demand"], [1, 1, 0, 0, 1], [1, 0, 0, 0, 2], [0, 1, 1, 1, 1], [1, 1, 0, 0, 2]],
    "product column": [["product", "demand"], ["café + sun roof", 3], ["café", 2], ["sun roof+tow+abs", 1]],
    "lines": [["Order ID", "Item", "Qty"]] + [[n + 100, name, 1] for n, order in enumerate(ORDERS) for name in order],
    "baskets": ORDERS,
}


def text(rows, separator=",", cell="{}", end="\n"):
    return "".join(separator.join(cell.format(value) for value in row) + end for row in rows)


def padded(rows):
    return [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]


VARIANTS = {
    "plain": lambda rows: text(rows).encode(),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "code page": lambda rows: text(rows, ";").encode("cp1252"),
    "decomposed accents": lambda rows: text(rows).replace("é", "e\u0301").encode(),
    "old Mac lines": lambda rows: text(rows, end="\r").encode(),
    "declared separator": lambda rows: ("sep=;\n" + text(rows, ";")).encode(),
    "quoted": lambda rows: text(rows, cell='"{}"').encode(),
    "stray spaces": lambda rows: text(rows, cell=" {}\xa0").encode(),
    "trailing separators": lambda rows: text(rows, ";", end=";;\n").encode(),
    "blank rows": lambda rows: ("\n" + text(rows, end="\n,,\n\n")).encode(),
    "title": lambda rows: text(padded([["Orders"], ["Plant north"], [], *rows])).encode(),
    "totals": lambda rows: text([*rows, ["Total", 6]]).encode(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
}


def demand_of(problem):
    return {frozenset(product): amount for product, amount in problem.demand().items()}


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path) as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_files(layout, variant):
    Path("orders.csv").write_bytes(VARIANTS[variant](LAYOUTS[layout]))
    assert demand_of(gm.read_problem("orders.csv")) == EXPECTED


@pytest.mark.parametrize("layout", LAYOUTS)
def test_workbooks(layout):
    write_workbook("one.xlsx", {"Orders": [["Export"], [], *LAYOUTS[layout]], "Empty": [], "Read me": [["hello"]]})
    assert demand_of(gm.read_problem("one.xlsx")) == EXPECTED
    write_workbook("two.xlsx", {"Last year": LAYOUTS[layout], "Orders": LAYOUTS[layout]})
    assert demand_of(gm.read_problem("two.xlsx", sheet="Orders")) == EXPECTED
    with refused(r"Last year, Orders.*--sheet"):
        gm.read_problem("two.xlsx")


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name != "baskets"])
def test_data_frames_and_parquet(layout):
    frame = pandas.DataFrame(LAYOUTS[layout][1:], columns=LAYOUTS[layout][0])
    frame.to_parquet("orders.parquet")
    frame.to_csv("indexed.csv")
    for problem in (gm.make_problem(frame), gm.read_problem("orders.parquet"), gm.read_problem("indexed.csv")):
        assert demand_of(problem) == EXPECTED


def test_arrays_mappings_and_list_columns():
    flags = [row[:4] for row in LAYOUTS["with demand"][1:]]
    assert demand_of(gm.make_problem(flags, demand=[1, 2, 1, 2], components=NAMES)) == EXPECTED
    assert demand_of(gm.make_problem(EXPECTED)) == EXPECTED
    assert demand_of(gm.make_problem(pandas.DataFrame({"components": ORDERS}))) == EXPECTED
    for data, message in (([[0, 2]], "2 is not a flag"), ({"a": -1}, "demand -1"), ("a,b", "Give a DataFrame")):
        with refused(message):
            gm.make_problem(data)
