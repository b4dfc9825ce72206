"""Short runs on a GPU, which must give the very bits that the CPU does.

The CPU's results are recorded, so that a GPU's first use compiles no search for the CPU. A test holds them true.
"""

import contextlib
import hashlib
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ..backends.cuda import probe
from ..backends.cuda.backend import CudaBackend
from ..backends.cuda.source import kernel_source
from ..backends.protocol import Backend
from ..backends.samples import Screening
from ..compiled.cache import cache_folder
from ..errors import DeviceError
from ..notes import note
from ..search.checkpoint import Checkpoint, JournalBatch, Stop
from ..search.job import Job
from ..search.methods import prepare_and_load
from ..search.standings import fresh_standings
from ..search.wave import Wave
from ..version import __version__
from .self_test_cases import CASES, DIGESTS, Case

_DIGEST_CHARACTERS = 10


def verify_once(backend: CudaBackend) -> None:
    """Test each combination of device, driver, libraries and kernels the first time that it is used."""
    cupy = probe.import_cupy()
    facts = (backend.device, probe.driver_version(), cupy.__version__, cupy.cuda.nvrtc.getVersion(), __version__)
    key = hashlib.sha256((repr(facts) + kernel_source(backend.component_limit)).encode()).hexdigest()[:32]
    folder = cache_folder()
    passed = folder / f"gpu-passed-{key}" if folder else None
    if passed and passed.exists():
        return
    note(f"First use of {backend.description}: comparing short runs with the CPU's.")
    self_test(backend)
    with contextlib.suppress(OSError):
        if passed:
            passed.touch()


def self_test(backend: CudaBackend) -> int:
    """Raises `DeviceError` on any difference. Returns the number of runs compared."""
    cases = CASES[backend.component_limit]
    # Shaped for one processor, these small launches are like large ones: full thread blocks, of several tiles each.
    processors = backend.processors
    backend.processors = 1
    try:
        for case, expected in zip(cases, DIGESTS[backend.component_limit], strict=True):
            if digest_on(backend, case) != expected:
                raise DeviceError(
                    f"{backend.description} and the CPU disagree on a test run (--method {case.settings.method}, "
                    f"{case.orders.components} components), so its results cannot be trusted. "
                    "Use --backend cpu, and report this with the output of 'gpu-modstock doctor'."
                )
    finally:
        backend.processors = processors
    return len(cases)


def digest_on(backend: Backend, case: Case) -> str:
    job = case.job()
    sizes = (*case.samples, len(job.problem.table[0]))
    screening = Screening(sizes, last_table=max(1, len(case.samples) - 1)) if case.samples else None
    parts = transcript(backend, job, screening)
    return hashlib.sha256(b"".join(parts)).hexdigest()[:_DIGEST_CHARACTERS]


def transcript(backend: Backend, job: Job, screening: Screening | None = None) -> list[bytes]:
    """Everything that a run gives, but for its timings. The second half continues from a checkpoint."""
    recorder = Recorder()
    halfway = replace(job, settings=replace(job.settings, generations=(job.settings.generations or 0) // 2))
    context = prepare_and_load(backend, job, screening)
    Wave(halfway, context, fresh_standings(job, job.settings.seed_range), None, keep_history=True).run(recorder)
    Wave(job, context, recorder.checkpoint.standings, recorder.checkpoint, keep_history=True).run(recorder)
    backend.release()
    return recorder.parts


class Recorder:
    """An observer with no clock, which keeps what it is given."""

    checkpoint: Checkpoint

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def seconds(self) -> float:
        return 0.0

    def saw_generation(self, standings: NDArray[Any], best_stock_of: object) -> None:
        pass

    def reason_to_stop(self) -> Stop | None:
        return None

    def wants_checkpoint(self) -> bool:
        return False

    def add_batch(self, batch: JournalBatch) -> None:
        self.parts += [series.tobytes() for series in batch.series.values()]

    def add_checkpoint(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self.parts += [array.tobytes() for array in vars(checkpoint).values()]
