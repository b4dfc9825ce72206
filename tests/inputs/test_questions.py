"""Each kind of file that could be misread: the reading that is right, and the way to it."""

import io
import shlex
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

import gpu_modstock as gm

from ..support import cli, cli_json, readings, refusal, refused

ODOO = """Order Reference,Customer,Order Lines/Product,Order Lines/Quantity,Order Lines/Delivered,Order Lines/Invoiced
S0001,Nord AG,[E1] frame,1.0,1.0,0.0
,,[E2] motor,1.0,0.0,0.0
S0002,West Ltd,[E1] frame,1.0,1.0,1.0
S0003,Nord AG,[E3] belt,1.0,0.0,1.0
,,[E2] motor,1.0,1.0,1.0
"""
SHOPIFY = """Name,Email,Financial Status,Accepts Marketing,Total,Lineitem quantity,Lineitem name,\
Lineitem price,Lineitem sku,Lineitem requires shipping,Lineitem taxable
#1001,a@shop.test,paid,yes,30.00,1,frame,10.00,F-1,true,true
#1001,a@shop.test,,,,1,motor,20.00,M-1,true,false
#1002,b@shop.test,paid,no,10.00,1,frame,10.00,F-1,true,true
#1003,a@shop.test,pending,yes,25.00,1,belt,5.00,B-1,false,true
#1003,a@shop.test,,,,1,motor,20.00,M-1,true,false
"""
SAP = """Sales Document\tItem\tMaterial\tDescription\tOrder Quantity\tNet Value
4001\t10\t700100\tframe\t1\t10,00
4001\t20\t700200\tmotor\t2\t40,00
4002\t10\t700100\tframe\t1\t10,00
4003\t10\t700300\tbelt\t1\t5,00
4003\t20\t700200\tmotor\t1\t20,00
"""

# The content, the cause that a refusal names, and the components, products and total demand of the first suggestion.
ASKED = {
    "sap in no known language": (SAP.replace("Order Quantity", "Mennyiseg"), "--quantity-column", (3, 3, 3)),
    "descriptions": ('Set,Part\nK,"Bolt, long"\nK,Nut\nL,"Bolt, long"\nL,"Pin, split"\n', "order lines", (3, 2, 2)),
    "a quotation mark": ('order,text,item\n1,",a\n1,",b\n2,x,a\n2,y,c\n', "line 2, a quotation mark", (3, 2, 2)),
    "no quantity": ("order,item,qty\n1,a,\n1,b,2\n", "line 2.*quantity is missing", (1, 1, 1)),
    "a number for each order": ("order,item,lots\n1,a,40\n1,b,40\n2,a,7\n", "--demand-column", (2, 2, 2)),
    "a lost zero": ("order,item\n1,007\n1,b\n2,7\n", "--lookalikes", (2, 2, 2)),
    "too few lines to tell": ("who,what\nann,tea\nann,jam\nbob,tea\n", "order lines", (2, 2, 2)),
    "chart with volumes": ("Ref,A,B\nlamp,x,x\nfan,,x\nper year,700,50\n", "--layout chart", (2, 2, 750)),
    "no header": ("71,a\n71,b\n72,a\n73,c\n73,b\n", "no header", (3, 3, 3)),
    "first line only": ("order,item\n1,a\n,b\n2,a\n", "--fill-down", (2, 2, 2)),
    "quantities": ("kit,a,b,c,demand\nK,3,0,1,5\nL,0,2,1,6\nM,4,5,0,7\n", "--quantities", (3, 3, 18)),
    "a mark for yes": ("model,a,b,demand\nK,■,,5\nL,■,■,6\n", "'■'", (2, 2, 11)),
    "missed demand": ("plant,a,b,Stk\nEast,1,0,900\nEast,1,1,30\nWest,1,0,55\n", "--columns", (2, 2, 985)),
    "a sum by another name": ("product,count\na+b,7\nb,5\nYhteenveto,12\n", "--last-row", (2, 2, 12)),
    "a missing marker": ("order,item\n1,a\n1,NULL\n2,b\n2,a\n", "--none-value", (2, 2, 2)),
    "an error value": ("order,item\n1,a\n1,#REF!\n2,b\n2,a\n", "line 2.*error value|line 3.*error value", (2, 2, 2)),
    "quantities in names": ('id,parts\nA,"bolt x2, nut"\nB,"bolt x4, nut x2"\n', "carry quantities", (2, 2, 2)),
    "spaces": ("4 7\n4 9 7\n9\n", "spaces", (3, 3, 3)),
}

# The content, and the components, products and total demand that it has.
OBVIOUS = {
    "sap": (SAP, (3, 3, 3)),
    "odoo": (ODOO, (3, 3, 3)),
    "shopify": (SHOPIFY, (3, 3, 3)),
    "line numbers": ("Order,Item,Part\n1,1,a\n1,2,b\n2,1,b\n2,2,c\n3,1,a\n", (3, 3, 3)),
    "german": ("Auftragsnummer;Artikel-Nr.;Menge\n1;a;1\n1;b;0,5\n2;a;1\n", (2, 2, 2)),
    "japanese": ("注文番号,商品コード,数量\n1,a,1\n1,b,1\n2,a,1\n", (2, 2, 2)),
    "where used": ("Part,Used in\nbolt,K\nbolt,L\nnut,K\npin,K\n", (3, 2, 2)),
    "levels": ("Level,Part,Qty\n0,K,1\n1,bolt,1\n1,nut,1\n0,L,1\n1,bolt,1\n", (2, 2, 2)),
    "lines in a cell": ('order,items\n1,"bolt\nnut"\n2,bolt\n3,"bolt\npin"\n', (3, 3, 3)),
    "letter case": ("order,item\n1,Bolt\n1,nut\n2, bolt \n2,NUT\n", (2, 1, 2)),
    "leading zeros": ("order,item\n1,007\n1,7\n2,8\n", (3, 2, 2)),
    "chart": ("Circuit,Base,Sport,Van\nlamp,x,x,\nfan,,x,x\n", (2, 3, 3)),
}


def counts(checked):
    return len(checked["components"]), checked["products"], checked["total_demand"]


@pytest.mark.parametrize("kind", ASKED)
def test_the_cause_is_named_and_one_of_the_first_two_suggestions_is_right(kind):
    content, cause, right = ASKED[kind]
    Path("in.csv").write_text(content)
    with refused(cause):
        gm.read_problem("in.csv")
    stopped, *offered = readings("check", "in.csv")
    assert right in map(counts, offered[:2])
    assert f"gives {right[0]} component" in stopped["error"]


@pytest.mark.parametrize("kind", OBVIOUS)
def test_an_obvious_reading_is_taken_at_once(kind):
    content, right = OBVIOUS[kind]
    Path("in.csv").write_text(content)
    assert counts(cli_json("check", "in.csv")) == right


def test_the_printed_commands_are_ready_to_run():
    Path("my orders.csv").write_text("who buys,what\nann,tea\nann,jam\nbob,tea\n")
    refused_text = refusal("check", "my orders.csv", "--modules", 3)
    printed = [line for line in refused_text.splitlines() if "gpu-modstock" in line]
    assert cli_json(*shlex.split(printed[0])[1:])["modules"] == 3


def test_a_measure_is_never_taken_for_the_demand():
    Path("in.csv").write_text("a,b,Frequency (Hz)\n1,0,50\n1,1,60\n1,1,50\n")
    assert gm.read_problem("in.csv").demand() == {("a",): 1, ("a", "b"): 2}


def test_a_stray_cell_far_from_the_table_costs_no_memory():
    with xlsxwriter.Workbook("in.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate([["order", "item"], [1, "a"], [1, "b"], [2, "a"]]):
            sheet.write_row(number, 0, row)
        sheet.write("XFD1048576", "x")
    with refused("reach row 1,048,576 and column 16,384"):
        gm.read_problem("in.xlsx")


def test_a_very_long_cell_is_read():
    Path("in.csv").write_text(f"order,item,remark\n1,a,\n1,b,{'b' * 2_000_000}\n")
    assert gm.read_problem("in.csv").demand() == {("a", "b"): 1}


def test_merged_cells_are_spread_and_error_values_refused():
    for name in ("merged.xlsx", "error.xlsx"):
        with xlsxwriter.Workbook(name) as workbook:
            workbook.add_worksheet("Empty")
            sheet = workbook.add_worksheet("Data")
            sheet.merge_range("A1:C1", "Kits of the year")
            for number, row in enumerate([["a", "b", "demand"], [None, "x", 5], [None, None, 6]], 1):
                sheet.write_row(number, 0, row)
            sheet.merge_range("A3:A4", "x")
            if name == "error.xlsx":
                sheet.write_formula("B4", "=1/0", None, "#DIV/0!")
    assert gm.read_problem("merged.xlsx").demand() == {("a",): 6, ("a", "b"): 5}
    assert "row 4, column 'b': '#DIV/0!'" in refusal("check", "error.xlsx")


def test_a_zip_of_one_table_is_read_and_other_formats_are_refused_by_name():
    for names in (["in/orders.csv", "__MACOSX/._orders.csv"], ["one.csv", "two.csv"]):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name in names:
                archive.writestr(name, "a,b,demand\n1,0,3\n")
        Path(f"{len(names[0])}.zip").write_bytes(packed.getvalue())
    assert gm.read_problem("13.zip").total_demand == 3
    assert "one.csv, two.csv" in refusal("check", "7.zip")
    for content, name in (("% kits\n@RELATION kits\n", "ARFF"), ('[{"a": 1}]', "JSON")):
        Path("in.txt").write_text(content)
        assert f"is {name}," in cli_json("check", "in.txt", status=2)["error"]


def test_none_value_holds_in_every_layout():
    for content in (
        "a,b\n1,?\n1,1\n",
        "product,demand\na+?,1\na+b,1\n",
        "order,item\n1,a\n1,?\n2,a\n2,b\n",
        "a,?\nb,a\n",
    ):
        Path("in.csv").write_text(content)
        assert gm.read_problem("in.csv", none_value="?").demand() == {("a",): 1, ("a", "b"): 1}


def test_the_first_orders_are_shown():
    Path("in.csv").write_text("order,item\n7,a\n7,b\n8,b\n")
    assert cli_json("check", "in.csv")["first_orders"][1] == {
        "place": "in.csv, line 4",
        "components": ["b"],
        "demand": 1,
    }
    assert "line 2: a + b, with demand 1" in cli("check", "in.csv").stdout
    assert "line 2: a + b, with demand 1" in cli("run", "in.csv", "--modules", 3).stderr


def test_orders_that_break_a_rule_are_counted_and_can_be_left_out():
    Path("in.csv").write_text("a,b,c,demand\n1,0,0,2\n1,1,0,5\n0,1,1,1\n0,1,0,2\n")
    Path("rules.txt").write_text("a requires b\nb excludes c\n")
    refused, skipped = readings("check", "in.csv", "--rules", "rules.txt")
    assert "2 of 4 orders (30.0% of the demand)" in refused["error"] and refused["suggestions"] == [["--skip-illegal"]]
    assert counts(skipped) == (2, 2, 7)
