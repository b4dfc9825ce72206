import html
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import gpu_modstock as gm
from gpu_modstock.history.reader import diversity
from gpu_modstock.report.facts import run_facts

from .. import oracle
from ..support import cli, refusal, slow_after
from .conftest import HOSTILE


def test_the_facts_agree_with_the_oracle(hostile):
    problem = hostile.problem
    stock = oracle.numbered(hostile.problem, hostile.stock)
    with gm.open_history("run.h5") as history:
        facts = run_facts(history._store)
        bests = [history.stocks(seed, -1)[0] for seed in history.seeds]
        last = [set(stock) for stock in history.stocks(0, -1)]
        measured = diversity(history._store, 0, 100)[1][-1]
    for module in facts.modules:
        (number,) = oracle.numbered(problem, [module.components])
        rise = oracle.mean_operations(problem, [other for other in stock if other != number]) - hostile.mean_operations
        assert (float("inf") if module.rise_without_it is None else module.rise_without_it) == pytest.approx(rise)
        assert module.agreeing_seeds == sum(module.components in best for best in bests)
    assert sum(n * share for n, share in enumerate(facts.operations_share)) == pytest.approx(hostile.mean_operations)
    assert sum(module.uses_per_thousand for module in facts.modules) == pytest.approx(
        1000 * (hostile.mean_operations + 1)
    )
    assert measured == pytest.approx(sum(len(one - other) for one in last for other in last) / (9 * 8) / 7)


def test_names_stay_text_in_a_browser(hostile, needs, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    needs(browser, "Chromium")
    cli("report", "run.h5", "--out", "report.html")
    quiet = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [
        browser,
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        f"--user-data-dir={tmp_path / 'profile'}",
        *quiet,
    ]
    page = subprocess.run(
        [*command, "--dump-dom", (tmp_path / "report.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert "&lt;b&gt;[/orders]: a demand of" in page
    isolated = {html.unescape(text) for text in re.findall(r"<bdi>([^<]*)</bdi>", page)}
    assert isolated == {*HOSTILE, *hostile.labels, "<b>[/orders]: a demand of 12,700, for 127 products of 7 components"}
    markup = re.sub(r'title="[^"]*"', "", page)
    assert "<script" not in markup
    sources = re.findall(r'<img src="([^"]{5})', markup)
    assert sources == ["data:"] * markup.count("<img") and len(sources) == 7
    assert not re.search(r"href=|url\(|@import", markup)


@pytest.mark.parametrize("form", slow_after(1, ["svg", "png", "pdf"]))
def test_figures_are_saved(hostile, form):
    start = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}[form]
    cli("report", "run.h5", "--out", "report.html", "--figures", "figures", "--figure-format", form)
    assert Path(f"figures/stock.{form}").read_bytes().startswith(start)
    assert "--force" in refusal(
        "report", "run.h5", "--out", "other.html", "--figures", "figures", "--figure-format", form
    )
    assert not Path("other.html").exists()


@pytest.mark.parametrize(
    "options",
    [
        ["--modules", 31],
        ["--modules", 5],
        ["--generations", 0, "--seeds", 1],
        ["--history", "best", "--history-every", 7, "--generations", 10],
        ["--modules", 10, "--objective", "exact", "--bound", "--seeds", 1],
    ],
)
@pytest.mark.slow
def test_unusual_runs_have_reports(options):
    cli("run", "paper5", *options, "--out", "run.h5")
    cli("report", "run.h5", "--out", "report.html", "--figures", "figures")
    with gm.open_history("run.h5") as history:
        assert f"{history.result().mean_operations:.4f}" in Path("report.html").read_text()


def test_a_sweep_report():
    cli(
        "sweep",
        "paper5",
        "--modules",
        "4,8,12",
        "--method",
        "hybrid,paper",
        "--generations",
        3,
        "--target",
        0.5,
        "--out",
        "grid",
    )
    cli("report", "grid", "--out", "report.html")
    page = Path("report.html").read_text()
    assert "<strong>12 modules</strong>" in page and "too small" in page and "paper" in page
