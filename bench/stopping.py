"""How soon commands that are hard to stop do stop."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator

from .common import ROOT, Setup, print_table, verdict
from .reference import WIDE


def run(setup: Setup) -> None:
    print_table(
        "Stopping",
        ["`run`", "Seconds with `--time-limit 3`", "Seconds after Ctrl-C, the worst of three", "Target"],
        _rows(setup),
    )


def _rows(setup: Setup) -> Iterator[list[object]]:
    wide = [str(setup.data / WIDE[1].file), "--modules", "456"] if setup.data else ["cars"]
    commands = [f"plain17 {flags}".split() for flags in ("--modules 500", "--modules 4096", "--population 2000")]
    commands += [
        ["plain17", "--population", "2000", "--method", "paper", "--reshuffle-after", "1"],
        [*wide, "--cover", "listed"],
    ]
    for arguments in commands:
        limited = _seconds(setup, [*arguments, "--time-limit", "3"], None)
        signalled = max(_seconds(setup, [*arguments, "--time-limit", "60"], after) for after in (1, 2.5, 5))
        label = " ".join(arguments).replace(f"{setup.data}/real/", "")
        yield [
            f"`{label}`",
            f"{limited:.1f}",
            f"{signalled:.1f}",
            verdict(limited <= 8 and signalled <= 2, "8 s and 2 s"),
        ]


def _hear_ctrl_c() -> None:
    """A shell's background job, and so its children, would ignore it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _seconds(setup: Setup, arguments: list[str], signal_after: float | None) -> float:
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
    if process.returncode != (0 if signal_after is None else 130):
        raise RuntimeError(errors)
    return time.perf_counter() - started
