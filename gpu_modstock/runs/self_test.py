"""Tiny runs on a GPU and on the CPU, compared bit for bit."""

import contextlib
import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ..backends.cache import cache_folder
from ..backends.cpu.backend import CpuBackend
from ..backends.cuda import probe
from ..backends.cuda.backend import CudaBackend
from ..backends.cuda.geometry import NARROW_COMPONENTS
from ..backends.cuda.source import kernel_source
from ..backends.protocol import Backend
from ..errors import DeviceError
from ..inputs.synthetic import generate
from ..model.problem import instance_of
from ..notes import note
from ..search.job import Job
from ..search.progress import fresh_standings
from ..search.settings import Settings
from ..search.space import prepare_space
from ..search.state import Block, Checkpoint
from ..search.wave import Wave
from ..version import __version__
from .jobs import make_job


def verify_once(backend: CudaBackend) -> None:
    """Test each combination of device, driver, libraries and kernels the first time that it is used."""
    cupy = probe.import_cupy()
    facts = (backend.device, probe.driver_version(), cupy.__version__, cupy.cuda.nvrtc.getVersion(), __version__)
    key = hashlib.sha256((repr(facts) + kernel_source(backend.component_limit)).encode()).hexdigest()[:32]
    folder = cache_folder()
    passed = folder / f"gpu-passed-{key}" if folder else None
    if passed and passed.exists():
        return
    note(f"First use of {backend.description}: comparing a short run with the CPU's.")
    self_test(backend, thorough=False)
    with contextlib.suppress(OSError):
        if passed:
            passed.touch()


def self_test(backend: CudaBackend, thorough: bool) -> int:
    """Raises `DeviceError` on any difference. Returns the number of runs compared."""
    jobs = list(_jobs(backend.component_limit, thorough))
    for job in jobs:
        if transcript(backend, job) != transcript(CpuBackend(1), job):
            raise DeviceError(
                f"{backend.description} and the CPU disagree on a test run (--method {job.settings.method}, "
                f"{len(job.problem.components)} components), so its results cannot be trusted. "
                "Use --backend cpu, and report this with the output of 'gpu-modstock doctor'."
            )
    return len(jobs)


def transcript(backend: Backend, job: Job) -> list[bytes]:
    """Everything that a run gives, but for its timings. The second half continues from a checkpoint."""
    recorder = Recorder()
    halfway = replace(job, settings=replace(job.settings, generations=(job.settings.generations or 0) // 2))
    space = prepare_space(backend, job)
    Wave(replace(space, job=halfway), fresh_standings(job, job.settings.seed_range), None, True).run(recorder)
    Wave(space, recorder.checkpoint.standings, recorder.checkpoint, True).run(recorder)
    backend.release()
    return recorder.parts


def _jobs(component_limit: int, thorough: bool) -> Iterator[Job]:
    if component_limit == NARROW_COMPONENTS:
        problems = [replace(generate(9, seed=1, requires=1, excludes=1, modules=15), max_operations=4)]
        problems += [generate(13, seed=2, modules=24)] if thorough else []
    else:
        wide = generate(component_limit - 20, seed=1, orders=1200 if thorough else 300)
        problems = [replace(wide, modules=len(wide.components) + 6, max_operations=12)]
    for problem in map(instance_of, problems):
        for settings in (
            Settings(seeds=2, method="paper", population=6, generations=10, reshuffle_after=1, reshuffle_rounds=2),
            Settings(seeds=2, population=3, generations=4, reshuffle_after=1, local_steps=60 if thorough else 20),
        ):
            yield make_job(problem, settings)


class Recorder:
    """An observer with no clock, which keeps what it is given."""

    checkpoint: Checkpoint

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def seconds(self) -> float:
        return 0.0

    def saw_generation(self, standings: NDArray[Any]) -> None:
        pass

    def reason_to_stop(self) -> int | None:
        return None

    def wants_checkpoint(self) -> bool:
        return False

    def add_block(self, block: Block) -> None:
        self.parts += [series.tobytes() for series in block.series.values()]

    def add_checkpoint(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self.parts += [array.tobytes() for array in vars(checkpoint).values()]
