"""The manual is run as written, and held against the code."""

import dataclasses
import re
import shlex
from pathlib import Path

import pytest
import typer.main

import gpu_modstock as gm
from gpu_modstock.base import limits
from gpu_modstock.commands.app import app

from .support import ROOT, cli, cli_json

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
COMMANDS = typer.main.get_command(app).commands


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", TEXTS[page], re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


def names_in(text):
    return set(re.findall(r"`(\w+)[`(]", text))


def reference_row(first_cell):
    lines = TEXTS["reference.md"].partition("## Commands")[2].splitlines()
    (row,) = [line for line in lines if line.startswith(f"| {first_cell}")]
    return names_in(row)


@pytest.mark.parametrize("page", [page for page in PAGES if page != "README.md" and blocks(page, "sh", "python")])
@pytest.mark.slow
def test_the_examples_run(page):
    for language, code in blocks(page, "sh", "python", "toml", "txt", "csv"):
        if language == "csv" and page == "inputs.md":
            continue  # these show layouts, and have a test of their own
        if language in ("toml", "txt", "csv"):
            before, after = TEXTS[page].split(code, 1)
            name = rf"[`\s](\w+\.{language})\b"
            Path((re.findall(name, before)[-1:] or re.findall(name, after))[0]).write_text(code)
        elif language == "python":
            exec(code, {})
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert program == "gpu-modstock"
                cli(*arguments)


def test_each_layout_shown_is_detected():
    notes = []
    for _, content in blocks("inputs.md", "csv"):
        Path("orders.csv").write_text(content)
        problem = gm.read_problem("orders.csv", presence_only=True)
        assert ("radio", "towbar") in problem.demand()
        notes.append(problem.notes[0])
    assert all(
        kind in note
        for kind, note in zip(("flags", "listed", "their items in", "order lines", "baskets"), notes, strict=True)
    )


@pytest.mark.parametrize("page", PAGES)
def test_links_and_flags_exist(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", TEXTS[page]):
        path = PAGES[page].parent / (target or page)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    known = {flag for command in COMMANDS.values() for p in command.params for flag in p.opts + p.secondary_opts}
    of_other_programs = {"--help", "--data", "--quick", "--gres", "--report", "--force-reinstall"}
    of_other_programs |= {"--array", "--cpus-per-task", "--time"}
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", TEXTS[page])) <= known | of_other_programs


def test_every_flag_is_named_in_the_manual():
    named = set(re.findall(r"--[a-z][a-z-]*", " ".join(TEXTS.values())))
    options = [each for command in COMMANDS.values() for each in command.params if each.param_type_name == "option"]
    assert [each.opts for each in options if named.isdisjoint(each.opts + each.secondary_opts)] == []


def test_the_limits_are_the_real_ones():
    rows = re.findall(r"^\| [A-Z][^|]* \| ([\d,]+) \|", TEXTS["inputs.md"].partition("## Limits")[2], re.M)
    names = "COMPONENTS PRODUCTS PRODUCTS QUANTITY ROWS COLUMNS EXPRESSION_CHARACTERS EXPRESSION_DEPTH UNPACKED_BYTES"
    names += " STOCK_SIZE POPULATION SEEDS SWEEP_CELLS"
    assert rows == [f"{getattr(limits, name):,}" for name in names.split()]


def test_the_reference_lists_the_whole_public_interface():
    assert {*gm.__all__, *COMMANDS} <= names_in(TEXTS["reference.md"])
    for kind in (gm.Problem, gm.Result, gm.Run, gm.Bound, gm.History, gm.Design):
        fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else ["path"]
        members = {name for name in [*dir(kind), *fields] if name[0] != "_"}
        documented = reference_row(f"`{kind.__name__}` |") - {kind.__name__}
        assert documented <= members if kind is gm.Problem else documented == members


def test_the_json_keys_are_the_documented_ones():
    ran = cli_json("run", "paper5", "--out", "run.h5")
    assert reference_row("`run`,") - {"run", "resume", "show"} == ran.keys()
    assert reference_row("`runs` |") - {"runs"} == ran["runs"][0].keys()
    swept = cli_json("sweep", "paper5", "--out", "grid")
    assert reference_row("`sweep`;") - {"sweep", "resume", "show"} == swept.keys()
    assert reference_row("`cells` |") - {"cells"} == {*swept["cells"][0], *swept["cells"][0]["seeds"]}
    for command, *arguments in (
        ["evaluate", "paper5", "--stock", "run.h5"],
        ["check", "paper5"],
        ["bound", "paper5"],
        ["plan", "run.h5"],
        ["compare", "run.h5"],
        ["generate", "--components", 4, "--out", "four.csv"],
        ["doctor"],
    ):
        assert reference_row(f"`{command}` |") - {command} == cli_json(command, *arguments).keys()
