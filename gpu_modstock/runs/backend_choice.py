"""Which back end `--backend` means on this machine."""

from ..backends.cuda import probe
from ..backends.protocol import Backend
from ..errors import InputError
from ..notes import note
from ..options.execution import Execution
from ..phrases import counted
from ..search.job import Job
from ..search.methods import method_of


def choose_backend(execution: Execution, component_count: int) -> Backend:
    if execution.backend != "cpu":
        obstacle = probe.why_no_gpu()
        if obstacle is None:
            from ..backends.cuda.backend import CudaBackend
            from .self_test import verify_once

            backend = CudaBackend(component_count)
            verify_once(backend)
            return backend
        if execution.backend == "cuda":
            raise InputError(f"--backend cuda cannot be used. {obstacle} Or run with --backend cpu.")
        note(f"Running on the CPU. {obstacle}")
    from ..backends.cpu.backend import CpuBackend

    return CpuBackend(execution.threads)


def note_spare_room(backend: Backend, job: Job) -> None:
    """A walk is a chain of moves, and cannot be spread over processors. So only more seeds fill a large machine."""
    settings = job.settings
    has_walks = method_of(settings).walk_words(job) > 0
    fitting_seeds = backend.processors // settings.population_size
    if has_walks and fitting_seeds > settings.seeds:
        note(
            f"{backend.description} has room for {fitting_seeds} seeds, which would take about as long as "
            f"{counted(settings.seeds, 'seed')}: try --seeds {fitting_seeds}."
        )
