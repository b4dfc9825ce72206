"""Time the default search briefly on several back ends. They all make the very same moves."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..backends.protocol import Backend
from ..clock import Stopwatch
from ..model.instance import Instance
from ..notes import note
from ..options.search import Settings
from ..search.job import Job
from ..search.methods import prepare_and_load
from ..search.standings import fresh_standings
from ..search.wave import Wave
from .jobs import make_job
from .self_test import Recorder

# The default, and the batch that the manual times.
SEED_COUNTS = (4, 50)
# After the first, in which every walk sets out. With 50 seeds, two cores take about ten seconds.
GENERATIONS = 1


@dataclass(frozen=True)
class Timing:
    hardware: str
    seeds: int
    seconds: float
    """Of the generations alone. Making the starting stocks and compiling are left out."""
    moves_a_second: float
    against_cpu: float
    """How many times as fast as the first back end."""


def time_search(problem: Instance, backends: Iterable[Backend]) -> Iterator[Timing]:
    """The CPU must come first. Each back end is done with before the next is taken, so one GPU at a time is current."""
    cpu_seconds: dict[int, float] = {}
    for backend in backends:
        note(f"Timing {backend.description}.")
        _timed(backend, make_job(problem, Settings(seeds=1, generations=0, local_steps=1)))  # loads the kernels
        for seeds in SEED_COUNTS:
            seconds, moves = _timed(backend, make_job(problem, Settings(seeds=seeds, generations=GENERATIONS)))
            against_cpu = cpu_seconds.setdefault(seeds, seconds) / seconds
            yield Timing(backend.description, seeds, seconds, moves / seconds, against_cpu)


def _timed(backend: Backend, job: Job) -> tuple[float, int]:
    """The seconds and the moves. Every generation ends by waiting for the device."""
    context = prepare_and_load(backend, job)
    wave = Wave(job, context, fresh_standings(job, job.settings.seed_range), None, keep_history=False)
    recorder = Recorder()
    watch = Stopwatch()
    wave.run(recorder)
    seconds = watch.seconds()
    backend.release()
    return seconds, int(recorder.checkpoint.standings["evaluations"].sum())
