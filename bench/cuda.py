"""What can be counted about the CUDA path without a GPU."""

import time
from collections.abc import Iterable, Iterator
from typing import Any
from unittest import mock

import numpy as np

import gpu_modstock as gm
from gpu_modstock.backends.cuda import geometry, probe
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.backends.cuda.source import COMPONENT_LIMITS
from gpu_modstock.model.problem import instance_of
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.runs.self_test import Recorder
from gpu_modstock.search.checkpoint import Stop
from gpu_modstock.search.methods import prepare_and_load
from gpu_modstock.search.standings import fresh_standings
from gpu_modstock.search.wave import Wave
from tests.host_cuda.stand_in import StandInCupy

from . import nvrtc
from .common import Setup, print_table, random_stocks, stock_numbers, verdict
from .cuda_work import CountedDevice

_PROCESSORS = 108  # an A100
# Release 1.2.0's warp instructions, counted in the same way. The kernels may take 3% more.
_MOST_A_COVER = 1.03 * 79_431
_MOST_A_MOVE = 1.03 * 5979
_COUNTED_STOCKS = 16


def run(setup: Setup) -> None:
    headers = ["Target", "Cover registers", "Occupancy", "Anneal registers", "Occupancy", "Bytes spilled"]
    print_table("Compiled for 17 components", headers, _compiled(nvrtc.ARCHITECTURES if setup.share == 1 else (80,)))
    headers = ["Work", "Blocks", "Warps each", "Resident warps", "Room for"]
    print_table(f"Warps of `anneal` on {_PROCESSORS} processors of sm_80", headers, _residence())
    device = CountedDevice()
    headers = ["Stocks", "PTX warp instructions a stock", "Target"]
    print_table("The cover of a stock of 50 on 131,071 products, on sm_80", headers, _covers(device))
    headers = ["Warps to a walk", "Moves counted", "PTX warp instructions a move", "Lanes at work", "Target"]
    print_table("A move on `plain17`, on sm_80", headers, _moves(setup, device))
    headers = ["Method", "Seeds", "Launches", "Waits", "Bytes up", "Bytes down", "Host µs"]
    print_table("For each generation, with the journal and no reshuffle", headers, _traffic(setup))


def _compiled(architectures: Iterable[int]) -> Iterator[list[object]]:
    for architecture in architectures:
        kernels = nvrtc.build(32, architecture).kernels
        shapes = {
            "cover": geometry.cover_geometry(5000, 128, 17, _PROCESSORS),
            "anneal": geometry.anneal_geometry(400, 17, nvrtc.capacity(architecture, kernels["anneal"], _PROCESSORS)),
        }
        row: list[object] = [f"sm_{architecture}"]
        for name, shape in shapes.items():
            share = nvrtc.occupancy(architecture, kernels[name], shape.threads, shape.shared_bytes)
            row += [kernels[name].registers, f"{share:.0%}"]
        builds = (nvrtc.build(limit, architecture) for limit in COMPONENT_LIMITS)
        yield [*row, sum(kernel.spill_bytes for build in builds for kernel in build.kernels.values())]


def _residence() -> Iterator[list[object]]:
    used = nvrtc.build(32, 80).kernels["anneal"]
    for work, cells, seeds in (("4 seeds", 1, 4), ("50 seeds", 1, 50), ("A sweep of 7 sizes, 4 seeds", 7, 4)):
        shape = geometry.anneal_geometry(8 * seeds, 17, nvrtc.capacity(80, used, _PROCESSORS // cells))
        warps = shape.threads // geometry.WARP
        room = nvrtc.resident_blocks(80, used, shape.threads, shape.shared_bytes) * warps * _PROCESSORS
        blocks = cells * shape.grid[0]
        yield [work, blocks, warps, min(room, blocks * warps), room]


def _covers(device: CountedDevice) -> Iterator[list[object]]:
    problem = gm.read_problem("plain17")
    optimised = stock_numbers(problem, gm.solve(problem, seeds=1, generations=5, backend="cpu").stock)
    kinds = {
        "Random": random_stocks(problem, _COUNTED_STOCKS),
        "Optimised": np.array([optimised] * _COUNTED_STOCKS, np.uint64),
    }
    for kind, stocks in kinds.items():
        instructions = device.count_covers(instance_of(problem), stocks[..., None]).instructions / len(stocks)
        target = verdict(instructions <= _MOST_A_COVER, f"{_MOST_A_COVER:,.0f}") if kind == "Optimised" else ""
        yield [kind, f"{instructions:,.0f}", target]


def _moves(setup: Setup, device: CountedDevice) -> Iterator[list[object]]:
    """Over the third epoch of a default run, with one walk at each heat. More warps also try moves that are wasted."""
    job = make_job(
        instance_of(gm.read_problem("plain17")), Settings(seeds=1, population=4, local_steps=setup.scaled(1000))
    )
    for warps in (1, 4):
        count, moves = device.count_moves(job, range(10, 18), warps)
        a_move = count.instructions / moves
        target = verdict(a_move <= _MOST_A_MOVE, f"{_MOST_A_MOVE:,.0f}") if warps == 1 else ""
        yield [warps, f"{moves:,}", f"{a_move:,.0f}", f"{count.lanes / count.instructions:.1f}", target]


def _traffic(setup: Setup) -> Iterator[list[object]]:
    """The real back end over the host stand-in, after the first generations, in which most stocks are new."""
    problem = gm.generate(8, modules=50)
    cupy = StandInCupy()
    with mock.patch.object(probe, "import_cupy", lambda: cupy):
        backend = CudaBackend(8)
    for method, steps in (("paper", None), ("hybrid", 1)):
        for seeds in (1, 50):
            job = make_job(
                instance_of(problem), Settings(seeds, method=method, local_steps=steps, reshuffle=False, time_limit=1e9)
            )
            context = prepare_and_load(backend, job)
            meter = _Meter(cupy, setup.scaled(100))
            Wave(job, context, fresh_standings(job, range(seeds)), None, keep_history=True).run(meter)
            yield [job.settings.method, seeds, *(f"{figure:,.0f}" for figure in meter.figures)]


class _Meter(Recorder):
    """Counts one span of generations. Then it idles the kernels, whose emulation would evict the host's caches,
    and times what the host does outside CuPy's calls."""

    def __init__(self, cupy: Any, span: int) -> None:
        super().__init__()
        self._cupy = cupy
        self._span = span
        self._started = 0.0
        self.figures: list[float] = []

    def saw_generation(self, standings: Any, best_stock_of: object) -> None:
        cupy = self._cupy
        generation = standings["generation"][0]
        if generation == 2 * self._span:
            self.figures = [cupy.counts[key] / self._span for key in ("launches", "stalls", "bytes_up", "bytes_down")]
            cupy.idle = True
        if generation in (self._span, 2 * self._span):
            cupy.counts.clear()
            self._started = time.perf_counter()
        if generation == 22 * self._span:
            host_seconds = time.perf_counter() - self._started - cupy.counts["device_seconds"]
            self.figures.append(1e6 * host_seconds / (20 * self._span))
            cupy.idle = False

    def reason_to_stop(self) -> Stop | None:
        return Stop.TIME_LIMIT if len(self.figures) > 4 else None

    def add_batch(self, batch: Any) -> None:
        pass
