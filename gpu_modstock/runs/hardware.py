"""Which back end `--backend` means on this machine."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

from ..backends.cuda import probe
from ..backends.protocol import Backend, Tiler
from ..base.cancellation import thread_map
from ..base.errors import InputError
from ..base.notes import note
from ..base.text import counted
from ..options.search import Execution
from ..search.job import Job
from ..search.methods import CoreMapping, method_of


def choose_backend(execution: Execution, component_count: int, coming: Job | None = None) -> Backend:
    """Open the back end that `execution` asks for.

    A GPU takes seconds to start, and far longer the first time. Meanwhile the host works on what is `coming`.
    """
    if execution.backend != "cpu":
        obstacle = probe.why_no_gpu()
        if obstacle is None:
            from ..backends.cuda.backend import CudaBackend
            from .self_test import verify_once

            jobs = [coming] if coming and coming.runs_a_method else []
            with thread_map(partial(_work_ahead, CudaBackend, execution.thread_count), jobs, threads=1) as done:
                backend = CudaBackend(component_count)
                verify_once(backend)
                # Under a time limit, whatever is left to prepare belongs on the run's clock.
                if coming and coming.settings.time_limit is None:
                    list(done)
            return backend
        if execution.backend == "cuda":
            raise InputError(f"--backend cuda cannot be used. {obstacle} Or run with --backend cpu.")
        if probe.driver_version():  # with no NVIDIA driver, the CPU is no news
            note(f"Running on the CPU. {obstacle}")
    from ..backends.cpu.backend import CpuBackend

    return CpuBackend(execution.threads)


def _work_ahead(tiler: Tiler, threads: int, job: Job) -> None:
    """Prepare the job's search, where `prepared_search` will find it, and load the host's compiled kernels."""
    from ..solvers.exact_cover import assemble_exactly

    problem = job.problem
    if not problem.may_lack_a_feasible_stock:  # otherwise the starting stocks wait for one
        problem.memo.get(_preparation_key(tiler, job), partial(prepared_search, tiler, job, threads))
    assemble_exactly(problem.products[:1], problem.weights[:1], problem.products[:1])


def prepared_search(tiler: Tiler, job: Job, threads: int) -> Any:
    """Return the job's tables and starting stocks, on the host. They are made now, unless they were made ahead."""
    made_ahead = job.problem.memo.take(_preparation_key(tiler, job))
    return made_ahead or method_of(job.settings).prepare(tiler, CoreMapping(job).job, threads)


def _preparation_key(tiler: Tiler, job: Job) -> Hashable:
    """Return what tells this job from others of its problem. A resumed run and a sweep's cell make theirs anew."""
    stocks = [None if rows is None else rows.tobytes() for rows in (job.keep, job.start, job.feasible)]
    return prepared_search, tiler.name, job.problem.modules, replace(job.settings, time_limit=None), *stocks


def note_spare_room(backend: Backend, job: Job) -> None:
    """Tell the user if more seeds would cost little time on this hardware.

    A walk is a chain of moves, and cannot be spread over processors. So only more seeds fill a large machine.
    """
    settings = job.settings
    has_walks = method_of(settings).walk_words(job) > 0
    fitting_seeds = backend.processors // settings.population_size
    if has_walks and fitting_seeds > settings.seeds:
        note(
            f"{backend.description} has room for {fitting_seeds} seeds, which would take about as long as "
            f"{counted(settings.seeds, 'seed')}: try --seeds {fitting_seeds}."
        )
