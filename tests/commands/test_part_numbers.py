"""A plant's own words: labels, order numbers, pick lists and next month's orders."""

import csv
import json
import random
import re
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

import gpu_modstock as gm
from gpu_modstock.commands import output
from gpu_modstock.commands.app import app
from gpu_modstock.report import table_files

from ..support import cli, cli_json, refusal

ITEMS = ["radio", "towbar", "sunroof", "camera", "alarm", "leather"]
TODAY = "Part number,Description,Components\nPN-1001,Tow pack,radio + towbar\n0042,Old,cassette + radio\n"
QUICK = ("--seeds", 1, "--generations", 1)


def write_orders(name, first_number, items=ITEMS, count=60):
    """Order lines. The numbers do not rise, so that the file's order is not the sorted one."""
    draw = random.Random(first_number)
    numbers = draw.sample(range(first_number, first_number + count), count)
    orders = {f"{number:06}": draw.sample(items, draw.randint(2, 5)) for number in numbers}
    lines = [f"{number},{item}\n" for number, own in orders.items() for item in own]
    Path(name).write_text("order,item\n" + "".join(lines))
    return orders


@pytest.fixture(autouse=True)
def with_a_month_and_a_stock(in_scratch_folder):
    write_orders("may.csv", 100)
    Path("today.csv").write_text(TODAY)


def run_may(*flags):
    return cli_json("run", "may.csv", "--start", "today.csv", "--assemblies", 4, *QUICK, "--out", "may.h5", *flags)


def labelled(printed):
    return {label: frozenset(module) for label, module in zip(printed["labels"], printed["stock"], strict=True)}


def test_from_a_stock_table_to_next_months_pick_lists():
    Path("keep.txt").write_text("radio + towbar\n")
    stocked = labelled(run_may("--keep", "keep.txt"))
    assert stocked["PN-1001"] == {"radio", "towbar"}
    june = write_orders("june.csv", 4700, [*ITEMS, "dashcam"])
    plan = ("plan", "may.h5", "--orders", "june.csv", "--by-order", "--max-operations", 2)

    planned = cli_json(*plan)
    assert labelled(planned) == stocked | {"dashcam": {"dashcam"}}
    assert [each["order"] for each in planned["orders"]] == list(june)
    for each in planned["orders"]:
        picked = [item for label in each["modules"] for item in labelled(planned)[label]]
        assert sorted(picked) == sorted(june[each["order"]])
        assert each["operations"] == len(each["modules"]) - 1
        assert each["late"] == (each["operations"] > 2)
    assert {each["late"] for each in planned["orders"]} == {True, False}

    rows = [
        [each["order"], " | ".join(each["modules"]), each["operations"], "yes" if each["late"] else "no"]
        for each in planned["orders"]
    ]
    assert list(csv.reader(cli(*plan).stdout.splitlines()))[1:] == [list(map(str, row)) for row in rows]
    cli(*plan, "--out", "picks.xlsx")
    workbook = CalamineWorkbook.from_path("picks.xlsx")
    assert workbook.get_sheet_by_name("orders", load_merged_cells=False).to_python()[1:] == rows
    modules = workbook.get_sheet_by_name("modules", load_merged_cells=False).to_python()[1:]
    assert {label: frozenset(text.split(" + ")) for _, label, text, *_ in modules} == labelled(planned)
    with zipfile.ZipFile("picks.xlsx") as archive:
        for sheet in (archive.read(f"xl/worksheets/sheet{number}.xml").decode() for number in (1, 2)):
            assert 'state="frozen"' in sheet and 'fitToHeight="0"' in sheet and "customWidth" in sheet


@pytest.mark.parametrize(
    "text",
    [
        "PN-1: radio + towbar\nPN-2: camera + alarm\n",
        "PN-1:radio+towbar  # since May\nPN-2:camera+alarm\n",
        "part;components\nPN-1;radio, towbar\nPN-2;camera, alarm\n",
        "components,part number\nradio + towbar,PN-1\ncamera + alarm,PN-2\n",
        "PN-1,radio,towbar\nPN-2,camera,alarm\n",
        "Stock in May\n\nassembly,component,qty\nPN-1,radio,1\nPN-1,towbar,1\nPN-2,camera,1\n,alarm,1\n",
    ],
)
def test_each_form_of_a_labelled_stock_is_read_and_given_its_singles(text):
    Path("stock.csv").write_text(text)
    scored = cli("evaluate", "may.csv", "--stock", "stock.csv", "--json")
    singles = {item: {item} for item in ITEMS}
    assert labelled(json.loads(scored.stdout)) == singles | {"PN-1": {"radio", "towbar"}, "PN-2": {"camera", "alarm"}}
    assert "lists no single" in scored.stderr


def test_a_python_list_is_not_given_singles():
    assert gm.evaluate(gm.read_problem("may.csv"), [[["radio", "towbar"]]])[0] == float("inf")


def test_a_label_given_twice_is_refused_with_both_places():
    Path("stock.txt").write_text("A: radio + towbar\nA: camera + alarm\n")
    assert re.search("line 2 repeats the label 'A' of .*line 1", refusal("evaluate", "may.csv", "--stock", "stock.txt"))


def test_the_same_stock_saves_nothing_and_idle_modules_are_counted():
    ran = cli("run", "may.csv", "--start", "today.csv", "--max-changes", 0, *QUICK)
    assert "0.0% saved" in ran.stdout and "1 of its 2 assemblies is unused" in ran.stdout


def test_made_up_labels_go_by_use_and_pass_over_retired_ones():
    Path("today.csv").write_text("M1: cassette + radio\nPN-7: cassette + towbar\nradio\n")
    ran = run_may()
    by_use = sorted(zip(ran["uses_per_order"], ran["labels"], ran["stock"], strict=True), key=lambda each: -each[0])
    assert [label for _, label, module in by_use if len(module) > 1] == ["M2", "M3", "M4", "M5"]
    cli("report", "may.h5", "--out", "page.html")
    for shown in (cli("show", "may.h5").stdout, Path("page.html").read_text()):
        assert all(label in shown for label in ("M1", "M2", "M5", "PN-7"))


def test_a_stock_file_is_always_written_with_labels():
    ran = run_may("--stock-out", "labelled.txt")
    assert labelled(cli_json("evaluate", "may.csv", "--stock", "labelled.txt")) == labelled(ran)
    cli("run", "may.csv", "--assemblies", 2, *QUICK, "--stock-out", "plain.txt")
    assert Path("plain.txt").read_text().count(": ") == 2


def test_labels_last_through_a_priced_sweep():
    Path("costs.toml").write_text('currency = "EUR"\nperiod = "month"\noperation = 1\nmodule = 2\n')
    Path("keep.txt").write_text("PN-1001: radio + towbar\n")
    flags = ("--assemblies", "2,3", "--keep", "keep.txt", "--costs", "costs.toml", *QUICK)
    swept = cli_json("sweep", "may.csv", *flags, "--out", "sizes")
    for each in (*swept["cells"], swept["cheapest"], cli_json("show", "sizes")["cheapest"], cli_json("plan", "sizes")):
        assert labelled(each)["PN-1001"] == {"radio", "towbar"}
    cli("report", "sizes", "--out", "page.html")
    assert "EUR per month" in Path("page.html").read_text()


def write_choices(name, rows):
    Path(name).write_text("order,roof,seats\n" + "".join(f"{number},{row}\n" for number, row in enumerate(rows, 1)))


def test_next_month_is_read_as_this_one_was():
    write_choices("may.csv", ["glass,cloth", "plain,leather", "glass,leather", "plain,cloth"])
    write_choices("june.csv", ["plain,leather", "glass,leather"])
    flags = ("--choices", "roof,seats", "--none-value", "plain", "--max-module-size", 2, "--assemblies", 0)
    cli("run", "may.csv", *flags, *QUICK, "--out", "may.h5")
    assert cli_json("plan", "may.h5", "--orders", "june.csv")["mean_operations"] == 0.5
    alike = gm.read_problem("june.csv", like="may.h5")
    assert (alike.components, alike.modules, alike.max_module_size) == (("roof=glass", "seats=leather"), 2, 2)
    assert len(gm.read_problem("june.csv", like="may.h5", none_value="none").components) == 3
    assert "--like" in cli("evaluate", "june.csv", "--choices", "roof,seats", "--stock", "may.h5").stderr

    Path("july.csv").write_text("product,demand\nroof=glass + seats=cloth,3\n")
    other = cli("plan", "may.h5", "--orders", "july.csv", "--json")
    assert json.loads(other.stdout)["mean_operations"] == 1


def test_like_needs_no_parts_file_and_a_new_wire_is_not_on_the_shelf():
    Path("parts.csv").write_text("part,expression\nw1,radio\nw2,radio\nw3,towbar\n")
    cli("run", "may.csv", "--parts", "parts.csv", "--group-identical", "--assemblies", 1, *QUICK, "--out", "may.h5")
    Path("parts.csv").unlink()
    assert cli_json("check", "may.csv", "--like", "may.h5")["groups"] == cli_json("show", "may.h5")["groups"]
    Path("new.csv").write_text("part,expression\nw1,radio\nw2,radio\nw3,towbar\nw4,radio\n")
    planned = cli_json("plan", "may.h5", "--orders", "may.csv", "--parts", "new.csv")
    assert ["w4"] in planned["stock"] and planned["mean_operations"] > 0


def test_check_gives_the_share_of_orders_whose_picks_are_understated():
    Path("lines.csv").write_text("order,item,qty\nA,x,2\nA,y,1\nB,x,1\nB,x,1\nC,y,1\nC,x,1\nD,y,1\nD,z,1\n")
    assert cli_json("check", "lines.csv")["several_of_an_item_share"] == 0.5
    assert cli_json("check", "may.csv")["several_of_an_item_share"] == 0


def test_a_workbook_with_too_many_rows_is_refused_before_planning(monkeypatch):
    run_may()
    monkeypatch.setattr(table_files, "SHEET_ROWS", 59)
    monkeypatch.setattr("gpu_modstock.commands.plan.make_plan", None)
    message = refusal("plan", "may.h5", "--orders", "may.csv", "--by-order", "--out", "picks.xlsx")
    assert "60 rows" in message and ".csv" in message


@pytest.mark.parametrize("command", [each.name or each.callback.__name__ for each in app.registered_commands])
def test_short_help_fits_a_screen(command):
    short = cli(command, "-h").stdout
    assert len(short.splitlines()) <= 30 and max(map(len, short.splitlines())) <= 80
    assert set(re.findall(r"--[a-z-]+", short)) <= set(re.findall(r"--[a-z-]+", cli(command, "--help").stdout))


def test_summary_lines_wrap_between_words_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    output.show_lines({"Saving": "46.1% against 3.857286 with heated-seats and singles only"})
    assert capsys.readouterr().out.splitlines() == [
        "Saving: 46.1% against 3.857286 with",
        "        heated-seats and singles only",
    ]


def test_a_kept_module_that_is_idle_this_month_is_not_retired():
    Path("may.csv").write_text("product,demand\na+b,5\nc+d,3\nb+c,1\n")
    Path("june.csv").write_text("product,demand\na+b,5\nb+c,4\n")
    Path("keep.txt").write_text("PN-1: c + d\n")
    cli("run", "may.csv", "--assemblies", 2, "--keep", "keep.txt", "--out", "may.h5")
    ran = cli_json("run", "june.csv", "--like", "may.h5", "--start", "may.h5")
    assert [module for module in ran["changes"]["retired"] if len(module) > 1] == []
