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
from ..compiled.cache import cache_folder
from ..errors import DeviceError
from ..inputs.problems import synthetic_problem
from ..notes import note
from ..options.definition import pop_group
from ..options.problem import Recipe, StockSize
from ..options.search import Settings
from ..search.checkpoint import Block, Checkpoint
from ..search.device_context import prepare_space
from ..search.job import Job
from ..search.progress import fresh_standings
from ..search.wave import Wave
from ..version import __version__
from .jobs import make_job

_PAPER = Settings(seeds=2, method="paper", population=9, generations=3, reshuffle_after=1, reshuffle_rounds=2)
_HYBRID = Settings(seeds=1, population=2, generations=5, reshuffle_after=1, local_steps=24)


@dataclass(frozen=True)
class Case:
    """`digest` is of all that the CPU gives. `tables` stand in for the samples of a far larger table."""

    digest: str
    settings: Settings
    recipe: dict[str, Any]
    max_operations: int | None = None
    tables: tuple[list[int], int] | None = None

    def digest_on(self, backend: Backend) -> str:
        given = dict(self.recipe)
        problem = synthetic_problem(pop_group(Recipe, given)).with_size(StockSize(**given))
        problem = replace(problem, max_operations=self.max_operations)
        return hashlib.sha256(b"".join(transcript(backend, make_job(problem, self.settings), self.tables))).hexdigest()[
            :16
        ]


def _wide_cases(components: int, paper: str, hybrid: str) -> list[Case]:
    recipe = {"components": components, "orders": 2600, "seed": 1}
    return [
        Case(paper, replace(_PAPER, seeds=1), recipe | {"orders": 300, "assemblies": 6}, 12),
        Case(hybrid, replace(_HYBRID, generations=3, local_steps=8), recipe | {"kind": "configured", "assemblies": 8}),
    ]


_RULED = {"components": 9, "seed": 1, "requires": 1, "excludes": 1, "modules": 15}
_MANY_TILES = {"components": 15, "seed": 2, "modules": 22}

# By the width that the kernels are built for.
CASES = {
    32: [
        Case("99d9f356b51c83b2", _PAPER, _RULED, 4),
        Case("7203e718c07d867e", replace(_PAPER, seeds=4, generations=1), _MANY_TILES),
        Case("ab0f2763112ac28e", _HYBRID, _RULED, 4),
        Case("51af9ab4392161b6", _HYBRID, _MANY_TILES, tables=([512, 1024, 4096, 32_767], 2)),
        Case("18f4948e5b67b955", replace(_HYBRID, generations=1), _RULED | {"modules": 80}),
    ],
    128: _wide_cases(100, "236d8b8c7246230c", "edacc7e4ab58db46"),
    512: _wide_cases(300, "a46a4c1bea6fbc75", "05a1a7e675b0ba78"),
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
    # Shaped for one processor, these small launches have full blocks and several tiles to a block, as large ones do.
    processors = backend.processors
    backend.processors = 1
    try:
        for case in cases:
            if case.digest_on(backend) != case.digest:
                raise DeviceError(
                    f"{backend.description} and the CPU disagree on a test run (--method {case.settings.method}, "
                    f"{case.recipe['components']} components), so its results cannot be trusted. "
                    "Use --backend cpu, and report this with the output of 'gpu-modstock doctor'."
                )
    finally:
        backend.processors = processors
    return len(cases)


def transcript(backend: Backend, job: Job, tables: tuple[list[int], int] | None = None) -> list[bytes]:
    """Everything that a run gives, but for its timings. The second half continues from a checkpoint."""
    recorder = Recorder()
    halfway = replace(job, settings=replace(job.settings, generations=(job.settings.generations or 0) // 2))
    space = prepare_space(backend, job, tables)
    Wave(replace(space, job=halfway), fresh_standings(job, job.settings.seed_range), None, True).run(recorder)
    Wave(space, recorder.checkpoint.standings, recorder.checkpoint, True).run(recorder)
    backend.release()
    return recorder.parts


class Recorder:
    """An observer with no clock, which keeps what it is given."""

    checkpoint: Checkpoint

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def seconds(self) -> float:
        return 0.0

    def saw_generation(self, standings: NDArray[Any]) -> None:
        pass

    def is_interrupted(self) -> bool:
        return False

    def reason_to_stop(self) -> int | None:
        return None

    def wants_checkpoint(self) -> bool:
        return False

    def add_block(self, block: Block) -> None:
        self.parts += [series.tobytes() for series in block.series.values()]

    def add_checkpoint(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self.parts += [array.tobytes() for array in vars(checkpoint).values()]
