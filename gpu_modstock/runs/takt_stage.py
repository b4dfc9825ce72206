"""Before the generations: find a small feasible stock, and make the job that sets out from it.

It runs on the CPU before either back end. All seeds share it, so that a seed has the same history alone or in a batch.
"""

import math
from dataclasses import replace

import numpy as np

from .. import cancellation
from ..bounds.least_size import least_size
from ..clock import Stopwatch
from ..history.findings import Findings
from ..history.run_record import RunRecord
from ..model import bits
from ..model.assembly import assemble_greedily
from ..model.bits import Flags, Rows
from ..model.catalogue import pinned_and_kept
from ..model.core import can_be_searched_from
from ..model.instance import Instance
from ..model.known_stocks import is_feasible, known_stock
from ..model.lots import for_proofs
from ..model.takt import choose_late
from ..notes import note
from ..options.execution import Execution, Status
from ..phrases import counted
from ..search.job import Job, JobKind
from ..search.methods import method_of
from ..search.standings import blank_checkpoint
from ..takt.filling import filled_stock
from ..takt.product_choice import products_at_risk
from ..takt.shrinker import Shrinker
from ..takt.smallest import smallest_stock
from ..tuning.takt import TUNING, FillingEffort
from .jobs import answered_job, searched_job
from .waves import search_deadline


def find_feasible(record: RunRecord, execution: Execution) -> RunRecord:
    """If it is interrupted, the smallest stock so far is kept, and is the answer where no method could give one."""
    stage = _Stage(record, execution)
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


class _Stage:
    def __init__(self, record: RunRecord, execution: Execution) -> None:
        self.watch = Stopwatch(record.seconds)
        self._record = record
        self._execution = execution
        self._problem = record.job.problem
        self._pinned = pinned_and_kept(self._problem, record.job.keep)
        with cancellation.cancellable(self._has_used(TUNING.least_size_share)):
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
        """One within the job's size if that is found, and otherwise the smallest found."""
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
        is_overdue = self._has_used(TUNING.time_share, TUNING.first_round_grace)
        with cancellation.cancellable(self._has_used(TUNING.time_share)):
            found = smallest_stock(shrinkers, size_wanted, is_timed, is_overdue, threads, self._report)
        return earlier if earlier is not None and (found is None or len(earlier) < len(found)) else found

    def job_from(self, job: Job, found: Rows | None) -> tuple[Job, Rows | None]:
        """The job to search, and the best feasible stock known for it."""
        problem = job.problem
        if problem.modules is None:
            return replace(
                job, problem=problem.with_stock_size(job.catalogue.stock_size), kind=JobKind.KNOWN_ANSWER
            ), None
        if self._record.request.smallest:
            note(f"The smallest stock found has {counted(problem.modules, 'module')}. Lowering its mean.")
        is_late = self._late_products(found)
        if found is None or len(found) > problem.stock_size:
            return self._job_without_a_stock(job, found, is_late), found
        filled = self._filled(problem, found, is_late, TUNING.before_a_method)
        if self._keeps_its_history(job):
            return job, filled
        for lead in (filled, found):
            if can_be_searched_from(problem, job.keep, job.start, lead):
                return searched_job(problem, job.settings, job.keep, job.start, feasible=lead, is_late=is_late), filled
        improved = self._filled(problem, filled, is_late, TUNING.without_a_method)
        return _answered_by(job, improved), improved

    def _keeps_its_history(self, job: Job) -> bool:
        """What an earlier release could run with such a method stays as it was. The stock found is then a fallback."""
        return method_of(job.settings).has_promised_history and job.runs_a_method and job.problem.on_time == 1

    def _job_without_a_stock(self, job: Job, found: Rows | None, is_late: Flags) -> Job:
        """A method may yet find one. In a problem too wide for that, the nearest stock shows what fails."""
        if job.runs_a_method:
            return replace(job, is_late=is_late)
        problem = job.problem
        assembly = assemble_greedily(*problem.table, job.catalogue.modules if found is None else found)
        is_free = ~bits.among(assembly.stock, self._pinned)
        most_needed = np.lexsort((-np.array(assembly.uses_per_order()), is_free))[: problem.stock_size]
        return _answered_by(job, assembly.stock[most_needed])

    def _late_products(self, stock: Rows | None) -> Flags:
        """Those that the search may leave late: the stock's own late ones, and then long, rare ones."""
        problem = self._problem
        if problem.on_time == 1:
            return np.zeros(0, np.bool_)
        excess = np.maximum(bits.sizes(problem.products) - problem.most_modules, 0)
        merit = excess / np.maximum(problem.weights, 1)
        if stock is not None:
            merit[assemble_greedily(problem.products, problem.weights, stock).late(problem.limit)] = math.inf
        return choose_late(merit, problem.weights, problem.late_weight_allowed)

    def _filled(self, problem: Instance, stock: Rows, is_late: Flags, effort: FillingEffort) -> Rows:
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
