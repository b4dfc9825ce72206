"""`bound`: search briefly, then prove what can be proven."""

from dataclasses import replace
from typing import Any

from ..bounds.proof import prove
from ..cancellation import watching
from ..clock import Stopwatch
from ..errors import Interrupted, require_number
from ..history.result import best_stock
from ..model.bound import Bound
from ..model.problem import Problem, instance_of
from ..runs.backend_choice import choose_backend
from ..runs.interrupts import stop_requests
from ..runs.jobs import make_job
from ..runs.lifecycle import Ending, run_in_memory
from ..runs.run_options import Execution
from ..search.settings import Settings

_SEARCH_SHARE = 0.1


def bound(
    problem: Problem,
    *,
    time_limit: float = 60,
    start: Any = None,
    keep: Any = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Bound:
    """A proven lower bound on mean operations by the exact cover, and the optimum if time allows."""
    require_number("--time-limit", time_limit, 0.01, 1e9)
    execution = Execution(backend, threads)
    job = make_job(instance_of(problem), Settings(seeds=2, objective="exact"), keep, start)
    job = replace(job, settings=replace(job.settings, time_limit=time_limit * _SEARCH_SHARE))
    chosen = choose_backend(execution, len(problem.components))
    with stop_requests() as stop:
        watch = Stopwatch()
        checkpoint, findings, _ = run_in_memory(job, chosen, execution, Ending(stop.is_set, threads), watch)
        known = best_stock(checkpoint, findings)[1] if (checkpoint.standings["generation"] >= 0).any() else None
        with watching(stop.is_set):
            proven = prove(job, known, time_limit - watch.seconds(), threads)
    if stop.is_set():
        raise Interrupted(proven)
    return proven
