"""Rows to skip, workbooks that hide something, and tables of parts that could lose one."""

import re
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest
import xlrd
import xlsxwriter
import xlwt
from pyarrow import parquet

import gpu_modstock as gm

from ..support import refused
from .test_choosing import ROWS, write_ods


def read(content, **options):
    Path("in.csv").write_text(content)
    return gm.read_problem("in.csv", **options)


LINES = "order,item,state,DNP\n1,a,paid,\n1,b,,x\n1,c,,\n2,a,Void,\n2,b,,\n3,b,paid,\n3,c,,DNP\n"


@pytest.mark.parametrize("content", [LINES, LINES.replace("1,b", ",b").replace("2,b", ",b").replace("3,c", ",c")])
def test_skip_where_takes_every_way_to_say_yes_and_a_state_on_the_first_line(content):
    problem = read(content, skip_where=["DNP=yes", "state=void"], fill_down=content != LINES)
    assert problem.demand() == {("a", "c"): 1, ("b",): 1}


def test_skip_where_takes_any_value_for_a_whole_order_or_for_a_line():
    lines = "order,item,Cancelled at\n1,a,\n1,b,{}\n2,a,May\n2,c,\n3,b,\n"
    options = {"skip_where": "Cancelled at=*", "order_column": "order", "item_column": "item"}
    assert read(lines.format(""), **options).demand() == {("a", "b"): 1, ("b",): 1}
    assert read(lines.format("June"), **options).demand() == {("a",): 1, ("b",): 1, ("c",): 1}


def test_skip_where_refuses_a_misspelt_value_and_what_it_cannot_do():
    with refused("Did you mean 'paid'"):
        read(LINES, skip_where=["DNP=yes", "state=paied"])
    assert read("a,b,site\n1,1,x=1\n1,0,z\n", layout="flags", skip_where="site=x=1").demand() == {("a",): 1}
    for options, message in (
        ({"skip_where": "state"}, "a column and a value"),
        ({"skip_where": "stat=paid"}, "no column 'stat'"),
        ({"skip_where": ["DNP=yes", "DNP=no"]}, "every row"),
        ({"skip_where": "a=b", "layout": "baskets"}, "Baskets have no columns"),
    ):
        with refused(message):
            read(LINES, **options)
    with refused("is no table"):
        gm.read_problem("paper5", skip_where="a1=yes")
    with refused("a yes in 'Cancelled' means no"):
        read("order,item,Cancelled\n1,a,no\n1,b,yes\n2,a,no\n", quantity_column="Cancelled")


def test_a_parquet_column_of_records_is_refused():
    parquet.write_table(pa.table({"order": ["A", "B"], "options": [[{"name": "a"}], []]}), "in.parquet")
    with refused("'options' holds lists of records"):
        gm.read_problem("in.parquet")


def write_xlsx(name, rows, prepare=lambda sheet: None):
    with xlsxwriter.Workbook(name) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        prepare(sheet)


def rewrite(name, content=lambda text: text, member=lambda name: name):
    with zipfile.ZipFile(name) as archive:
        parts = {each: archive.read(each).decode() for each in archive.namelist()}
    with zipfile.ZipFile(name, "w") as archive:
        for each, text in parts.items():
            archive.writestr(member(each), content(text) if each.endswith(("sheet1.xml", "content.xml")) else text)


def test_a_hidden_column_is_asked_about_and_the_demand_stays():
    write_xlsx("in.xlsx", ROWS, lambda sheet: sheet.set_column(1, 2, options={"hidden": True}))
    with refused("hidden.*'b'"):
        gm.read_problem("in.xlsx")
    assert gm.read_problem("in.xlsx", layout="flags", skip_hidden=True).demand() == {("a",): 11}


def test_notes_right_beside_a_worksheets_table_can_be_left_out():
    write_xlsx("in.xlsx", [ROWS[0], [*ROWS[1], "ask"], *ROWS[2:]])
    with pytest.raises(gm.InputError) as raised:
        gm.read_problem("in.xlsx")
    assert "separator" not in str(raised.value) and raised.value.suggestions == [["--ignore-columns", "4"]]


@pytest.mark.parametrize(
    "change",
    [
        {"content": lambda text: re.sub(r' r="\w+"', "", text)},
        {"member": lambda name: name.replace("/", "\\")},
    ],
    ids=["no references", "backslashes"],
)
def test_an_error_value_is_found_however_the_workbook_is_written(change):
    write_xlsx("in.xlsx", ROWS, lambda sheet: sheet.write_formula("B3", "=NA()", None, "#N/A"))
    rewrite("in.xlsx", **change)
    with refused("row 3, column 'b': '#N/A'"):
        gm.read_problem("in.xlsx")


def test_ods_has_merged_cells_and_formulas_with_an_empty_result():
    write_ods("in.ods", '<table:table-cell table:formula="of:=T(1)"><text:p/></table:table-cell>')
    assert gm.read_problem("in.ods", layout="flags").demand() == {("a",): 11}
    write_ods("in.ods", "<table:covered-table-cell/>")
    first_of_the_last_row = '<table:table-cell office:value-type="string"><text:p>1</text:p></table:table-cell><table:c'
    spanning = first_of_the_last_row.replace("office:value", 'table:number-columns-spanned="2" office:value')
    rewrite("in.ods", lambda text: text.replace(first_of_the_last_row, spanning))
    assert gm.read_problem("in.ods", layout="flags").demand() == {("a",): 5, ("a", "b"): 6}


def test_xls_is_checked_by_the_sheets_name_and_a_failed_check_refuses(monkeypatch):
    workbook = xlwt.Workbook()
    for name in ("First", "Second"):
        sheet = workbook.add_sheet(name)
        for number, row in enumerate(ROWS):
            for column, value in enumerate(row):
                sheet.write(number, column, value)
    sheet.row(3).hidden = True
    workbook.save("in.xls")
    totals = [gm.read_problem("in.xls", sheet=name, skip_hidden=True).total_demand for name in ("First", "Second")]
    assert totals == [18, 11]
    monkeypatch.setattr(xlrd, "open_workbook", lambda **_: 1 / 0)
    with refused("in.xls"):
        gm.read_problem("in.xls", sheet="First")


CARS = "product,demand\nTOW+LED,10\nLED,5\nTOW+MTX,7\nMTX,2\n"


def with_parts(content, name="parts.csv", **options):
    Path(name).write_text(content)
    return read(CARS, parts=name, **options)


def test_no_part_is_taken_for_a_header_a_comment_or_a_total():
    problem = with_parts("body,\nlead,NOT HYB\nTotal,TOW\n# 5 wire,LED\n")
    assert set(problem.components) == {"body", "lead", "Total", "# 5 wire"}
    assert with_parts("Parts\n\npart,expression\nsocket,TOW\n# a remark\n").components == ("socket",)
    with refused("line 1"):
        with_parts("lead,hyb\nsocket,TOW\n")


def test_a_leading_plus_and_a_trailing_semicolon_change_nothing():
    plain = read(CARS, parts={"a": "", "b": "TOW+-LED", "c": "LED/(MTX+TOW)"})
    assert read(CARS, parts={"a": ";", "b": "+TOW+-LED;", "c": "+LED/(+MTX+TOW) ;"}).demand() == plain.demand()
    with refused("code"):
        read(CARS, parts={"a": "+"})


def kbl(*modules, more="", **options):
    elements = [
        f"<Module><Part_number>M{number}</Part_number><Of_family>{family}</Of_family><Module_configuration>"
        f"<Logistic_control_information>{expression}</Logistic_control_information>"
        f"<Configuration_type>{kind}</Configuration_type></Module_configuration></Module>"
        for number, (expression, kind, family) in enumerate(modules)
    ]
    return with_parts(
        f"<KBL_container><Harness>{''.join(elements)}{more}</Harness></KBL_container>", "h.kbl", **options
    )


def test_a_kbl_file_is_asked_about_module_lists_and_refused_if_a_family_meets_itself():
    completion = (
        '<Module_configuration id="c7"><Configuration_type>module list</Configuration_type></Module_configuration>'
    )
    modules = (("TOW", "option code", ""), ("id_M0", "module list", ""))
    with refused("--module-lists"):
        kbl(*modules, more=completion)
    assert kbl(*modules, more=completion, module_lists="skip").components == ("M0",)
    with refused("'M0', 'M1'"):
        kbl(("TOW", "", "f"), ("LED", "", "f"))
    assert kbl(("MTX", "", "f"), ("LED", "", "f")).components == ("M0", "M1")


@pytest.mark.parametrize(
    ("content", "name"), [('<v:VecContent xmlns:v="v"/>', "is VEC"), ("<Project>\n<Module/></Project>", "'Project'")]
)
def test_other_xml_is_refused_by_name(content, name):
    with refused(name):
        with_parts(content)
