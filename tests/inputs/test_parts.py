"""`--parts`: products from option codes and expressions."""

import gzip
import random
import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

import gpu_modstock as gm

from ..support import cli, cli_json, readings, refused
from .test_layouts import write_workbook

CODES = ["A", "8Q1", "tow-bar", "ORB", "nota", "trim=2"]
ORDERS = {("A", "8Q1"): 5, ("A",): 3, ("tow-bar",): 2}
PARTS = [
    ["part", "expression"],
    ["main", ""],
    ["lamp", "A & !8Q1"],
    ["socket", "tow-bar | 8Q1"],
    ["spare", "A & tow-bar"],
]
FITTED = {("main", "socket"): 7, ("main", "lamp"): 3}


def fitted(orders, holds_by_part):
    """The slow, literal way: order by order, and part by part."""
    products = Counter()
    for codes, demand in orders.items():
        if product := tuple(part for part, holds in holds_by_part.items() if holds(set(codes))):
            products[product] += demand
    return dict(products)


def random_expression(draw, notation, depth):
    """Its text, how loosely that binds, and what it means. Parentheses stand where they must, and now and then."""
    kind = draw.choice(["code", "not", "and", "or", "and", "or"]) if depth else "code"
    if kind == "code":
        code = draw.choice(CODES)
        return draw.choice([code, code, f'"{code}"']), 0, lambda codes: code in codes
    looseness = notation["looseness"][kind]
    parts = [random_expression(draw, notation, depth - 1) for _ in range(1 if kind == "not" else draw.randint(2, 3))]
    texts = [f"({text})" if loose > looseness or draw.random() < 0.1 else text for text, loose, _ in parts]
    meanings = [meaning for _, _, meaning in parts]
    if kind == "not":
        return draw.choice(notation["not"]) + texts[0], 0, lambda codes: not meanings[0](codes)
    joined = all if kind == "and" else any
    return draw.choice(notation[kind]).join(texts), looseness, lambda codes: joined(each(codes) for each in meanings)


PROGRAMMERS = {"and": ["&", " && ", " AND ", " and "], "or": ["|", " || ", " OR "], "not": ["!", "NOT ", "not "]}
MAKERS = {"and": ["+", " + "], "or": ["/", " / "], "not": ["-"]}
NOTATIONS = [
    (PROGRAMMERS | {"looseness": {"not": 0, "and": 1, "or": 2}}, None),
    (MAKERS | {"looseness": {"not": 0, "and": 1, "or": 2}}, "and"),
    (MAKERS | {"looseness": {"not": 0, "or": 1, "and": 2}}, "or"),
]


@pytest.mark.parametrize(("notation", "tighter"), NOTATIONS, ids=["programmers", "and-first", "or-first"])
def test_random_expressions_mean_what_they_say(notation, tighter):
    draw = random.Random(0)
    orders = {tuple(code for at, code in enumerate(CODES) if number >> at & 1): number for number in range(1, 64)}
    parts = {f"p{number}": random_expression(draw, notation, 3) for number in range(150)}
    if tighter:
        (one, _, first), (other, _, second) = parts["p0"], parts["p1"]
        parts["either"] = (f"{one}//{other}", 3, lambda codes: first(codes) or second(codes))
    problem = gm.make_problem(orders, parts={part: text for part, (text, _, _) in parts.items()}, binds_tighter=tighter)
    assert problem.demand() == fitted(orders, {part: meaning for part, (_, _, meaning) in parts.items()})


@pytest.mark.parametrize(
    "rows",
    [
        PARTS,
        PARTS[1:],
        [["Parts of the body harness"], [], *PARTS],
        [["```csv"], PARTS[0], ["---", "---"], *PARTS[1:], ["```"]],
        [
            ["Gewicht", "Bedingung", "Sachnummer"],
            *([f"0.{n}", text, part] for n, (part, text) in enumerate(PARTS[1:])),
        ],
        [*PARTS[:3], ["socket", "tow-bar"], ["socket", "8q1"]],
    ],
)
def test_a_table_of_parts_in_any_shape(rows):
    Path("parts.csv").write_text("".join(";".join(row) + "\n" for row in rows))
    write_workbook("parts.xlsx", {"Parts": rows})
    for file in ("parts.csv", "parts.xlsx"):
        assert gm.make_problem(ORDERS, parts=file).demand() == FITTED


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("A &", "column 4 .*ends where a code should follow"),
        ("A & | B", "column 5 .*a code is missing before '|'"),
        ("A B", "column 3 .*operator is missing"),
        ("A & (B | C", "column 5 .*never closed"),
        ("A) & B", "column 2 .*closes nothing"),
        ("A ^ B", r"column 3 .*'\^' is no operator"),
        ("A & B / C", "column 7 .*mixes two notations"),
        ("__import__('os')", "column 11 .*operator is missing"),
        pytest.param("(" * 5000 + "A" + ")" * 4999, "column 51 .*nested deeper", id="deep"),
        pytest.param("A|" * 6000 + "A", "longer than the limit", id="long"),
    ],
)
def test_a_bad_expression_gets_its_line_column_and_cause(expression, message):
    Path("parts.csv").write_text(f"part,expression\nmain,A\nlamp,{expression}\n")
    with refused("parts.csv, line 3, .*" + message):
        gm.make_problem(ORDERS, parts="parts.csv")


def test_it_asks_what_binds_tighter_only_where_that_matters():
    Path("orders.csv").write_text("options,demand\nA+B,1\nC,2\nA,4\n")
    Path("parts.csv").write_text("part,expression\nmain,\nlamp,A+B/C\n")
    asked, *offered = readings("check", "orders.csv", "--parts", "parts.csv")
    assert "line 3" in asked["error"] and [7 * each["take_rates"]["lamp"] for each in offered] == pytest.approx([1, 3])
    assert gm.make_problem({"A+B": 1, "A+C": 1, "A": 1}, parts="parts.csv").take_rates()["lamp"] == 2 / 3


def test_unknown_codes_and_unneeded_parts_are_named():
    Path("orders.csv").write_text("A,B,demand\n1,0,3\n0,0,1\n1,1,1\n")
    Path("parts.csv").write_text("part,expression\nplain,!A & !Z9\nlamp,A\nspare,B & !A\n")
    checked = cli_json("check", "orders.csv", "--parts", "parts.csv")
    assert checked["take_rates"] == {"plain": 0.2, "lamp": 0.8} and checked["left_out"] == ["spare"]
    assert "false: Z9" in " ".join(checked["notes"]) and "no order needs: spare" in " ".join(checked["notes"])
    with refused("belong together"):
        gm.make_problem(ORDERS, parts={"lamp": "X & Y"})


def test_take_rates_name_codes_and_rules_name_parts():
    problem = gm.make_problem(ORDERS, parts=dict(PARTS[1:]), take_rates={"A": 0.4}, rules=["lamp excludes socket"])
    assert problem.take_rates() == pytest.approx({"main": 1, "lamp": 0.15, "socket": 0.85})
    assert problem.rules == ["lamp excludes socket"]
    assert gm.solve(problem, assemblies=1, generations=0, holdout=0.5).holdout_mean_operations is not None


KBL = """<?xml version="1.0"?>{doctype}
<kbl:KBL_container xmlns:kbl="urn:kbl"><Harness><Part_number>whole</Part_number>
<Module><Part_number>main</Part_number></Module>
<Module><Part_number>lamp</Part_number><Module_configuration>
<Logistic_control_information>{expression}</Logistic_control_information></Module_configuration></Module>
</Harness></kbl:KBL_container>"""


def test_a_kbl_file_is_read_and_its_entities_are_not():
    Path("parts.kbl").write_text(KBL.format(doctype="", expression="A+-8Q1"), encoding="utf-16")
    assert gm.make_problem(ORDERS, parts="parts.kbl").demand() == {("main",): 7, ("main", "lamp"): 3}
    for doctype, expression, message in (
        ('<!DOCTYPE k [<!ENTITY code "A">]>', "&code;", "line 1: the XML entity 'code'"),
        ("", "A+", "line 5, column 3"),
        ("", "<A", "line 5, .*not well-formed"),
    ):
        Path("parts.kbl").write_text(KBL.format(doctype=doctype, expression=expression))
        with refused(message):
            gm.make_problem(ORDERS, parts="parts.kbl")


def test_a_real_kbl_file_agrees_with_the_literal_way(data):
    def meaning(text):
        ways = [[set(term.split("/")) for term in way.split("+")] for way in text.split("//")]
        return lambda codes: any(all(term & codes for term in way) for way in ways)

    modules = ElementTree.fromstring(gzip.decompress((data / "real/harness.kbl.gz").read_bytes())).iter("Module")
    texts = {each.findtext("Part_number"): each.findtext("*/Logistic_control_information") for each in modules}
    codes = sorted(set(re.findall(r"\w+", " ".join(texts.values()))))
    draw = random.Random(0)
    orders = Counter(tuple(draw.sample(codes, len(codes) // 2)) for _ in range(500))
    # Random orders are not buildable: modules of one family would meet in them.
    text = gzip.decompress((data / "real/harness.kbl.gz").read_bytes())
    Path("harness.kbl").write_bytes(re.sub(rb"<Of_family>.*?</Of_family>", b"", text))
    problem = gm.make_problem(orders, parts="harness.kbl", binds_tighter="or", module_lists="skip")
    assert len(problem.components) == 34
    assert problem.demand() == fitted(orders, {part: meaning(text) for part, text in texts.items()})


def test_the_harness_example_is_the_same_from_its_files():
    cli("generate", "--harness", "--out", "cars.csv")
    assert gm.read_problem("cars.csv", parts="cars.parts.csv").demand() == gm.read_problem("harness").demand()


@pytest.mark.parametrize("where", [(), ("--workers", 1)], ids=["here", "dask"])
@pytest.mark.slow
def test_parts_and_groups_work_with_sweeps_costs_holdouts_and_resume(where):
    cli("generate", "--harness", "--out", "cars.csv")
    Path("costs.toml").write_text("operation = 1.0\nmodule = 5.0\n[sites.here]\noperation = 0.2\n")
    flags = ("--parts", "cars.parts.csv", "--group-identical", "--max-operations", 12, "--on-time", "90%")
    search = ("--assemblies", 9, "--seeds", 1, "--generations", 0, "--local-steps", 20, "--holdout", 0.5)
    swept = cli_json("sweep", "cars.csv", *flags, *search, "--costs", "costs.toml", "--out", "grid", *where)
    assert swept["groups"]["body main & ground straps"] == ["body main", "ground straps"]
    resumed = cli_json("resume", "grid", "--generations", 1)
    assert resumed["cheapest"]["total"] <= swept["cheapest"]["total"]
    assert resumed["cells"][0]["on_time_share"] >= 0.9 and resumed["cells"][0]["holdout_on_time_share"] > 0.8
