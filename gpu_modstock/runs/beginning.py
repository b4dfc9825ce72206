"""A run before its first generation."""

from dataclasses import replace

from ..history.findings import RequestedExtras
from ..history.run_record import RunRecord
from ..options.execution import Execution
from ..search.job import Job
from ..search.standings import blank_checkpoint
from .jobs import describe_catalogue, needs_takt_stage


def new_run(job: Job, requested: RequestedExtras, seconds: float = 0) -> RunRecord:
    """`seconds` have gone on making the job."""
    requested = replace(requested, takt_stage=needs_takt_stage(job.problem), smallest=job.problem.modules is None)
    return RunRecord(job, blank_checkpoint(job), seconds=seconds, requested=requested)


def with_takt_stage(record: RunRecord, execution: Execution, describes: bool = False) -> RunRecord:
    """The record as it is, if it awaits none."""
    if not record.requested.takt_stage:
        return record
    from .takt_stage import after_takt_stage  # it loads kernels of its own

    record = after_takt_stage(record, execution)
    if describes and not record.requested.takt_stage:
        describe_catalogue(record.job)
    return record
