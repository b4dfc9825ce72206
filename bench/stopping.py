"""How soon commands that are hard to stop do stop."""

import itertools
import random
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from .common import ROOT, Setup, print_table, verdict
from .reference import WIDE

_SEARCH_FLAGS = ("--modules", "--assemblies", "--population", "--method", "--cover")


def run(setup: Setup) -> None:
    print_table(
        "Stopping",
        [
            "`run`",
            "Seconds with `--time-limit 3`",
            "Of those, starting and reading",
            "Seconds after Ctrl-C, the worst of three",
            "Target",
        ],
        _rows(setup),
    )


def _rows(setup: Setup) -> Iterator[list[object]]:
    wide = [str(setup.data / WIDE[1].file), "--modules", "456"] if setup.data else ["cars"]
    commands = [f"plain17 {flags}".split() for flags in ("--modules 500", "--modules 4096", "--population 2000")]
    commands += [
        ["plain17", "--population", "2000", "--method", "paper", "--reshuffle-after", "1"],
        [*wide, "--cover", "listed"],
    ]
    synthetic = _wide_orders(setup.scratch)
    commands += [
        [*wide, "--method", "paper"],
        [synthetic, "--cover", "listed", "--smallest"],
        [synthetic, "--assemblies", "90", "--method", "paper"],
    ]
    if setup.data:
        tubes = [str(setup.data / "exports/tubes.csv.gz"), "--order-column", "1", "--item-column", "2"]
        commands.append([*tubes, "--none-value", "NA", "--cover", "listed", "--smallest"])
    for arguments in commands:
        _seconds(setup, [*arguments, "--time-limit", "0.1"], None)  # compiles what it needs
        start_up = _start_up_seconds(setup, arguments)
        limited = _seconds(setup, [*arguments, "--time-limit", "3"], None)
        signalled = max(_seconds(setup, [*arguments, "--time-limit", "60"], after) for after in (1, 2.5, 5))
        label = " ".join(arguments).replace(f"{setup.data}/", "")
        yield [
            f"`{label}`",
            f"{limited:.1f}",
            f"{start_up:.1f}",
            f"{signalled:.1f}",
            verdict(limited - start_up <= 3 + 2 and signalled <= 2, "2 s past the limit, and 2 s"),
        ]


def _wide_orders(folder: Path) -> str:
    """Write 6,000 synthetic orders, each with about 40 of 4,000 components, and return the file's name."""
    draw = random.Random(0)
    products = ("+".join(f"c{each}" for each in {at % 4000, *draw.sample(range(4000), 40)}) for at in range(6000))
    (folder / "wide.csv").write_text("product,demand\n" + "".join(f"{product},1\n" for product in products))
    return "wide.csv"


def _start_up_seconds(setup: Setup, arguments: list[str]) -> float:
    """Time a command that reads the same orders, and is then refused for its size."""
    reading = list(itertools.takewhile(lambda word: word not in _SEARCH_FLAGS, arguments))
    return _seconds(setup, [*reading, "--modules", "1"], None, status=2)


def _hear_ctrl_c() -> None:
    """A shell's background job, and so its children, would ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _seconds(setup: Setup, arguments: list[str], signal_after: float | None, status: int = 0) -> float:
    command = [
        sys.executable,
        str(ROOT / "cli.py"),
        "run",
        *arguments,
        "--backend",
        "cpu",
        "--out",
        "run.h5",
        "--force",
    ]
    with subprocess.Popen(
        command,
        cwd=setup.scratch,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=_hear_ctrl_c,
    ) as process:
        if signal_after is not None:
            time.sleep(signal_after)
            process.send_signal(signal.SIGINT)
        started = time.perf_counter()
        errors = process.communicate()[1]
    if process.returncode != (status if signal_after is None else 130):
        raise RuntimeError(errors)
    return time.perf_counter() - started
