"""For whoever has a GPU: the CUDA back end against the CPU one, and against plain CuPy arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gpu_modstock as gm
from gpu_modstock.backends.cuda import probe
from gpu_modstock.model.problem import instance_of

from .common import Setup, array_cover, print_table, random_stocks, seconds_of


def run(setup: Setup) -> None:
    if obstacle := probe.why_no_gpu():
        print(f"\ngpu: skipped. {obstacle}")
        return
    print_table(
        f"{probe.list_devices()[0].name} against all CPU cores",
        ["Work", "CPU", "GPU", "GPU speed-up", "Plain CuPy", "Kernels against plain CuPy"],
        measure(setup, setup.full17(), probe.import_cupy()),
    )


def measure(setup: Setup, problem: gm.Problem, xp: Any) -> list[list[str]]:
    stocks = random_stocks(problem, setup.scaled(50_000))
    means = {backend: gm.evaluate(problem, stocks, backend=backend) for backend in ("cpu", "cuda")}
    cpu, gpu = (
        1e6 * seconds_of(partial(gm.evaluate, problem, stocks, backend=name), 3) / len(stocks) for name in means
    )
    few = stocks[:200].astype(np.uint32)
    arrays = [
        xp.asarray(array)
        for array in (instance_of(problem).products[:, 0].astype(np.uint32), instance_of(problem).weights, few)
    ]
    costs = array_cover(xp, *arrays).tolist()
    plain = 1e6 * seconds_of(lambda: array_cover(xp, *arrays).tolist(), 3) / len(few)
    if not np.array_equal(means["cpu"], means["cuda"]) or not np.allclose(
        np.array(costs) / problem.total_demand, means["cpu"][: len(few)]
    ):
        raise AssertionError("the evaluators disagree")
    rows = [
        [
            "`gm.evaluate`, µs a stock",
            f"{cpu:.2f}",
            f"{gpu:.2f}",
            f"{cpu / gpu:.1f}",
            f"{plain:.1f}",
            f"{plain / gpu:.1f}",
        ]
    ]
    seeds = setup.scaled(50)
    wide = gm.read_problem("cars")
    for work, solved, options in (
        (f"`--method paper`, {seeds} seeds", problem, {"method": "paper", "generations": setup.scaled(200)}),
        (f"The hybrid, {seeds} seeds", problem, {"generations": setup.scaled(5), "local_steps": setup.scaled(3300)}),
        (f"`cars`, {seeds} seeds", wide, {"generations": setup.scaled(2), "local_steps": setup.scaled(5000)}),
    ):
        rows.append(_race(work, partial(_run, setup, solved, options | {"seeds": seeds})))
    return [*rows, _race("A sweep of 7 sizes, 4 seeds", partial(_sweep, setup, problem))]


def _race(work: str, search: Callable[[str], list[float]]) -> list[str]:
    means: list[list[float]] = []
    cpu, gpu = (seconds_of(partial(lambda name: means.append(search(name)), name)) for name in ("cpu", "cuda"))
    if means[0] != means[1]:
        raise AssertionError(f"the back ends disagree on {work}")
    return [f"{work}, seconds", f"{cpu:.2f}", f"{gpu:.2f}", f"{cpu / gpu:.1f}", "", ""]


def _run(setup: Setup, problem: gm.Problem, options: dict[str, Any], backend: str) -> list[float]:
    return gm.solve(problem, backend=backend, out=setup.scratch / "run.h5", force=True, **options).seed_means


def _sweep(setup: Setup, problem: gm.Problem, backend: str) -> list[float]:
    swept = gm.sweep(
        problem,
        modules=[len(problem.components) + 3 * step for step in range(1, 8)],
        generations=setup.scaled(17),
        local_steps=setup.scaled(3300),
        backend=backend,
        out=setup.scratch / backend,
    )
    return [mean for point in swept.points for mean in point.seed_means]
