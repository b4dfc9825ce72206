"""What can be counted about the CUDA path without a GPU."""

import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import gpu_modstock as gm
from gpu_modstock.backends.cuda import geometry, probe
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.backends.cuda.source import COMPONENT_LIMITS
from gpu_modstock.model.problem import instance_of
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.runs.self_test import Recorder
from gpu_modstock.search.checkpoint import Stop
from gpu_modstock.search.methods import method_of
from gpu_modstock.search.standings import fresh_standings
from gpu_modstock.search.wave import Wave
from tests.host_cuda.stand_in import StandInCupy

from . import nvrtc
from .common import Setup, print_table, verdict
from .instructions import count_moves

_PROCESSORS = 108  # an A100


def run(setup: Setup) -> None:
    shapes = {
        "cover": geometry.cover_geometry(5000, 128, 17, _PROCESSORS),
        "anneal": geometry.anneal_geometry(400, 17, _PROCESSORS),
    }
    rows = []
    for architecture in nvrtc.ARCHITECTURES if setup.share == 1 else (80,):
        kernels = nvrtc.build(32, architecture).kernels
        row: list[object] = [f"sm_{architecture}"]
        for step, shape in shapes.items():
            share = nvrtc.occupancy(architecture, kernels[step], shape.threads, shape.shared_bytes)
            row += [kernels[step].registers, f"{share:.0%}"]
        builds = (nvrtc.build(limit, architecture) for limit in COMPONENT_LIMITS)
        rows.append([*row, sum(kernel.spill_bytes for build in builds for kernel in build.kernels.values())])
    headers = [
        "Target",
        "Cover registers",
        "Cover occupancy",
        "Anneal registers",
        "Anneal occupancy",
        "Bytes spilled",
    ]
    print_table("Compiled for 17 components", headers, rows)
    print_table(
        "Warps of `anneal` on 108 processors of sm_80",
        ["Work", "Blocks", "Warps each", "Resident warps", "Room for"],
        _residence(),
    )
    headers = ["Warps to a walk", "Moves counted", "Warp instructions a move", "In the cover", "On one lane", "Target"]
    print_table("A move on the default problem, on sm_80", headers, _moves(setup))
    headers = ["Method", "Seeds", "Launches", "Waits", "Bytes up", "Bytes down", "Host µs"]
    print_table("For each generation, with the journal and no reshuffle", headers, _traffic(setup))


def _residence() -> Iterator[list[object]]:
    used = nvrtc.build(32, 80).kernels["anneal"]
    for work, cells, seeds in (("4 seeds", 1, 4), ("50 seeds", 1, 50), ("A sweep of 7 sizes, 4 seeds", 7, 4)):
        shape = geometry.anneal_geometry(8 * seeds, 17, _PROCESSORS // cells)
        room = round(nvrtc.occupancy(80, used, shape.threads, shape.shared_bytes) * 64) * _PROCESSORS
        blocks = cells * shape.grid[0]
        warps = shape.threads // geometry.WARP
        yield [work, blocks, warps, min(room, blocks * warps), room]


def _moves(setup: Setup) -> Iterator[list[object]]:
    """Over the last epoch of a default run, with one walk at each heat."""
    job = make_job(instance_of(gm.read_problem()), Settings(seeds=1, population=4, local_steps=setup.scaled(1000)))
    for warps in (1, 4):
        (folder := setup.scratch / str(warps)).mkdir()
        count = count_moves(job, range(10, 18), warps, folder)
        cover = count.by_file["cover/cover.cuh"] / count.by_file.total()
        alone = count.on_one_lane / count.instructions
        met = verdict(count.instructions <= 6400, "6,400") + "; " + verdict(alone < 0.1, "a tenth on one lane")
        yield [warps, f"{count.moves:,}", f"{count.instructions:,.0f}", f"{cover:.0%}", f"{alone:.1%}", met]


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
            context = method_of(job.settings).prepare(backend, job)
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

    def saw_generation(self, standings: Any) -> None:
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
