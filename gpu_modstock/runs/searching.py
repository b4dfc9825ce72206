"""The stages that prepare a search on the host, and take its seeds through their generations."""

from dataclasses import replace

import numpy as np

from .. import cancellation
from ..clock import Stopwatch
from ..history.run_record import RunRecord
from ..history.segments import SegmentWriter
from ..machine import available_cores
from ..model.bits import Integers
from ..notes import note
from ..search.checkpoint import Stop
from ..search.core_mapping import CoreMapping
from ..search.job import JobKind
from ..search.methods import method_of
from ..search.standings import stop_reasons, unfinished
from .backend_choice import note_spare_room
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
            threads = run.execution.threads or available_cores()
            run.prepared = method_of(job.settings).prepare(run.hardware, CoreMapping(job).job, threads)
    return replace(record, seconds=watch.seconds())


def search(run: OpenRun) -> RunRecord:
    record = run.record
    pending = unfinished(record.job, record.checkpoint)
    if len(pending) and record.job.kind is not JobKind.PLACEHOLDER:
        record = _searched(run, pending)
    settle_stop_reasons(record)
    return replace(record, findings=record.findings.carried_on())


def _searched(run: OpenRun, pending: Integers) -> RunRecord:
    if run.history is None:
        return replace(run.record, seconds=advance(run, pending))
    note_earlier_search(run.history)
    advance(run, pending)
    run.history.load()
    return replace(run.history.record, to_do=run.record.to_do)


def advance(run: OpenRun, seed_indices: Integers) -> float:
    """Take some seeds as far as the stop rules let them. Returns the run's seconds, as far as this process knows."""
    history = run.history
    if isinstance(run.hardware, Workers):
        assert history is not None
        run.hardware.search(history, seed_indices)
        return run.record.seconds
    writer = SegmentWriter(history.path, run.record.job, history.token, run.hardware.name) if history else None
    runner = Runner(run.record, run.execution, writer)
    runner.run(run.hardware, run.prepared, seed_indices)
    run.prepared = None
    return runner.watch.seconds()


def settle_stop_reasons(record: RunRecord) -> None:
    """Give every seed its reason, including those whose turn never came."""
    standings = record.checkpoint.standings
    by_rules = stop_reasons(record.job, standings)
    if cancellation.is_interrupted():
        otherwise = np.where(standings["stopped"] == Stop.TIME_LIMIT, Stop.TIME_LIMIT, Stop.INTERRUPTED)
    else:
        otherwise = np.full(len(standings), Stop.TIME_LIMIT)
        if missed := int((~record.checkpoint.begun).sum()):
            note(f"The time ran out before {missed:,} of the seeds began.")
    standings["stopped"] = np.where(by_rules == Stop.RUNNING, otherwise, by_rules)
