"""`bound`: search briefly, then prove what can be proven."""

from dataclasses import replace

from ..bounds.proof import prove
from ..clock import Stopwatch
from ..errors import Interrupted
from ..history.findings import Request, Stage
from ..model.bound import Bound
from ..model.problem import Problem
from ..options.definition import every, only
from ..options.execution import Execution
from ..options.search import BoundTime, GivenStocks, Settings
from ..runs.backend_choice import choose_backend
from ..runs.given_stocks import given_to
from ..runs.interrupts import interruptible
from ..runs.jobs import make_job, new_run
from ..runs.open_run import OpenRun
from ..runs.stages import complete
from ..tuning.bound import TUNING
from .signatures import public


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
    watch = Stopwatch()
    settings = Settings(seeds=TUNING.search_seeds, objective="exact")
    given = given_to(problem, stocks)
    job = make_job(given.problem, settings, given.keep, given.start)
    # The default generations stay, so that a small problem's search ends sooner.
    job = replace(job, settings=replace(job.settings, time_limit=time.time_limit * TUNING.search_share))
    backend = choose_backend(execution, len(job.problem.components))
    with interruptible() as signalled:
        record = new_run(job, Request(), seconds=watch.seconds())
        # The proof scores the stock itself.
        record = complete(
            OpenRun(replace(record, to_do=record.to_do & ~Stage.SCORE), backend, execution, explains=True)
        )
        known = record.best_stock() if record.has_a_stock else None
        proven = prove(record.job, known, time.time_limit - watch.seconds(), execution.threads, given.labels)
    if signalled.is_set():
        raise Interrupted(proven)
    return proven
