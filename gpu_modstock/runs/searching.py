"""The stages that prepare a search on the host, and take its seeds through their generations."""

from dataclasses import replace

import numpy as np

from .. import cancellation
from ..clock import Stopwatch
from ..history.run_record import RunRecord
from ..history.segments import SegmentWriter
from ..model.bits import Integers
from ..notes import note
from ..search.checkpoint import Stop
from ..search.job import JobKind
from ..search.standings import stop_reasons, unfinished
from .backend_choice import note_spare_room, prepared_search
from .jobs import describe_catalogue
from .open_run import OpenRun, Workers
from .resuming import note_earlier_search
from .waves import Runner


def prepare(run: OpenRun) -> RunRecord:
    """Tables, samples and starting stocks. Workers make their own."""
    record = run.record
    job = record.job
    watch = Stopwatch(record.seconds)
    if run.explains and not cancellation.is_interrupted():
        describe_catalogue(job)
    if not isinstance(run.hardware, Workers) and job.runs_a_method and len(unfinished(job, record.checkpoint)):
        if run.explains:
            note_spare_room(run.hardware, job)
        with run.activity("preparing"):
            run.prepared = prepared_search(run.hardware, job, run.execution.thread_count)
    return replace(record, seconds=watch.seconds())


def search(run: OpenRun) -> RunRecord:
    record = run.record
    pending = unfinished(record.job, record.checkpoint)
    if len(pending) and record.job.kind is not JobKind.PLACEHOLDER:
        if run.history is not None:
            note_earlier_search(run.history)
        record = advance(run, pending)
    settle_stop_reasons(record)
    return replace(record, findings=record.findings.carried_on())


def advance(run: OpenRun, seed_indices: Integers) -> RunRecord:
    """Take some seeds as far as the stop rules let them."""
    history = run.history
    record = run.record
    writer = None
    if isinstance(run.hardware, Workers):
        assert history is not None
        run.hardware.search(history, seed_indices)
    else:
        writer = SegmentWriter(history, run.hardware.name, run.brief_seconds) if history else None
        runner = Runner(record, run.execution, writer)
        runner.run(run.hardware, run.prepared, seed_indices)
        run.prepared = None
        record = replace(record, seconds=runner.watch.seconds())
    if history is None:
        return record
    history.follow(record, writer.unwritten if writer else None)
    return replace(history.record, to_do=record.to_do)


def settle_stop_reasons(record: RunRecord) -> None:
    """Give every seed its reason, including those whose turn never came."""
    standings = record.checkpoint.standings
    by_rules = stop_reasons(record.job, standings)
    if cancellation.is_interrupted():
        otherwise = np.where(standings["stopped"] == Stop.TIME_LIMIT, Stop.TIME_LIMIT, Stop.INTERRUPTED)
    else:
        otherwise = np.where(standings["stopped"] == Stop.CALLBACK, Stop.CALLBACK, Stop.TIME_LIMIT)
        if missed := int((~record.checkpoint.begun & (otherwise == Stop.TIME_LIMIT)).sum()):
            note(f"The time ran out before {missed:,} of the seeds began.")
    standings["stopped"] = np.where(by_rules == Stop.RUNNING, otherwise, by_rules)
