"""Whole commands beside release 1.3.0, which is taken from git. The two take turns, with their kernels compiled."""

import io
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gpu_modstock as gm

from .common import ROOT, Setup, print_table, run_python, verdict

_COMMIT = "1bd0f48"
_WARM_UPS = ("run --seeds 1 --generations 1", "run --seeds 1 --method paper --generations 3 --reshuffle-after 1")
_MOST_MEMORY = 1.1


def run(setup: Setup) -> None:
    old = setup.scratch / "old"
    archive = subprocess.run(["git", "archive", _COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(old, filter="data")
    headers = ["Command", "Seconds", "Share of 1.3.0's", "Share of its memory", "Worst ratio of medians", "Targets"]
    print_table("Against 1.3.0", headers, _rows(setup, old))


def _rows(setup: Setup, old: Path) -> Iterator[list[object]]:
    seeds = f"--seeds {setup.scaled(50)}"
    # Each command has its number of rounds, and the share of the old time that it aims for.
    cases = {
        "--help": (9, 1.0),
        f"run {seeds} --generations 0 --local-steps 1": (5, 0.7),
        f"run {seeds}": (1, 0.75),
        f"run {seeds} --method paper": (1, 0.75),
        f"sweep plain17 --modules 20:80:10 {seeds}": (1, 0.75),
    }
    for command in _WARM_UPS:
        for source in (old, ROOT):
            _measured(source, command, setup.scratch / "warm-up")
    for number, (command, (rounds, target)) in enumerate(cases.items()):
        outs = {source: setup.scratch / f"{number}-{name}" for name, source in (("old", old), ("new", ROOT))}
        measured = [[_measured(source, command, out) for source, out in outs.items()] for _ in range(rounds)]
        before, now = np.median(measured, axis=0)
        time_share, memory_share = now / before
        medians = f"{max(_medians(outs[ROOT]) / _medians(outs[old])):.4f}" if command != "--help" else ""
        targets = f"{verdict(time_share <= target, str(target))}; {verdict(memory_share <= _MOST_MEMORY, 'memory')}"
        yield [f"`{command}`", f"{now[0]:.2f}", f"{time_share:.2f}", f"{memory_share:.2f}", medians, targets]


def _measured(source: Path, command: str, folder: Path) -> tuple[float, float]:
    """Run a command of one release, with its results in a folder, and return its seconds and peak megabytes."""
    folder.mkdir(exist_ok=True)
    out = {"run": ["--out", "run.h5"], "sweep": ["--out", "sweep"]}.get(command.split()[0])
    options = [*out, "--backend", "cpu", "--force"] if out else []
    return run_python(folder, source / "cli.py", *command.split(), *options)


def _medians(folder: Path) -> np.ndarray:
    """Return the median seed's mean for each history in a folder."""
    medians = []
    for path in sorted(folder.rglob("*.h5")):
        with gm.open_history(path) as history:
            medians.append(np.median(history.result().seed_means))
    return np.array(medians)
