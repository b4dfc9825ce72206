"""Count what a generation asks of the device, at the real size. The stand-in's kernels are idle, so this is quick."""

import statistics
import time
from typing import Any, NamedTuple
from unittest import mock

import gpu_modstock as gm
from gpu_modstock.backends import records
from gpu_modstock.backends.cuda import probe
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.runs.self_test import Recorder
from gpu_modstock.search.methods import prepare_and_load
from gpu_modstock.search.protocol import Population
from gpu_modstock.search.stopping import fresh_seed_states
from gpu_modstock.search.wave import Wave
from tests.host_cuda.stand_in import StandInCupy

# An H100.
_PROCESSORS = 132
_MEMORY_BYTES = 80 * 2**30
_COUNTED = ("launches", "waits", "bytes_up", "bytes_down")


class Traffic(NamedTuple):
    """One generation's counts are medians, which leave out the rare collection of the journal. Its time is a mean."""

    launches: float
    blocking_copies: float
    bytes_up: float
    bytes_down: float
    host_microseconds: float


def traffic(method: str, seeds: int, generations: int, checkpoints_each_generation: bool = False) -> Traffic:
    """Return the traffic of a generation on `plain17`, with a journal and no reshuffle."""
    cupy = StandInCupy(_PROCESSORS, _MEMORY_BYTES)
    cupy.idle = True
    with mock.patch.object(probe, "import_cupy", lambda: cupy):
        backend = CudaBackend(17)
    backend.can_cancel_a_launch = checkpoints_each_generation
    settings = Settings(seeds, method=method, generations=generations, reshuffle=False)
    job = make_job(gm.read_problem("plain17"), settings)
    context = prepare_and_load(backend, job)
    meter = _Meter(cupy)
    with mock.patch.object(Population, "status", _status_that_is_not_optimal):
        Wave(job, context, fresh_seed_states(job, range(seeds)), None, keep_history=True).run(meter)
    *counts, seconds = zip(*meter.generations[1:], strict=True)
    return Traffic._make([*map(statistics.median, counts), 1e6 * statistics.mean(seconds)])


def _status_that_is_not_optimal(population: Population) -> Any:
    """Idle kernels leave a score of zero, which would end the run."""
    status = population.backend.download(population.record.status)
    status[:, records.OPERATIONS] = 10**9
    return status


class _Meter(Recorder):
    """Notes each generation's counts, and the time that the host spent outside CuPy's calls."""

    def __init__(self, cupy: Any) -> None:
        super().__init__()
        self._counts = cupy.counts
        self._started = time.perf_counter()
        self.generations: list[list[float]] = []

    def saw_generation(self, seed_states: Any, best_stock_of: object) -> None:
        host_seconds = time.perf_counter() - self._started - self._counts["device_seconds"]
        self.generations.append([*(self._counts[key] for key in _COUNTED), host_seconds])
        self._counts.clear()
        self._started = time.perf_counter()

    def add_batch(self, batch: Any) -> None:
        pass

    def add_checkpoint(self, checkpoint: Any) -> None:
        pass
