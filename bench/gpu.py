"""The CUDA cover against the CPU's, and against plain CuPy arrays. `gpu_check` times whole commands."""

from functools import partial
from typing import Any

import numpy as np

import gpu_modstock as gm
from gpu_modstock.backends.cuda import probe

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
    arrays = [xp.asarray(array) for array in (problem.products[:, 0].astype(np.uint32), problem.weights, few)]
    costs = array_cover(xp, *arrays).tolist()
    plain = 1e6 * seconds_of(lambda: array_cover(xp, *arrays).tolist(), 3) / len(few)
    if not np.array_equal(means["cpu"], means["cuda"]) or not np.allclose(
        np.array(costs) / problem.total_demand, means["cpu"][: len(few)]
    ):
        raise AssertionError("the evaluators disagree")
    figures = [f"{cpu:.2f}", f"{gpu:.2f}", f"{cpu / gpu:.1f}", f"{plain:.1f}", f"{plain / gpu:.1f}"]
    return [["`gm.evaluate`, µs a stock", *figures]]
