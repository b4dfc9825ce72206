"""Solve a programme of 0/1 variables with HiGHS, within a time that is kept to."""

import contextlib
import math
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .. import cancellation
from ..machine import OUT_OF_REACH_OF_CTRL_C
from ..model.bits import Flags, Integers, Reals
from ..notes import warn

# Time for the solver to hand over its answer before it is ended.
_GRACE_SECONDS = 1
# The limit stays positive even when the time is up.
_SHORTEST_SECONDS = 0.01
# Short enough for Ctrl-C to seem immediate.
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Model:
    """The least objective, with each row between its limits. The entries are in order of row."""

    objective: Reals
    column_lower: Reals
    row_lower: Reals
    row_upper: Reals
    entry_row: Integers
    entry_column: Integers
    entry_value: Reals


@dataclass(frozen=True)
class Solution:
    """The best that the solver had reached when it ended or was stopped."""

    bound: float = -math.inf
    chosen: Flags | None = None
    optimal: bool = False
    infeasible: bool = False


class Coefficients(NamedTuple):
    """Some entries of the rows being added, which are numbered from zero."""

    rows: Integers
    columns: Integers
    values: float | Reals


class RowBuilder:
    def __init__(self) -> None:
        self._count = 0
        self._limits: list[Reals] = []
        self._entries: list[tuple[Integers, Integers, Reals]] = []

    def add(self, count: int, lower: float, upper: float, *terms: Coefficients) -> None:
        """So many rows with the same limits."""
        self._limits.append(np.tile([float(lower), float(upper)], (count, 1)))
        for rows, columns, values in terms:
            self._entries.append((self._count + rows, columns, np.full(len(rows), values, np.float64)))
        self._count += count

    def arrays(self) -> tuple[Reals, Reals, Integers, Integers, Reals]:
        """The lower and upper limits, then the entries by row."""
        lower, upper = np.concatenate(self._limits).T.copy()
        rows, columns, values = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        by_row = np.argsort(rows, kind="stable")
        return lower, upper, rows[by_row], columns[by_row], values[by_row]


def has_highs() -> bool:
    return find_spec("highspy") is not None


def solve_model(model: Model, start: Reals | None, seconds: float, threads: int | None, **options: Any) -> Solution:
    """`options` are HiGHS's own. After a cancellation, it gives what the solver had reached."""
    options["time_limit"] = max(seconds, _SHORTEST_SECONDS)
    if threads:
        options["threads"] = threads
    request = vars(model) | {"start": start, "options": options}
    news: dict[str, Any] = {}
    command = [sys.executable, "-P", str(Path(__file__).with_name("highs_process.py"))]
    deadline = time.monotonic() + seconds + _GRACE_SECONDS
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, **pipes, stderr=errors, **OUT_OF_REACH_OF_CTRL_C) as solver,
    ):
        talking = threading.Thread(target=_talk, args=(solver.stdin, solver.stdout, request, news), daemon=True)
        talking.start()
        try:
            while talking.is_alive() and time.monotonic() < deadline and not cancellation.is_cancelled():
                talking.join(_POLL_SECONDS)
            if not talking.is_alive() and "optimal" not in news:
                warn(f"HiGHS ended without an answer ({_cause(solver, errors)}). What it had reached is kept.")
        finally:
            solver.kill()
            talking.join()
            if solver.stdin:
                with contextlib.suppress(OSError):  # it may have died before reading the problem
                    solver.stdin.close()
    return Solution(**news)


def _cause(solver: "subprocess.Popen[bytes]", errors: IO[bytes]) -> str:
    """How the process ended, and the last thing that it said."""
    with contextlib.suppress(subprocess.TimeoutExpired):
        solver.wait(_GRACE_SECONDS)
    status = solver.returncode or 0
    ending = f"killed by signal {-status}" if status < 0 else f"exit status {status}"
    errors.seek(0)
    return ": ".join([ending, *errors.read().decode(errors="replace").strip().splitlines()[-1:]])


def _talk(requests: IO[bytes], answers: IO[bytes], request: dict[str, Any], news: dict[str, Any]) -> None:
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
        pickle.dump(request, requests)
        requests.flush()
        while True:
            latest = pickle.load(answers)
            best_bound = max(news.get("bound", -math.inf), latest.get("bound", -math.inf))
            news.update(latest, bound=best_bound)
