"""Short runs on a GPU, which must give the very bits that the CPU does.

The CPU's results are recorded here, so that a GPU's first use compiles nothing for the CPU. A test holds them true.
"""

import contextlib
import hashlib
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ..backends.cuda import probe
from ..backends.cuda.backend import CudaBackend
from ..backends.cuda.source import kernel_source
from ..backends.protocol import Backend
from ..backends.samples import Screening
from ..compiled.cache import cache_folder
from ..errors import DeviceError
from ..inputs.problems import synthetic_problem
from ..model.problem import instance_of
from ..notes import note
from ..options.problem import Recipe, StockSize
from ..options.search import Settings
from ..search.checkpoint import Checkpoint, JournalBatch, Stop
from ..search.job import Job
from ..search.methods import prepare_and_load
from ..search.standings import fresh_standings
from ..search.wave import Wave
from ..version import __version__
from .jobs import make_job

_PAPER = Settings(seeds=2, method="paper", population=9, generations=3, reshuffle_after=1, reshuffle_rounds=2)
_HYBRID = Settings(seeds=1, population=2, generations=5, reshuffle_after=1, local_steps=24)
_DIGEST_CHARACTERS = 16


@dataclass(frozen=True)
class Case:
    digest: str
    """Of all that the CPU gives."""
    settings: Settings
    recipe: Recipe
    size: StockSize
    max_operations: int | None = None
    screening: Screening | None = None

    def digest_on(self, backend: Backend) -> str:
        problem = replace(
            instance_of(synthetic_problem(self.recipe)).with_size(self.size), max_operations=self.max_operations
        )
        parts = transcript(backend, make_job(problem, self.settings), self.screening)
        return hashlib.sha256(b"".join(parts)).hexdigest()[:_DIGEST_CHARACTERS]


def _wide_cases(components: int, paper_digest: str, hybrid_digest: str) -> list[Case]:
    sparse = Recipe(components, seed=1, orders=300)
    dense = Recipe(components, seed=1, orders=2600, kind="configured")
    return [
        Case(paper_digest, replace(_PAPER, seeds=1), sparse, StockSize(assemblies=6), max_operations=12),
        Case(hybrid_digest, replace(_HYBRID, generations=3, local_steps=8), dense, StockSize(assemblies=8)),
    ]


_RULED = Recipe(components=9, seed=1, requires=1, excludes=1)
# Its best stock is found at once, so the paper's GA soon reshuffles.
_STALLING = Recipe(components=5, seed=1)
_MANY_TILES = Recipe(components=15, seed=2)
_DENSE = Recipe(components=32, seed=1, orders=300, kind="configured")
_EVERY_SAMPLE = Screening(sizes=(512, 1024, 4096, 32_767), last_table=2)

# By the width that the kernels are built for.
CASES = {
    32: [
        Case("99d9f356b51c83b2", _PAPER, _RULED, StockSize(15), max_operations=4),
        Case("7203e718c07d867e", replace(_PAPER, seeds=4, generations=1), _MANY_TILES, StockSize(22)),
        Case("3b2da8f09e222a59", replace(_PAPER, seeds=1, generations=8), _STALLING, StockSize(6)),
        Case("1d62e8deaebb5fe1", _HYBRID, _RULED, StockSize(15), max_operations=4),
        Case("88db797d5bb96881", _HYBRID, _MANY_TILES, StockSize(22), screening=_EVERY_SAMPLE),
        Case("cebc487c2bc9bbf4", replace(_HYBRID, generations=1), _RULED, StockSize(80)),
        # Dense orders give modules of many sizes, and the cover takes a stock this large in parts.
        Case("ff72680a86983662", replace(_PAPER, seeds=1, generations=0), _DENSE, StockSize(assemblies=70)),
        Case("fe8285f73463d004", replace(_HYBRID, generations=0), _DENSE, StockSize(assemblies=9)),
    ],
    128: _wide_cases(100, "236d8b8c7246230c", "76bd17202dd81b80"),
    512: _wide_cases(300, "a46a4c1bea6fbc75", "5afa875ba1a5f91f"),
}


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
        for case in cases:
            if case.digest_on(backend) != case.digest:
                raise DeviceError(
                    f"{backend.description} and the CPU disagree on a test run (--method {case.settings.method}, "
                    f"{case.recipe.components} components), so its results cannot be trusted. "
                    "Use --backend cpu, and report this with the output of 'gpu-modstock doctor'."
                )
    finally:
        backend.processors = processors
    return len(cases)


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
