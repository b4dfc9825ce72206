"""Solve a programme of 0/1 variables with HiGHS, in a process that is ended on time. `highs_process` is its script."""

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
from scipy import sparse

from ...base import cancellation
from ...base.machine import OUT_OF_REACH_OF_CTRL_C
from ...base.notes import warn
from ...model.bits import Flags, Integers, Reals

# Time for the solver to hand over its answer before it is ended.
_GRACE_SECONDS = 1
# The limit stays positive even when the time is up.
_SHORTEST_SECONDS = 0.01
# Short enough for Ctrl-C to seem immediate.
_POLL_SECONDS = 0.05


class Constraint(NamedTuple):
    """A set of rows of a programme. The matrix times the columns' values must lie between the limits."""

    matrix: Any
    lower: Any
    upper: Any


@dataclass(frozen=True)
class Model:
    """A programme in the arrays that HiGHS takes, with its matrix in compressed rows. The objective is minimised."""

    objective: Reals
    column_lower: Reals
    row_lower: Reals
    row_upper: Reals
    row_start: Integers
    entry_column: Integers
    entry_value: Reals

    @classmethod
    def of(cls, objective: Reals, column_lower: Reals, constraints: list[Constraint]) -> "Model":
        matrix = sparse.vstack([each.matrix for each in constraints], "csr", np.float64)
        matrix.eliminate_zeros()
        lower = np.concatenate([np.full(each.matrix.shape[0], each.lower, np.float64) for each in constraints])
        upper = np.concatenate([np.full(each.matrix.shape[0], each.upper, np.float64) for each in constraints])
        return cls(objective, column_lower, lower, upper, matrix.indptr, matrix.indices, matrix.data)


@dataclass(frozen=True)
class Solution:
    """The best that the solver had reached when it ended or was stopped."""

    bound: float = -math.inf
    chosen: Flags | None = None
    optimal: bool = False
    infeasible: bool = False


def has_highs() -> bool:
    return find_spec("highspy") is not None


def solve_model(model: Model, start: Reals | None, seconds: float, threads: int | None, **options: Any) -> Solution:
    """Solve a programme of 0/1 variables, with HiGHS's own `options`.

    After a cancellation, return what the solver had reached.
    """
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
    """Say how the solver's process ended, and the last thing that it printed."""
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
