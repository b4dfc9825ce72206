"""Time the default search, and whole commands, on several back ends. They all make the very same moves."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..backends.cuda.probe import DEVICE_VARIABLE
from ..backends.protocol import Backend
from ..base.cancellation import Stopwatch
from ..base.errors import ModstockError
from ..base.notes import note
from ..model.problem import Problem
from ..options.search import Settings
from ..search.job import Job
from ..search.methods import prepare_and_load
from ..search.stopping import fresh_seed_states
from ..search.wave import Wave
from .jobs import make_job
from .self_test import Recorder

# The default, and the batch that the manual times.
SEED_COUNTS = (4, 50)
# After the first, in which every walk sets out. With 50 seeds, two cores take about ten seconds.
GENERATIONS = 1
# With default settings, since a shorter search would make the host's part seem larger than it is.
COMMANDS = ("run", "sweep plain17 --modules 30:50:10")

_WARM_UP = "run paper5 --generations 0"
_PROGRAM = (sys.executable, "-c", "from gpu_modstock.commands.app import main; main()")


def time_search(problem: Problem, backends: Iterable[Backend]) -> Iterator[dict[str, Any]]:
    """Time the default search's generations on each back end, of which the CPU must be the first.

    Each back end is done with before the next is taken, so that one GPU at a time is current.
    """
    cpu_seconds: dict[int, float] = {}
    for backend in backends:
        note(f"Timing {backend.description}.")
        _timed(backend, make_job(problem, Settings(seeds=1, generations=0, local_steps=1)))  # loads the kernels
        for seeds in SEED_COUNTS:
            seconds, moves = _timed(backend, make_job(problem, Settings(seeds=seeds, generations=GENERATIONS)))
            times = {"seconds": seconds, "against_cpu": cpu_seconds.setdefault(seeds, seconds) / seconds}
            yield {"hardware": backend.description, "seeds": seeds, "moves_a_second": moves / seconds, **times}


def _timed(backend: Backend, job: Job) -> tuple[float, int]:
    """Run a job, and return its seconds and its moves. Every generation ends by waiting for the device."""
    context = prepare_and_load(backend, job)
    wave = Wave(job, context, fresh_seed_states(job, job.settings.seed_range), None, keep_history=False)
    recorder = Recorder()
    watch = Stopwatch()
    wave.run(recorder)
    seconds = watch.seconds()
    backend.release()
    return seconds, int(recorder.checkpoint.seed_states["evaluations"].sum())


def time_commands(hardware: dict[str, int | None]) -> Iterator[dict[str, Any]]:
    """Time whole commands on each piece of hardware, from starting Python to the last history written.

    `hardware` maps descriptions to GPU indices, and begins with None for the CPU.
    """
    cpu_seconds: dict[str, float] = {}
    for description, gpu in hardware.items():
        note(f"Timing whole commands on {description}.")
        _command_seconds(_WARM_UP, gpu)
        for command in COMMANDS:
            seconds = _command_seconds(command, gpu)
            against_cpu = cpu_seconds.setdefault(command, seconds) / seconds
            yield {"hardware": description, "command": command, "seconds": seconds, "against_cpu": against_cpu}


def _command_seconds(command: str, gpu: int | None) -> float:
    environment = dict(os.environ) if gpu is None else os.environ | {DEVICE_VARIABLE: str(gpu)}
    with tempfile.TemporaryDirectory(prefix="gpu-modstock-") as folder:
        flags = ["--backend", "cpu" if gpu is None else "cuda", "--out", str(Path(folder, "out"))]
        started = time.perf_counter()
        ran = subprocess.run([*_PROGRAM, *command.split(), *flags], env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - started
    if ran.returncode:
        raise ModstockError(f"'gpu-modstock {command}' failed, so it has no time: {ran.stderr.strip()}")
    return seconds
