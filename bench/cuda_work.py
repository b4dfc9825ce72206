"""The work whose warp instructions are counted: covers of whole stocks, and moves of the default search."""

from dataclasses import replace
from typing import NamedTuple
from unittest import mock

from gpu_modstock.backends.cpu.backend import CpuBackend
from gpu_modstock.backends.cuda import geometry, probe
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.backends.tables import Table
from gpu_modstock.model.bits import Rows
from gpu_modstock.model.core import WHOLE_PROBLEM
from gpu_modstock.model.problem import Problem
from gpu_modstock.runs.self_test import Recorder
from gpu_modstock.search.job import Checkpoint, Job
from gpu_modstock.search.methods import prepare_and_load
from gpu_modstock.search.protocol import DeviceContext, scores
from gpu_modstock.search.stopping import fresh_seed_states
from gpu_modstock.search.wave import Wave
from tests.ptx.device import PtxCupy


class Count(NamedTuple):
    instructions: int
    """Of PTX, each run by a warp."""
    lanes: int
    """Summed over those."""


class CountedDevice:
    """The narrow kernels for sm_80, interpreted."""

    def __init__(self) -> None:
        self._cupy = PtxCupy(80)
        with mock.patch.object(probe, "import_cupy", lambda: self._cupy):
            self._backend = CudaBackend(geometry.NARROW_COMPONENTS)

    def _count_since_last(self, kernel: str) -> Count:
        tallies = self._cupy.entries[kernel].tallies
        count = Count(*tallies.sum(axis=0).tolist())
        tallies[:] = 0
        return count

    def count_covers(self, problem: Problem, stocks: Rows) -> Count:
        """With the shape of a large launch, in which one warp takes all of a stock's tiles."""
        tiles = self._backend.place(self._backend.tiles(problem, WHOLE_PROBLEM, [Table(*problem.table)]))
        shape = geometry.cover_geometry(10**6, 1, len(problem.components), 1)
        columns = len(stocks) * geometry.WARP // shape.threads
        self._count_since_last("cover")
        with mock.patch.object(geometry, "cover_geometry", lambda *_: shape._replace(grid=(columns, 1))):
            scores(self._backend, tiles, stocks)
        return self._count_since_last("cover")

    def count_moves(self, job: Job, generations: range, warps: int) -> tuple[Count, int]:
        """Over some generations of the job, which the CPU runs up to there. Also returns the number of moves."""
        before = _run(job, prepare_and_load(CpuBackend(), job), generations.start - 1, None)
        context = prepare_and_load(self._backend, job)
        shape = geometry.walk_geometry(job.settings.population_size, warps, len(job.problem.components))
        self._count_since_last("anneal")
        with mock.patch.object(geometry, "anneal_geometry", lambda *_: shape):
            after = _run(job, context, generations.stop - 1, before)
        moves = after.seed_states["evaluations"] - before.seed_states["evaluations"]
        return self._count_since_last("anneal"), int(moves.sum())


def _run(job: Job, context: DeviceContext, last_generation: int, saved: Checkpoint | None) -> Checkpoint:
    shortened = replace(job, settings=replace(job.settings, generations=last_generation))
    seed_states = saved.seed_states if saved else fresh_seed_states(job, job.settings.seed_range)
    recorder = Recorder()
    Wave(shortened, context, seed_states, saved, keep_history=False).run(recorder)
    return recorder.checkpoint
