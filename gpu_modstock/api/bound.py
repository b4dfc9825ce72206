"""`bound`: search briefly, then prove what can be proven."""

from dataclasses import replace

from ..bounds.proof import prove
from ..cancellation import watching
from ..clock import Stopwatch
from ..errors import Interrupted
from ..history.result import best_stock
from ..model.bound import Bound
from ..model.problem import Problem, instance_of
from ..options.definition import every, only
from ..options.execution import Execution
from ..options.search import BoundTime, GivenStocks, Settings
from ..runs.backend_choice import choose_backend
from ..runs.interrupts import stop_requests
from ..runs.jobs import make_job
from ..runs.lifecycle import Ending, run_in_memory
from .signatures import public

_SEARCH_SHARE = 0.1


@public(time=every(BoundTime), stocks=every(GivenStocks), execution=only(Execution, "backend", "threads"))
def bound(problem: Problem, *, time: BoundTime, stocks: GivenStocks, execution: Execution) -> Bound:
    """Prove a lower bound on mean operations by the exact cover, and the optimum if time allows.

    Args:
        problem: The problem, with its stock size.

    Returns:
        The bound, and the best stock that was found.

    Raises:
        NoFeasibleStockError: If it is proven that no stock is feasible.
    """
    job = make_job(instance_of(problem), Settings(seeds=2, objective="exact"), stocks.keep, stocks.start)
    job = replace(job, settings=replace(job.settings, time_limit=time.time_limit * _SEARCH_SHARE))
    chosen = choose_backend(execution, len(problem.components))
    with stop_requests() as stop:
        watch = Stopwatch()
        checkpoint, findings, _ = run_in_memory(job, chosen, execution, Ending(stop.is_set, execution.threads), watch)
        known = best_stock(checkpoint, findings)[1] if (checkpoint.standings["generation"] >= 0).any() else None
        with watching(stop.is_set):
            proven = prove(job, known, time.time_limit - watch.seconds(), execution.threads)
    if stop.is_set():
        raise Interrupted(proven)
    return proven
