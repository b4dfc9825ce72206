"""What is understood, what is left out, and what is refused."""

import gzip
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.base import limits

from ..support import refused


def read(content, **options):
    Path("in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return gm.read_problem("in.csv", **options)


def demand(content, **options):
    return {"+".join(product): amount for product, amount in read(content, **options).demand().items()}


@pytest.mark.parametrize(
    ("one", "other", "options", "expected"),
    [
        ("1.234,5", "2", {}, (1234.5, 2)),
        ("1,234.5", "2", {}, (1234.5, 2)),
        ("1 234", "1'000", {}, (1234, 1000)),
        ("0,125", "1,250", {}, (0.125, 1.25)),
        ("1.234", "2", {"decimal": ","}, (1234, 2)),
        ("12,5 %", "87,5%", {}, (0.125, 0.875)),
        ("1e-3", ".5", {}, (0.001, 0.5)),
    ],
)
def test_numbers(one, other, options, expected):
    assert tuple(demand(f"a;b;demand\n1;0;{one}\n0;1;{other}\n", **options).values()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (",,\n,,\n", "is empty"),
        ("a,b,demand\n", "no orders"),
        ("a,b,demand\n1,0,3\n0,1,-2\n", r"line 3, column 'demand': the demand -2 is negative"),
        ("a,b,demand\n1,0,3\n0,1,\n", r"line 3, column 'demand': the demand is missing"),
        ("a,b,demand\n1,0,3\n0,1,nan\n", "'nan' is not a number"),
        ("a,b,demand\n1,0,0\n", "total demand is 0"),
        ("a;b;demand\n1;0;1.234\n0;1;5\n", "line 2.*--decimal"),
        ("a;b;demand\n1;0;1.5\n0;1;2,5\n", "another decimal mark"),
        ("a,b,demand\n1,0,5%\n0,1,5\n", "mixes percentages"),
        ("a,b,demand\n1,0,1,234\n0,1,5\n", "line 2 has '234' beyond the header"),
        ("a,b,demand\n1,0,3\n2,1,2\n0,1,4\n", "line 3, column 'a': '2' is not a flag"),
        ("a,b,demand\n1,0,3\n1,maybe,2\n", "'maybe' is not a flag"),
        ("a,b,demand\n1,0,3\n2,1,2\n", "'2' is not a flag"),
        ('order,item,qty,note\n1,a,1,"two\nlines"\n1,b,1,\n2,a,l,\n', "line 5, column 'qty'"),
        ('note,a,b\n"open,1,0\nok,1,1\nok,0,1\n', "line 2: a quotation mark"),
        ("a,b,c\n1,0,1\n1,1,0\n1\n", "line 4.*ends before"),
        ("a,a,demand\n1,0,3\n0,1,2\n", "two columns are named 'a'"),
        ("1,0,1\n0,1,1\n1,1,0\n", "Add a header row"),
        ("a,b,count,share\n1,0,3,0.6\n0,1,2,0.4\n", "count, share.*--demand-column"),
        ("a,b,kpl\n1,0,30\n0,1,20\n", "'kpl' holds numbers.*--demand-column"),
        ("a,b,volume\n1,0,1\n0,1,0\n", "demand or a component"),
        ("who,what\nann,tea\nbob,jam\nann,jam\n", "--order-column and --item-column"),
        ('product,demand\n"a+b,c",1\nd,2\n', "--item-separator"),
        ("order,item\n1,a\n,b\n1,c\n", "line 3.*the order is missing"),
        ("order,item,demand\n1,a,2\n1,b,3\n", "--quantity-column"),
        ("o1,a,b\no2,b\no3,b,c,a\no4,a\n", "--ignore-columns 1|--layout baskets"),
        ("Orders\nroof,door,seat\nred,,red\n,red,blue\nblue,red\n", "--choices"),
        ('{"a": 1}', "not a table"),
        (b"\x00\x01\x02\x00\x00\xff\x00\x00", "not a text file"),
        (b"PK\x03\x04 no workbook", "cannot be read as a workbook"),
        (b"PAR1 no table", "damaged Parquet"),
        (gzip.compress(b"a,b\n1,0\n" * 99, mtime=0)[:-12], "truncated gzip"),
    ],
)
def test_refusals_name_the_place_and_the_cause(content, message):
    with refused(message):
        read(content)


def test_what_is_left_out_is_said():
    problem = read("Date;Colour;a;b;unused;\n1 May;4;1;0;0;\n1 May;7;0;0;0;\n2 May;4;1;1;0;\n2 May;9;1;1;0;\n")
    assert problem.demand() == {("a",): 1, ("a", "b"): 2}
    notes = " ".join(problem.notes)
    assert all(part in notes for part in ("Date, Colour", "1 order with no component", "no row has: unused"))


@pytest.mark.parametrize(
    "content",
    [
        "a,b,demand\n1,0,3\n1,1,2\n2,1,5\n",
        "a,b,demand\n1,0,3\na,b,demand\n1,1,2\n",
        "a,b,demand\n1,0,3\n1,1,2\n\nPrinted on Monday\n",
        "Exported,2026-05-01\na,b,demand\n1,0,3\n1,1,2\n",
        "# made by a script, version 2, today\na,b,demand\n1.0,0.0,3\n1.0,1.0,2\n",
    ],
)
def test_rows_that_are_not_orders(content):
    assert demand(content) == {"a": 3, "a+b": 2}


def test_components_may_be_named_like_flags_or_numbers():
    assert demand("x,y,n\n1,0,1\n1,0,1\n0,1,0\n") == {"y": 1, "x+n": 2}
    assert demand("101,102,demand\n1,0,4\n1,1,3\n") == {"101": 4, "101+102": 3}


def test_choices_become_exclusive_components():
    content = "engine,trim,abs,ref\npetrol,-1,1,r1\nDiesel,2,0,r2\ndiesel,10,1,r3\n"
    problem = read(content, choices="engine,trim", none_value="-1")
    assert problem.components == ("engine=Diesel", "engine=petrol", "trim=2", "trim=10", "abs")
    assert problem.rules == ["engine=Diesel excludes engine=petrol", "trim=2 excludes trim=10"]
    assert read(content, choices="all", none_value=-1, ignore_columns="ref").demand() == problem.demand()
    assert read(content, columns=["abs"]).components == ("abs",)


def test_a_cancellation_in_its_own_order_is_no_sale_and_a_return_is_asked_about():
    lines = "invoice,sku,quantity\n1,a,2\n1,b,1\n1,b,-1\n3,a,1\n3,c,5\n3,c,-1\n"
    assert demand(lines, presence_only=True) == {"a": 1, "a+c": 1}
    with refused("line 8.*--skip-returns"):
        read(lines + "C2,a,-2\n")
    assert demand(lines + "C2,a,-2\n", skip_returns=True) == demand(lines)


def test_a_quantity_below_one_is_a_sale():
    assert demand("kit,component,qty\nK,glue,0.25\nK,nut,1\nL,glue,0.004\n", presence_only=True) == {
        "glue": 1,
        "glue+nut": 1,
    }


def test_baskets_with_order_numbers_or_spaces():
    assert demand("o1 7 8\no2 8\n", layout="baskets", separator="space", ignore_columns="1") == {"8": 1, "7+8": 1}


def test_too_many_components_names_top_items():
    content = "".join(f"common,item{n},item{n // 2}\nitem{n}\n" for n in range(5000))
    with refused(r"5,001 components.*--top-items"):
        read(content)
    assert read(content, top_items=2).components == ("common", "item1")


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("ROWS", "more than 3 rows"),
        ("PRODUCTS", "distinct products"),
        ("COLUMNS", "columns"),
        ("UNPACKED_BYTES", "unpacks"),
    ],
)
def test_limits(monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 1000 if limit == "UNPACKED_BYTES" else 3)
    with refused(message):
        read(gzip.compress(b"a,b,c,d\n" + b"1,0,0,1\n0,1,0,0\n1,1,0,0\n0,0,1,0\n" * 100))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Подогрев сидений", "cp1251"), ("Türöffner", "cp1252"), ("サンルーフ付き", "cp932")]
)
def test_code_pages_are_found_and_named(name, encoding):
    problem = read(f"{name},b\n1,0\n1,1\n".encode(encoding))
    assert problem.components[0] == name
    assert encoding.removeprefix("cp") in " ".join(problem.notes)
