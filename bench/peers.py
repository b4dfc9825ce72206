"""Quality against time, beside other tools."""

import math
import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import gpu_modstock as gm
from gpu_modstock.bounds.shrinking import pair_count
from gpu_modstock.model.problem import instance_of

from . import rivals
from .common import Setup, print_table, verdict
from .reference import RENAULT

_MOST_PAIRS = 2_000_000


def run(setup: Setup) -> None:
    _against_pymoo(setup)
    headers = ["Problem", "HiGHS, 60 s", "CP-SAT, 60 s", "Hybrid, 2 s", "Target"]
    print_table("Exact mean against general solvers", headers, _against_solvers(setup))


def _against_pymoo(setup: Setup) -> None:
    problem, seconds = setup.full17(), 60 * setup.share
    plain, boosted = (rivals.pymoo_mean(problem, seconds, ours) for ours in (False, True))
    moments = [0.6, 6, 60]
    rows = [
        ["pymoo, NumPy evaluator", "", "", f"{plain:.4f}", ""],
        ["pymoo, this project's evaluator", "", "", f"{boosted:.4f}", ""],
    ]
    for method in ("paper", "hybrid"):
        path = setup.scratch / f"{method}.h5"
        result = gm.solve(problem, method=method, seeds=1, threads=1, time_limit=seconds, backend="cpu", out=path)
        with gm.open_history(path) as history:
            table = history.generations_table()
        # The trace's clock starts with generation 0, and the preparation before it counts too.
        clock, means = table.seconds + result.seconds - table.seconds.max(), table.best_mean_operations
        passed = min(clock[means < plain], default=math.inf)
        target = "; " + verdict(passed <= 0.6, "0.6 s") if method == "hybrid" else ""
        reached = [f"{means[clock <= moment * 1.01].min():.4f}" for moment in moments]
        rows.append([f"`--method {method}`", *reached, f"{passed:.2f} s{target}"])
    headers = ["Search", *(f"{moment:g} s" for moment in moments), "Passes the first row at"]
    print_table(f"Mean operations on {problem.name}, one seed on one core", headers, rows)


def _against_solvers(setup: Setup) -> Iterator[list[str]]:
    problems = {
        "paper5, M = 10": gm.read_problem("paper5", modules=10),
        "8 components, M = 20": gm.generate(8, modules=20),
    }
    if setup.data is not None:
        problems = {reference.label: reference.read(setup.data) for reference in RENAULT}
    for label, problem in problems.items():
        theirs = [
            _in_own_process(solver, problem, 60 * setup.share) for solver in (rivals.highs_mean, rivals.cp_sat_mean)
        ]
        ours = gm.solve(problem, seeds=2, time_limit=2, objective="exact", backend="cpu").mean_operations
        shown = ["too large" if math.isnan(m) else "none found" if math.isinf(m) else f"{m:.6f}" for m in theirs]
        yield [label, *shown, f"{ours:.6f}", verdict(not (np.array(theirs) < ours - 1e-9).any(), "no worse")]


def _in_own_process(solver: Callable[[gm.Problem, float], float], problem: gm.Problem, seconds: float) -> float:
    """OR-Tools carries a HiGHS of its own, and the two cannot share a process."""
    if pair_count(instance_of(problem).products) > _MOST_PAIRS:
        return math.nan
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(solver, problem, seconds).result()
