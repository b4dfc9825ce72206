"""How a reading is chosen: by usual headings, by the flags that a refusal offers, or at a terminal by asking."""

import csv
import os
import pty
import re
import select
import signal
import zipfile
from pathlib import Path

import psutil
import pytest
import xlsxwriter
import xlwt

import gpu_modstock as gm

from ..support import COMMAND, cli, cli_json, refusal, refused
from .twins import KINDS, MAY_NEED_NAMING, Twin


def demand(file="in.csv", **options):
    return {
        frozenset(product): amount
        for product, amount in gm.read_problem(file, presence_only=True, **options).demand().items()
    }


def check_twin(kind, seed):
    make = KINDS[kind]
    twin = Twin(kind, seed)
    with Path("in.csv").open("w", newline="") as file:
        csv.writer(
            file, delimiter="," if "list a line" in kind or "comma" in kind else twin.draw.choice(",;\t")
        ).writerows(make(twin))
    try:
        assert demand() == twin.right(), f"seed {seed} is misread"
    except gm.InputError as asked:
        is_offered = any(demand(**each.keywords) == twin.right() for each in asked.readings)
        assert is_offered or kind in MAY_NEED_NAMING, f"seed {seed}: {asked}"


@pytest.mark.parametrize("kind", KINDS)
def test_twins_are_read_rightly_or_the_right_reading_is_offered(kind):
    for seed in range(8):
        check_twin(kind, seed)


def test_an_order_may_be_known_by_several_columns():
    lines = "day,no,item\n" + "".join(
        f"2026-01-0{day},{no},{item}\n" for day, no, item in ("17a", "17b", "29a", "27c", "39b")
    )
    Path("in.csv").write_text(lines)
    with refused("--order-column day,no"):
        gm.read_problem("in.csv", order_column="no", item_column="item")
    assert gm.read_problem("in.csv", order_column="no", item_column="item", ignore_columns="day").total_demand == 2
    assert gm.read_problem("in.csv", order_column=["day", "no"]).total_demand == 4
    Path("in.csv").write_text(lines.replace("day,no", 'no,"day,no"'))
    assert gm.read_problem("in.csv", order_column="day,no", ignore_columns="no").total_demand == 2


def test_a_reading_is_summed_up_with_the_orders_left_out():
    Path("in.csv").write_text("Date,a,b,unused\n1 May,1,0,0\n1 May,0,0,0\n2 May,1,1,0\n")
    gm.write_stock("stock.txt", [["a"], ["b"]])
    said = cli("evaluate", "in.csv", "--stock", "stock.txt").stderr.splitlines()
    assert len([line for line in said if "ompiling" not in line]) == 3 and "'check' has 3 more notes" in said[2]


def test_rounded_order_numbers_are_refused():
    Path("in.csv").write_text(
        "order,item\n" + "".join(f"4.5001{number // 3}E+12,{'abc'[number % 3]}\n" for number in range(8))
    )
    assert "scientific notation" in refusal("check", "in.csv")


def test_quotation_marks_that_may_hide_rows_are_asked_about():
    Path("in.csv").write_text('order,item\n1,"pipe\n1,a\n2,a\n2,hose 2"\n3,a\n')
    assert cli_json("check", "in.csv", status=2)["suggestions"][0] == ["--no-quotes"]


ROWS = [["a", "b", "demand"], [1, 0, 5], [1, 1, 6], [0, 1, 7]]


def test_unsaved_formulas_are_refused_and_hidden_rows_are_asked_about():
    for name in ("formula.xlsx", "hidden.xlsx"):
        with xlsxwriter.Workbook(name) as workbook:
            sheet = workbook.add_worksheet()
            for number, row in enumerate(ROWS):
                sheet.write_row(number, 0, row)
            if name == "formula.xlsx":
                sheet.write_formula("B3", "=A3")
            else:
                sheet.set_row(3, options={"hidden": True})
    assert "row 3, column 'b': this formula has no saved value" in refusal("check", "formula.xlsx")
    assert cli_json("check", "hidden.xlsx", status=2)["suggestions"] == [["--skip-hidden"], ["--no-skip-hidden"]]
    assert gm.read_problem("hidden.xlsx", skip_hidden=False).total_demand == 18
    assert gm.read_problem("hidden.xlsx", skip_hidden=True).total_demand == 11


def write_ods(name, cell):
    def row_of(cells):
        return "<table:table-row>" + "".join(cells) + "</table:table-row>"

    def text(value):
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    rows = [row_of(map(text, row)) for row in ROWS[:2]] + [row_of([text(1), cell, text(6)])]
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table", "text")
    )
    table = f'<office:body><office:spreadsheet><table:table table:name="A">{"".join(rows)}</table:table>'
    with zipfile.ZipFile(name, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        content = (
            f"<office:document-content {spaces}>{table}</office:spreadsheet></office:body></office:document-content>"
        )
        archive.writestr("content.xml", content)


def test_error_cells_in_xls_and_ods_are_not_blanks():
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("A", cell_overwrite_ok=True)
    for number, row in enumerate(ROWS):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    workbook.save("in.xls")
    error = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
    write_ods("in.ods", f"<table:table-cell {error}><text:p>#DIV/0!</text:p></table:table-cell>")
    for file in ("in.xls", "in.ods"):
        assert "row 3, column 'b': '#DIV/0!'" in refusal("check", file)


def test_a_column_of_take_rates_can_be_named():
    Path("rates.csv").write_text("Family;Option;2026;2027\nx;a1;10%;20%\ny;a2;;30%\n")
    with refused("line 2 has 4 cells.*--rate-column"):
        gm.read_problem("paper5", take_rates="rates.csv")
    for column, rate in (("2026", 0.1), ("2027", 0.2)):
        assert gm.read_problem("paper5", take_rates="rates.csv", rate_column=column).take_rates()[
            "a1"
        ] == pytest.approx(rate)


def at_a_terminal(arguments, answers):
    """Run the command in a pseudo-terminal, and type the next answer at each prompt. Returns its status and output."""
    process, terminal = pty.fork()
    if process == 0:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A shell's background job, and so its children, ignores it.
        os.execv(COMMAND[0], [*COMMAND, *arguments])
    output = b""
    answered = 0
    while select.select([terminal], [], [], 120)[0]:
        try:
            output += os.read(terminal, 4096)
        except OSError:  # it has ended
            break
        if len(re.findall(rb"(?:Which|What|Is that) [^\n]*\?", output)) > answered and output.endswith(b" "):
            # Python notices a Ctrl-C that comes just before a read only once that read ends. Nobody types so soon.
            while psutil.Process(process).status() not in (psutil.STATUS_SLEEPING, psutil.STATUS_ZOMBIE):
                os.sched_yield()
            os.write(terminal, answers[answered])
            answered += 1
    os.close(terminal)
    return os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]), output.decode()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    ("flags", "answers", "status", "said"),
    [
        ((), [b"7\n", b"1\n"], 0, ["Next time, add these flags for in.csv: --layout flags", "985"]),
        ((), [b"\x03"], 130, ["Interrupted"]),
        ((), [b"\x04"], 2, ["gpu-modstock check in.csv --layout flags"]),
        (("--json",), [], 2, ['"suggestions"']),
    ],
    ids=["answered", "ctrl-c", "ctrl-d", "json"],
)
def test_the_question_at_a_terminal(flags, answers, status, said):
    Path("in.csv").write_text("plant,a,b,Stk\nEast,1,0,900\nEast,1,1,30\nWest,1,0,55\n")
    ended, output = at_a_terminal(["check", "in.csv", *flags], answers)
    assert ended == status and output.count("Which reading is right?") == len(answers) and "Traceback" not in output
    assert all(text in output for text in said)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    ("content", "answers", "flags"),
    [
        (
            "plant,a,b,Stk\nEast,1,0,900\nEast,1,1,30\nWest,1,0,55\n",
            ["n", "", "a,b", "2", "Stk", "y"],
            "--columns a,b --demand-column Stk",
        ),
        (
            "alpha,beta\n1,101\n2,102\n3,103\n",
            ["gamma", "beta", "", "beta", "alpha", "", "n", "alpha", "2", "", "y"],
            "--order-column alpha --item-column 2",
        ),
    ],
    ids=["none of these", "no reading fits"],
)
def test_the_columns_can_be_named_at_a_terminal(content, answers, flags):
    Path("in.csv").write_text(content)
    ended, output = at_a_terminal(["check", "in.csv"], [f"{answer}\n".encode() for answer in answers])
    assert ended == 0 and f"Next time, add these flags for in.csv: {flags}" in output
    assert output.index("The first orders, as understood") < output.index("Is that right?")
    assert ("has no column 'gamma'" in output) == ("gamma" in answers)
    assert cli_json("check", "in.csv", *flags.split())["products"] in (2, 3)
