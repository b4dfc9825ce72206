"""The order of a run. `solve`, `resume`, `bound`, a holdout's search and a sweep's cell all go through `complete`."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from .. import cancellation
from ..errors import DeviceError, StorageError
from ..history.findings import Request, Stage
from ..history.run_record import RunRecord
from ..history.writer import save_beginning, write_history
from ..model.holdout import split_orders
from ..notes import silenced
from ..options.execution import Execution, Status
from . import concluding, searching
from .backend_choice import choose_backend
from .jobs import make_job, new_run
from .open_run import OpenRun, Workers


def complete(run: OpenRun) -> RunRecord:
    """Do the stages that are left. After an interruption, each does only what it takes to show the best so far."""
    stages = {
        Stage.FIND_FEASIBLE: _find_feasible,
        Stage.PREPARE: searching.prepare,
        Stage.SEARCH: searching.search,
        Stage.FINISH_EXACTLY: concluding.finish_exactly,
        Stage.FALL_BACK: concluding.fall_back,
        Stage.SCORE: concluding.score,
        Stage.HOLD_OUT: _hold_out,
        Stage.BOUND: concluding.bound,
    }
    turns = {Stage.PREPARE: run.turns.host, Stage.SEARCH: run.turns.hardware}
    with _advising_to_resume(run):
        for stage, do in stages.items():
            if stage not in run.record.to_do:
                continue
            with turns.get(stage, contextlib.nullcontext()):
                run.record = do(run)
            if stage is Stage.SEARCH and not run.record.has_a_stock:
                break
            if not cancellation.is_interrupted():
                run.record = replace(run.record, to_do=run.record.to_do & ~stage)
            if stage is Stage.FIND_FEASIBLE:
                _save_the_new_job(run)
        if run.history is not None:
            with run.turns.host:
                write_history(run.history.path, run.record, run.history)
    return run.record


def _find_feasible(run: OpenRun) -> RunRecord:
    from .takt_stage import find_feasible  # it loads kernels of its own

    return find_feasible(run.record, run.execution)


def _save_the_new_job(run: OpenRun) -> None:
    if run.history is not None:
        is_worth_saving = run.history.is_saved or run.record.seconds >= run.brief_seconds
        run.history.begin(run.record)
        if is_worth_saving:
            save_beginning(run.history)


def _hold_out(run: OpenRun) -> RunRecord:
    """The same search without some of the orders. It runs in memory, at the job's size, and takes nothing over."""

    def report(status: Status) -> None:
        run.execution.report(replace(status, label="without the held-out orders"))

    record = run.record
    job = record.job
    if record.request.holdout is None or cancellation.is_interrupted():
        return record
    split = split_orders(job.problem, record.request.holdout, job.settings.first_seed)
    local = Execution(backend="cpu", threads=run.execution.threads, progress=report)
    backend = choose_backend(local, len(job.problem.components)) if isinstance(run.hardware, Workers) else run.hardware
    with silenced():
        second = new_run(make_job(split.seen, job.settings, job.keep, job.start), Request())
        second = complete(OpenRun(replace(second, to_do=second.to_do & ~Stage.SCORE), backend, local, turns=run.turns))
    return replace(record, findings=replace(record.findings, unseen=concluding.on_unseen_orders(second, split)))


@contextlib.contextmanager
def _advising_to_resume(run: OpenRun) -> Iterator[None]:
    try:
        yield
    except (DeviceError, StorageError) as error:
        if run.history is None or not run.history.is_saved:
            raise
        advice = f"{run.history.path} holds the run up to its last checkpoint; 'gpu-modstock resume' continues it."
        raise type(error)(f"{error.with_flags()}\n{advice}") from error
