"""The order of a run. `solve`, `resume`, `bound`, a holdout's search and a sweep's cell all go through `complete`.

The stages up to the last generation are here, and those after it are in `conclude`. The first finds a small feasible
stock, on the CPU before either back end. All seeds share that stock, so a seed has the same history alone or in a
batch.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base import cancellation
from ..base.cancellation import Stopwatch
from ..base.errors import DeviceError, StorageError
from ..base.notes import note, silenced
from ..base.text import counted
from ..history.record import Findings, Request, RunRecord, Stage
from ..history.upgrade import note_earlier_search
from ..history.writer import SegmentWriter, save_beginning, write_history
from ..model import bits
from ..model.bits import Flags, Integers, Rows
from ..model.catalogue import pinned_and_kept
from ..model.core import can_be_searched_from
from ..model.cover import assemble_greedily
from ..model.demand import choose_late
from ..model.feasibility import is_feasible, known_stock, least_size
from ..model.lots import for_proofs
from ..model.problem import Problem
from ..model.reweighting import split_orders
from ..options.search import Execution, Status
from ..search.job import Job, JobKind, Stop
from ..search.stopping import blank_checkpoint, stop_reasons, unfinished
from ..solvers.takt import tuning
from ..solvers.takt.search import Shrinker, filled_stock, products_at_risk, smallest_stock
from ..solvers.takt.tuning import FillingEffort
from . import conclude
from .hardware import choose_backend, note_spare_room, prepared_search
from .jobs import answered_job, describe_catalogue, make_job, new_run, searched_job
from .waves import OpenRun, Runner, Workers, search_deadline


def complete(run: OpenRun) -> RunRecord:
    """Do the stages that are left. After an interruption, each does only what it takes to show the best so far."""
    stages = {
        Stage.FIND_FEASIBLE: find_feasible,
        Stage.PREPARE: prepare,
        Stage.SEARCH: search,
        Stage.FINISH_EXACTLY: conclude.finish_exactly,
        Stage.FALL_BACK: conclude.fall_back,
        Stage.SCORE: conclude.score,
        Stage.HOLD_OUT: _hold_out,
        Stage.BOUND: conclude.bound,
    }
    locks = {Stage.PREPARE: run.locks.host, Stage.SEARCH: run.locks.hardware}
    with _advising_to_resume(run):
        for stage, do in stages.items():
            if stage not in run.record.to_do:
                continue
            with locks.get(stage, contextlib.nullcontext()):
                run.record = do(run)
            if stage is Stage.SEARCH and not run.record.has_a_stock:
                break
            if not cancellation.is_interrupted():
                run.record = replace(run.record, to_do=run.record.to_do & ~stage)
            if stage is Stage.FIND_FEASIBLE:
                _save_the_new_job(run)
        if run.history is not None:
            with run.locks.host:
                write_history(run.history.path, run.record, run.history)
    return run.record


def _save_the_new_job(run: OpenRun) -> None:
    if run.history is not None:
        is_worth_saving = run.history.is_saved or run.record.seconds >= run.brief_seconds
        run.history.begin(run.record)
        if is_worth_saving:
            save_beginning(run.history)


def _hold_out(run: OpenRun) -> RunRecord:
    """Repeat the search without some of the orders, and score its stock on those.

    It runs in memory, at the job's size, and takes nothing over.
    """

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
        second = complete(OpenRun(replace(second, to_do=second.to_do & ~Stage.SCORE), backend, local, locks=run.locks))
    return replace(record, findings=replace(record.findings, unseen=conclude.on_unseen_orders(second, split)))


@contextlib.contextmanager
def _advising_to_resume(run: OpenRun) -> Iterator[None]:
    try:
        yield
    except (DeviceError, StorageError) as error:
        if run.history is None or not run.history.is_saved:
            raise
        advice = f"{run.history.path} holds the run up to its last checkpoint; 'gpu-modstock resume' continues it."
        raise type(error)(f"{error.with_flags()}\n{advice}") from error


def prepare(run: OpenRun) -> RunRecord:
    """Make the search's tables, samples and starting stocks on the host. Workers make their own."""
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
            note_earlier_search(run.history.path, run.history.versions)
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
        # A cancellation reaches here only before these seeds have a generation to save.
        with (
            contextlib.closing(writer) if writer else contextlib.nullcontext(),
            contextlib.suppress(cancellation.Cancelled),
        ):
            runner.run(run.hardware, run.prepared, seed_indices)
        run.hardware.release()
        run.prepared = None
        record = replace(record, seconds=runner.watch.seconds())
    if history is None:
        return record
    history.follow(record, writer.unwritten if writer else None)
    return replace(history.record, to_do=record.to_do)


def settle_stop_reasons(record: RunRecord) -> None:
    """Give every seed its reason, including those whose turn never came."""
    seed_states = record.checkpoint.seed_states
    by_rules = stop_reasons(record.job, seed_states)
    if cancellation.is_interrupted():
        otherwise = np.where(seed_states["stopped"] == Stop.TIME_LIMIT, Stop.TIME_LIMIT, Stop.INTERRUPTED)
    else:
        otherwise = np.where(seed_states["stopped"] == Stop.CALLBACK, Stop.CALLBACK, Stop.TIME_LIMIT)
        if missed := int((~record.checkpoint.begun & (otherwise == Stop.TIME_LIMIT)).sum()):
            note(f"The time ran out before {missed:,} of the seeds began.")
    seed_states["stopped"] = np.where(by_rules == Stop.RUNNING, otherwise, by_rules)


def find_feasible(run: OpenRun) -> RunRecord:
    """Find a small feasible stock, and replace the job with one that sets out from it.

    If this is interrupted, the smallest stock so far is kept. It is the answer where no method could give one.
    """
    record = run.record
    stage = _FeasibleSearch(record, run.execution)
    found = stage.small_stock()
    job = record.job
    if record.request.smallest and found is not None:
        job = _answered_by(replace(job, problem=job.problem.with_stock_size(len(found))), found)
    if not cancellation.is_interrupted():
        job, found = stage.job_from(job, found)
    elif job.kind is JobKind.PLACEHOLDER and found is not None and len(found) <= job.problem.stock_size:
        job = _answered_by(job, found)
    findings = Findings(bound=record.findings.bound, known_stock=found, least_modules=stage.least_modules)
    return replace(record, job=job, checkpoint=blank_checkpoint(job), seconds=stage.watch.seconds(), findings=findings)


def _answered_by(job: Job, stock: Rows) -> Job:
    return answered_job(job.problem, job.settings, job.keep, job.start, stock)


class _FeasibleSearch:
    def __init__(self, record: RunRecord, execution: Execution) -> None:
        self.watch = Stopwatch(record.seconds)
        self._record = record
        self._execution = execution
        self._problem = record.job.problem
        self._pinned = pinned_and_kept(self._problem, record.job.keep)
        with cancellation.cancellable(self._has_used(tuning.LEAST_SIZE_SHARE)):
            self.least_size = least_size(self._problem, record.job.keep)
            self.least_modules = self.least_size - len(self._problem.extra_singles)
            if self._problem.has_varied_lots:  # what holds for lots proves nothing about true picks
                proving = for_proofs(self._problem)
                proven = least_size(proving, proving.no_modules) - len(proving.extra_singles)
                self.least_modules = max(proven, len(self._problem.shown(self._pinned)))

    def _has_used(self, share: float, grace: float = 0) -> cancellation.Condition:
        """Return the condition that this share of the time limit, and so many seconds more, have gone."""
        deadline = share * search_deadline(self._record.job) + grace
        return lambda: self.watch.seconds() >= deadline

    def small_stock(self) -> Rows | None:
        """Return a feasible stock within the job's size if one is found, and otherwise the smallest found."""
        job = self._record.job
        size = 0 if self._record.request.smallest else self._problem.stock_size
        today = bits.in_greedy_order(np.concatenate([self._pinned, job.allowed_start]))
        if len(job.start) and len(today) <= size and is_feasible(self._problem, today):
            return today
        if job.settings.max_changes is not None:  # only the generations keep to a cap
            return None
        earlier = self._record.findings.known_stock
        is_timed = job.settings.time_limit is not None and not job.settings.has_a_counted_end
        # An interrupted search by counted work is done again, to end as an unbroken one does.
        start = earlier if earlier is not None and is_timed else job.allowed_start
        known = known_stock(self._problem, self._pinned, [start])
        size_wanted = max(size, self.least_size, len(self._pinned))
        if known is not None and len(known) <= size_wanted:
            return known
        origins = [start, self._problem.no_modules]
        shrinkers = [Shrinker(self._problem, self._pinned, each, known, at) for at, each in enumerate(origins)]
        threads = self._execution.thread_count
        is_overdue = self._has_used(tuning.TIME_SHARE, tuning.FIRST_ROUND_GRACE)
        with cancellation.cancellable(self._has_used(tuning.TIME_SHARE)):
            found = smallest_stock(shrinkers, size_wanted, is_timed, is_overdue, threads, self._report)
        return earlier if earlier is not None and (found is None or len(earlier) < len(found)) else found

    def job_from(self, job: Job, found: Rows | None) -> tuple[Job, Rows | None]:
        """Return the job to search, and the best feasible stock known for it."""
        problem = job.problem
        if problem.modules is None:
            sized = problem.with_stock_size(job.catalogue.stock_size)
            return replace(job, problem=sized, kind=JobKind.KNOWN_ANSWER), None
        if self._record.request.smallest:
            note(f"The smallest stock found has {counted(problem.modules, 'module')}. Lowering its mean.")
        is_late = self._late_products(found)
        if found is None or len(found) > problem.stock_size:
            return self._job_without_a_stock(job, found, is_late), found
        filled = self._filled(problem, found, is_late, tuning.BEFORE_A_METHOD)
        for lead in (filled, found):
            if can_be_searched_from(problem, job.keep, job.start, lead):
                return searched_job(problem, job.settings, job.keep, job.start, feasible=lead, is_late=is_late), filled
        improved = self._filled(problem, filled, is_late, tuning.WITHOUT_A_METHOD)
        return _answered_by(job, improved), improved

    def _job_without_a_stock(self, job: Job, found: Rows | None, is_late: Flags) -> Job:
        """Return the job for when no feasible stock fits the size.

        A method may yet find one. In a problem too wide for that, the nearest stock shows what fails.
        """
        if job.runs_a_method:
            return replace(job, is_late=is_late)
        problem = job.problem
        assembly = assemble_greedily(*problem.table, job.catalogue.modules if found is None else found)
        is_free = ~bits.among(assembly.stock, self._pinned)
        most_needed = np.lexsort((-np.array(assembly.uses_per_order()), is_free))[: problem.stock_size]
        return _answered_by(job, assembly.stock[most_needed])

    def _late_products(self, stock: Rows | None) -> Flags:
        """Mark the products that the search may leave late: the stock's own late ones, and then long, rare ones."""
        problem = self._problem
        if problem.on_time == 1:
            return np.zeros(0, np.bool_)
        excess = np.maximum(bits.sizes(problem.products) - problem.most_modules, 0)
        merit = excess / np.maximum(problem.weights, 1)
        if stock is not None:
            merit[assemble_greedily(problem.products, problem.weights, stock).late(problem.limit)] = math.inf
        return choose_late(merit, problem.weights, problem.late_weight_allowed)

    def _filled(self, problem: Problem, stock: Rows, is_late: Flags, effort: FillingEffort) -> Rows:
        if self._record.job.settings.max_changes is not None:
            return stock
        if not products_at_risk(problem, self._pinned).any():
            return stock  # then no module can do harm
        with cancellation.cancellable(self._has_used(1)):
            return filled_stock(problem, self._pinned, stock, is_late, effort)

    def _report(self, size: int | None) -> None:
        extra = len(self._problem.extra_singles)
        label = "building a feasible stock" if size is None else f"smallest so far: {counted(size - extra, 'module')}"
        seconds = self.watch.seconds()
        fraction = min(seconds / search_deadline(self._record.job), 1)
        self._execution.report(Status(fraction, math.nan, 0, seconds, label))
