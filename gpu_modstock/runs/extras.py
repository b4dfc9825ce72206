"""What a run may be asked for beyond its search: a holdout, and a lower bound."""

from dataclasses import replace

from .. import cancellation
from ..backends.protocol import Backend
from ..errors import NoFeasibleStockError
from ..history.findings import RequestedExtras
from ..history.run_record import RunRecord
from ..model import bits
from ..model.holdout import split_orders
from ..notes import note
from ..options.execution import Execution, Status
from ..options.search import Extras
from ..search.job import Job
from ..search.standings import blank_checkpoint
from .backend_choice import choose_backend
from .jobs import make_job
from .post_processing import activity, assemble_by_objective, post_processed
from .waves import searched_in_memory


def requested_extras(job: Job, extras: Extras) -> RequestedExtras:
    """Checked before the search begins."""
    if extras.holdout is not None:
        split_orders(job.problem, extras.holdout, job.settings.first_seed)
    return RequestedExtras(bound_seconds=extras.bound_time_limit if extras.bound else None, holdout=extras.holdout)


def with_extras(record: RunRecord, backend: Backend | None, execution: Execution) -> RunRecord:
    """With no back end, as after a search on a cluster, they are worked out on this machine's CPU."""
    requested = record.requested
    if requested.holdout is not None and not cancellation.is_interrupted():
        mean = _holdout_mean(record.job, requested.holdout, backend, execution)
        record = replace(record, findings=replace(record.findings, holdout_mean_operations=mean))
    if requested.bound_seconds is not None and not cancellation.is_interrupted():
        with activity("bounding", record, execution):
            record = _with_bound(record, requested.bound_seconds, execution.threads)
    return record


def _holdout_mean(job: Job, share: float, backend: Backend | None, execution: Execution) -> float | None:
    """The same search again, in memory, without some of the orders; and its stock's mean on those."""

    def report(status: Status) -> None:
        execution.report(replace(status, label="without the held-out orders"))

    seen, held = split_orders(job.problem, share, job.settings.first_seed)
    second_job = make_job(seen, job.settings, bits.to_numbers(job.keep) or None, bits.to_numbers(job.start) or None)
    local = Execution(backend="cpu", threads=execution.threads, progress=report)
    backend = backend or choose_backend(local, len(seen.components))
    second = searched_in_memory(RunRecord(second_job, blank_checkpoint(second_job)), backend, local)
    second = post_processed(second, execution)
    if cancellation.is_interrupted() or not second.has_a_stock:
        return None
    unseen = assemble_by_objective(second, job.problem.products[held > 0], held[held > 0], second.best_stock())
    if unseen is None or not unseen.buildable.all():
        note("The stock found without the held-out orders could not be scored on them all, so they have no mean.")
        return None
    return unseen.mean_operations()


def _with_bound(record: RunRecord, seconds: float, threads: int | None) -> RunRecord:
    """An interrupted bound is kept, and stays requested."""
    from ..bounds.proof import prove  # it loads kernels of its own

    note(f"Bounding, for up to {seconds:g} s.")
    findings = record.findings
    try:
        proven = prove(record.job, record.best_stock(), seconds, threads)
        if findings.bound is None or proven.lower_bound >= findings.bound.lower_bound:
            findings = replace(findings, bound=proven)
    except NoFeasibleStockError as infeasible:
        note(infeasible.with_flags())
    if cancellation.is_interrupted():
        return replace(record, findings=findings)
    return replace(record, findings=findings, requested=replace(record.requested, bound_seconds=None))
