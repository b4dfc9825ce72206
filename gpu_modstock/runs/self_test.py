"""The self-test: short runs on a GPU, which must give the very bits that the CPU does.

The CPU's results are recorded here, so that a GPU's first use compiles no search for the CPU. One test holds them true,
and another measures that the runs reach nearly all of the kernels' code at each width.
"""

import contextlib
import hashlib
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends.cuda import probe
from ..backends.cuda.backend import CudaBackend
from ..backends.cuda.launch import kernel_source
from ..backends.protocol import Backend
from ..backends.tables import Screening
from ..base.errors import DeviceError
from ..base.files import cache_folder
from ..base.notes import note
from ..base.version import __version__
from ..inputs.problems import problem_from_data
from ..model.problem import Problem
from ..options.problem import ProblemOptions, ReadContext, ReadOptions, StockSize
from ..options.search import Settings
from ..search.job import Checkpoint, Job, JournalBatch, Stop
from ..search.methods import prepare_and_load
from ..search.stopping import fresh_seed_states
from ..search.wave import Wave
from .jobs import make_job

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
    """Run the self-test's cases, and return how many there were. Raise `DeviceError` on any difference from the CPU."""
    cases = CASES[backend.component_limit]
    # Shaped for one processor, these small launches are like large ones: full thread blocks, of several tiles each.
    processors = backend.processors
    backend.processors = 1
    try:
        for case, expected in zip(cases, DIGESTS[backend.component_limit].split(), strict=True):
            if digest_on(backend, case) != expected:
                raise DeviceError(
                    f"{backend.description} and the CPU disagree on a test run (--method {case.settings.method}, "
                    f"{case.orders.components} components), so its results cannot be trusted. "
                    "Use --backend cpu, and report this with the output of 'gpu-modstock doctor'."
                )
    finally:
        backend.processors = processors
    return len(cases)


class Orders(NamedTuple):
    """A recipe for synthetic orders.

    Each product is one of a few patterns with some components changed, so that large modules pay.
    """

    components: int
    products: int
    pattern_size: int
    changes: int
    demand: range = range(1, 1000)

    def problem(self, terms: ProblemOptions) -> Problem:
        draw = np.random.PCG64(self.components).random_raw  # unlike NumPy's distributions, the same in every version
        patterns = draw((_PATTERNS, self.pattern_size))[draw(self.products) % np.uint64(_PATTERNS)]
        has = np.zeros((self.products, self.components), np.bool_)
        rows = np.arange(self.products)[:, None]
        has[rows, patterns % np.uint64(self.components)] = True
        has[rows, draw((self.products, self.changes)) % np.uint64(self.components)] ^= True
        neighbours = np.eye(self.components, dtype=np.bool_) | np.eye(self.components, k=1, dtype=np.bool_)
        has = np.concatenate([has, neighbours])  # so that every component is ordered
        demand = (self.demand.start + draw(len(has)) % np.uint64(len(self.demand))).tolist()
        names = [f"c{number}" for number in range(self.components)]
        options = ReadOptions(skip_illegal=True)
        return problem_from_data(has, demand, names, "self-test", terms, options, ReadContext())


@dataclass(frozen=True)
class Case:
    settings: Settings
    orders: Orders
    assemblies: int
    terms: ProblemOptions = field(default_factory=ProblemOptions)
    samples: tuple[int, ...] = ()
    """The sizes of the samples that screen a move, in place of the usual ones."""
    has_a_start: bool = False

    def job(self) -> Job:
        problem = self.orders.problem(self.terms).with_size(StockSize(assemblies=self.assemblies))
        job = make_job(problem, self.settings, start=problem.basic_modules if self.has_a_start else None)
        if problem.on_time == 1:
            return job
        return replace(job, is_late=np.arange(len(problem.products)) % _ONE_LATE_IN == 0)


def digest_on(backend: Backend, case: Case) -> str:
    job = case.job()
    sizes = (*case.samples, len(job.problem.table[0]))
    screening = Screening(sizes, last_table=max(1, len(case.samples) - 1)) if case.samples else None
    parts = transcript(backend, job, screening)
    return hashlib.sha256(b"".join(parts)).hexdigest()[:_DIGEST_CHARACTERS]


def transcript(backend: Backend, job: Job, screening: Screening | None = None) -> list[bytes]:
    """Run a job, and return everything that it gives except its timings.

    The second half continues from a checkpoint.
    """
    recorder = Recorder()
    halfway = replace(job, settings=replace(job.settings, generations=(job.settings.generations or 0) // 2))
    context = prepare_and_load(backend, job, screening)
    Wave(halfway, context, fresh_seed_states(job, job.settings.seed_range), None, keep_history=True).run(recorder)
    Wave(job, context, recorder.checkpoint.seed_states, recorder.checkpoint, keep_history=True).run(recorder)
    backend.release()
    return recorder.parts


class Recorder:
    """An observer with no clock, which keeps what it is given."""

    checkpoint: Checkpoint

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    waves_running = math.inf  # which makes every seed's share of the time zero

    def saw_generation(self, seed_states: NDArray[Any], best_stock_of: object) -> None:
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


_PATTERNS = 6
_ONE_LATE_IN = 7
_PAPER = Settings(seeds=2, method="paper", population=9, generations=3, reshuffle_after=1, reshuffle_rounds=2)
_HYBRID = Settings(seeds=1, population=2, generations=3, reshuffle_after=1, local_steps=24)
_RULES = ["c4 requires c3", "c0 requires c1", "c2 requires c3", "c5 excludes c6", "c7 excludes c8"]
_MODULE_RULES = [*_RULES, "c9 apart from c10", "c11 alone", "zone left: c12 + c13 + c14"]
# Whole tiles of nearly equal demand, which alone have a base weight.
_LIKE_DEMAND = range(1000, 1008)
# Of more products than a warp takes at once.
_LONG_GUIDE = (4096,)
_EVERY_SAMPLE = (512, 1024, 2048)


def _cases(fewer: int, components: int) -> list[Case]:
    """Return the cases for one width of kernel.

    Unrolled loops have code of their own for what is left over, so the counts differ modulo four.
    """
    few = Orders(fewer, products=20, pattern_size=3, changes=1)
    sparse = Orders(components, products=60, pattern_size=3, changes=2)
    middling = Orders(fewer, products=60, pattern_size=14, changes=1)
    dense = Orders(components, products=60, pattern_size=40, changes=2)
    many = Orders(components, products=4600, pattern_size=24, changes=5, demand=_LIKE_DEMAND)
    ruled = ProblemOptions(cover="listed", rules=_MODULE_RULES, max_operations=30)
    capped = replace(ruled, max_operations=3, max_module_size=4)
    only_pairs = ProblemOptions(cover="listed", rules=_MODULE_RULES[1:], max_module_size=2)
    mostly_on_time = ProblemOptions(cover="listed", rules=_RULES, max_operations=9, on_time=0.9)
    many_walks = replace(_HYBRID, population=9, local_steps=8)
    long_lives = replace(_HYBRID, population=3, generations=9, local_steps=8)
    return [
        Case(_PAPER, sparse, 7, capped, has_a_start=True),
        # With little to gain, the paper's GA soon reshuffles.
        Case(replace(_PAPER, seeds=1, population=11, generations=8), few, 2),
        Case(_HYBRID, many, 9, mostly_on_time, _EVERY_SAMPLE),
        # The cover takes a stock this large in parts.
        Case(long_lives, sparse, 70, capped),
        Case(many_walks, middling, 30, ruled),
        Case(long_lives, dense, 30, ProblemOptions(max_operations=30)),
        Case(replace(_HYBRID, generations=1), many._replace(pattern_size=5), 4, ruled, _LONG_GUIDE),
        Case(many_walks, middling._replace(changes=6), 12, only_pairs),
    ]


# By the width that the kernels are built for.
CASES = {32: _cases(23, 32), 128: _cases(43, 100), 512: _cases(135, 200)}
# For each case, a digest of all that the CPU gives.
DIGESTS = {
    32: "950b0efaf2 ca7d9dadf9 cb06cbcc52 487c02f10c cf87f1e0ed 15a6d005e5 f2d13f130f e3e789accf",
    128: "694503b497 f1f5f0bf4b a10b7bf3ab 698fec1fc8 4d61cb5f22 9a308629ef 4facdc38c9 5e4ce149f8",
    512: "64f3602e16 f5c53c0640 057feff65e 6cd635912b f875325814 acff1e5116 e540786c57 5871e54210",
}
