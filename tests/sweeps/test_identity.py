"""A sweep that grows gives what one command would, or is refused with the input that differs."""

import random
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.sweeps import sweep as cells

from ..support import cli, cli_json, contents, refusal, slow_after

QUICK = ["--generations", 1, "--local-steps", 5, "--seeds", 1, "--backend", "cpu"]
FILES = {
    "orders.csv": "order,codes,status\n1,A+B,ok\n2,B+C,ok\n3,A,ok\n4,A+B+C,ok\n5,A+C+D,ok\n6,B+D,ok\n",
    "parts.csv": "part,expression\np,A\nq,B\nr,C\ns,D\nt,D\n",
    "today.txt": "PN-1: p + q\n",
    "keep.txt": "q + r\n",
    "rules.txt": "p apart from r\n",
    "costs.toml": "orders = 100\noperation = 1\nmodule = 2\n",
}
COMMAND = ["sweep", "orders.csv", "--product-column", "codes", "--parts", "parts.csv", "--start", "today.txt", *QUICK]
COMMAND += ["--keep", "keep.txt", "--rules", "rules.txt", "--costs", "costs.toml"]
# A change to a file or to the flags, and the words of the refusal. None means that the answer cannot differ.
CHANGES = [
    ("parts.csv", "p,A\n", "p,A | X\n", "the parts of orders.csv differ"),
    ("today.txt", "PN-1", "PN-2", "labels"),
    ("today.txt", "\n", "\nPN-3: p + gone\n", "--start is another stock"),
    ("flags", "--group-identical", "", "groups of orders.csv differ"),
    ("costs.toml", "2", "3", "other costs: 'module' changed"),
    ("flags", "--skip-where", "status=cancelled", "--skip-where is not given there"),
    ("today.txt", "PN-1: p + q", "# the same\nPN-1: q + p", None),
    ("today.txt", "p + q", "p + s", "--start is another stock"),
    ("orders.csv", "3,A,", "3,B,", "the orders of orders.csv differ"),
    ("orders.csv", "1,A+B,ok\n2,B+C,ok", "2,B+C,ok\n1,A+B,ok", None),
    ("keep.txt", "q + r", "q + s", "--keep is another stock"),
    ("keep.txt", "q + r", "PN-9: q + r", "labels"),
    ("rules.txt", "from r", "from s", "the rules of orders.csv differ"),
    ("flags", "--max-operations", "3", "--max-operations is not given there and 3 here"),
    ("flags", "--max-module-size", "3", "--max-module-size"),
    ("flags", "--population", "5", "--population"),
    ("costs.toml", "orders", 'currency = "EUR"\norders', None),
]


def answers(folder):
    sweep = cli_json("show", folder)
    assert sweep["finished"]
    return sweep["costs"], [(cell | {"history": None}, contents(cell["history"])) for cell in sweep["cells"]]


@pytest.mark.parametrize("change", slow_after(7, CHANGES))
def test_growing_while_one_input_changes(change):
    name, old, new, difference = change
    for file, text in FILES.items():
        Path(file).write_text(text)
    draw = random.Random(repr(change))
    cli(*COMMAND, "--assemblies", draw.choice([2, 3]), "--out", "grid")
    before = {path: path.read_bytes() for path in Path("grid").iterdir()}
    grown = [*COMMAND, "--assemblies", "2:3", "--seeds", draw.choice([1, 2])]
    if name == "flags":
        grown += filter(None, (old, new))
    else:
        Path(name).write_text(FILES[name].replace(old, new))
    if difference:
        assert difference in " ".join(refusal(*grown, "--out", "grid").split())
        assert before == {path: path.read_bytes() for path in Path("grid").iterdir()}
    cli(*grown, "--out", "grid", *["--force"] * bool(difference))
    cli(*grown, "--out", "fresh")
    assert answers("grid") == answers("fresh")


@pytest.mark.parametrize("has_paths", [True, False])
def test_a_problem_put_in_front_takes_no_others_name_or_price(has_paths):
    problems = []
    for times in (1, 10, 100):
        book = {"p+q": 5 * times, "p+q+r": 3 * times, "q+r": 2 * times}
        Path(f"{times}").mkdir()
        Path(f"{times}/orders.csv").write_text("product,demand\n" + "".join(f"{p},{n}\n" for p, n in book.items()))
        problems.append(gm.read_problem(f"{times}/orders.csv") if has_paths else gm.make_problem(book))
    options = {"assemblies": 1, "costs": {"operation": 1, "module": 1}, "seeds": 1, "generations": 1}
    for first in (2, 1, 0):
        grown = gm.sweep(problems[first:], out="grown", **options)
    gm.sweep(problems, out="fresh", **options)
    assert answers("grown") == answers("fresh")
    assert [curve.cheapest.total for curve in grown.cost_curves.values()] == [6, 51, 501]
    assert not has_paths or grown.problem_names == [f"{times}/orders.csv" for times in (1, 10, 100)]


PAPER = ["sweep", "paper5", "--method", "paper", "--population", 6, "--seeds", 1, "--modules", "8,9"]


@pytest.mark.parametrize("next_command", [["resume", "grid"], [*PAPER, "--generations", 9, "--out", "grid"]])
def test_an_extension_that_fails_half_way_is_completed_by_the_next_command(monkeypatch, next_command):
    cli(*PAPER, "--generations", 3, "--out", "grid")
    reopen = cells.reopen

    def fail_at_the_second(store, extension):
        if "M9" in store.path.name:
            raise gm.StorageError("The disk is full.")
        reopen(store, extension)

    with monkeypatch.context() as patch:
        patch.setattr(cells, "reopen", fail_at_the_second)
        cli("resume", "grid", "--generations", 9, status=1)
    assert not any(cell["finished"] for cell in cli_json("show", "grid")["cells"])
    cli(*next_command)
    cli(*PAPER, "--generations", 9, "--out", "fresh")
    assert answers("grid") == answers("fresh")


def test_cells_that_lack_seeds_are_not_called_finished(monkeypatch):
    cli(*PAPER, "--generations", 3, "--out", "grid")
    monkeypatch.setattr(cells, "_finish_cells", lambda *_: [])
    assert not gm.resume("grid", seeds=2).finished


def test_force_searches_again():
    cli(*PAPER, "--generations", 3, "--out", "grid")
    before = {path.read_bytes() for path in Path("grid").glob("*.h5")}
    assert "already finished" not in cli(*PAPER, "--generations", 3, "--out", "grid", "--force").stderr
    assert before.isdisjoint(path.read_bytes() for path in Path("grid").glob("*.h5"))


def test_more_time_from_resume_does_not_make_it_another_sweep():
    cli(*PAPER, "--generations", 3, "--out", "grid")
    cli("resume", "grid", "--time-limit", 0.01)
    assert "2 of 3 cells were already" in cli(*PAPER, "--generations", 3, "--modules", "8:10", "--out", "grid").stderr
