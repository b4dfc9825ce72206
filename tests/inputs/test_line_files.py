"""Rule files and stock files."""

from pathlib import Path

import pytest

import gpu_modstock as gm

from ..support import refused
from .test_layouts import write_workbook

AWKWARD = ["sun roof", "C++", "a", "b", "a+b", '5" screen', "#1", "x, y", "requires", "=1+1", "暖房"]
PROBLEM = gm.make_problem([[1] * len(AWKWARD)], components=AWKWARD)


def rules_from(content):
    Path("rules.txt").write_bytes(content)
    return gm.make_problem({("sun roof", "C++"): 1, ("C++", "tow"): 1}, rules="rules.txt").rules


@pytest.mark.parametrize(
    "content",
    [
        b"sun roof requires C++\nsun roof excludes tow",
        '# why\r\nSun Roof  REQUIRES c++ # reason\r\n\r\n"sun roof" excludes tow.\r\n'.encode("utf-16"),
        b"\xef\xbb\xbfRules\nsun roof;requires;C++;\n;;;\nsun roof\texcludes\ttow\n",
        b'Agreed with sales\n\n"sun roof requires C++",,\nsun roof,excludes,tow\n',
    ],
)
def test_rule_files_as_saved(content):
    assert rules_from(content) == ["sun roof requires C++", "sun roof excludes tow"]


def test_rule_and_stock_workbooks():
    write_workbook("rules.xlsx", {"Rules": [["sun roof", "requires", "C++"]]})
    assert rules_from(Path("rules.xlsx").read_bytes()) == ["sun roof requires C++"]
    write_workbook("stock.xlsx", {"Stock": [["Module"], ["sun roof", "C++"], ["a + 暖房"]]})
    assert gm.read_stock("stock.xlsx", PROBLEM) == [("sun roof", "C++"), ("a", "暖房")]


def test_a_written_stock_reads_back_unchanged():
    stock = [(name,) for name in AWKWARD] + [("a", "b"), tuple(AWKWARD), ("C++", "a+b")]
    gm.write_stock("stock.txt", stock)
    assert gm.read_stock("stock.txt", PROBLEM) == stock
    with refused("--force"):
        gm.write_stock("stock.txt", stock)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("zzz\nyyy\n", "'zzz'"),
        ("a+b\n", "can be read as"),
        ("a + a\n", "twice"),
        ("a\nb\nA\n", "line 3 repeats"),
        ("a +\n", "no name beside it"),
        ("# nothing\n", "lists no module"),
    ],
)
def test_bad_stock_files(content, message):
    Path("stock.txt").write_text(content)
    with refused(message):
        gm.read_stock("stock.txt", PROBLEM)
