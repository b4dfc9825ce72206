"""What a run may be asked for beyond its search: a holdout, and a lower bound."""

from dataclasses import replace

from .. import cancellation
from ..backends.protocol import Backend
from ..errors import NoFeasibleStockError
from ..history.findings import RequestedExtras
from ..history.run_record import RunRecord
from ..model.holdout import split_orders
from ..model.instance import Stock
from ..notes import note
from ..options.execution import Execution
from ..options.search import Extras
from ..search.job import Job
from .holdout_search import search_without
from .post_processing import activity


def requested_extras(job: Job, extras: Extras, today: Stock | None) -> RequestedExtras:
    """Checked before the search begins."""
    if extras.holdout is not None:
        split_orders(job.problem, extras.holdout, job.settings.first_seed)
    bound_seconds = extras.bound_time_limit if extras.bound else None
    return RequestedExtras(bound_seconds=bound_seconds, holdout=extras.holdout, today=today)


def with_extras(record: RunRecord, backend: Backend | None, execution: Execution) -> RunRecord:
    """With no back end, as after a search on a cluster, they are worked out on this machine's CPU."""
    requested = record.requested
    if requested.holdout is not None and not cancellation.is_interrupted():
        unseen = search_without(record.job, requested.holdout, backend, execution)
        record = replace(record, findings=replace(record.findings, unseen=unseen))
    if requested.bound_seconds is not None and not cancellation.is_interrupted():
        with activity("bounding", record, execution):
            record = _with_bound(record, requested.bound_seconds, execution.threads)
    return record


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
