"""`--holdout`: the same search again without some of the orders, and how its stock does on those."""

from dataclasses import replace

from .. import cancellation
from ..backends.protocol import Backend
from ..history.findings import RequestedExtras
from ..model.holdout import Unseen, split_orders, unseen_figures
from ..notes import note, silenced
from ..options.execution import Execution, Status
from ..search.job import Job
from .backend_choice import choose_backend
from .beginning import new_run, with_takt_stage
from .covers import assemble_by_objective
from .jobs import make_job
from .post_processing import post_processed
from .waves import searched_in_memory


def search_without(job: Job, share: float, backend: Backend | None, execution: Execution) -> Unseen:
    """It runs in memory, at the job's size, and takes nothing over from the first search."""

    def report(status: Status) -> None:
        execution.report(replace(status, label="without the held-out orders"))

    split = split_orders(job.problem, share, job.settings.first_seed)
    local = Execution(backend="cpu", threads=execution.threads, progress=report)
    backend = backend or choose_backend(local, len(job.problem.components))
    with silenced():
        second = new_run(make_job(split.seen, job.settings, job.keep, job.start), RequestedExtras())
        second = post_processed(searched_in_memory(with_takt_stage(second, local), backend, local), execution)
    if cancellation.is_interrupted() or not second.has_a_stock:
        return Unseen()
    assembly = assemble_by_objective(second, split.held_products, split.held_weights, second.best_stock())
    if assembly is None:
        note("The exact cover of the held-out orders would take too long, so they have no mean.")
        return Unseen()
    return unseen_figures(assembly, split.held_orders, job.problem.limit)
