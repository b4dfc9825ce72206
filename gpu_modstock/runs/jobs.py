"""From a user's request to a job and its run, with everything checked before any search."""

from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import InputError, NoFeasibleStockError
from ..history.findings import REPEATED_STAGES, Request, Stage
from ..history.run_record import RunRecord
from ..model import bits
from ..model.bits import Flags, Rows
from ..model.catalogue import all_pinned, capped_catalogue, one_module_each, pinned_and_kept, why_too_small
from ..model.changes import change_count
from ..model.core import NONE_LATE, can_be_searched_from, find_core, fits_a_core
from ..model.groups import grouping_advice
from ..model.instance import Instance
from ..model.module_rules import why_the_limit_cannot_be_met
from ..notes import note
from ..options.search import Settings
from ..phrases import counted
from ..search.job import Job, JobKind
from ..search.methods import method_of
from ..search.standings import blank_checkpoint


def make_job(
    problem: Instance, settings: Settings, keep: Rows | None = None, start: Rows | None = None, smallest: bool = False
) -> Job:
    """Where the size or the core depends on a feasible stock, a placeholder stands in until one is found."""
    problem.check_limit()
    kept = problem.no_modules if keep is None else keep
    today = problem.no_modules if start is None else start
    find_core(problem, kept, today)  # refuses what no core can hold
    if settings.max_changes is not None:
        check_cap(problem, settings.max_changes, kept, today, smallest)
    if reason := why_the_limit_cannot_be_met(problem):
        raise NoFeasibleStockError(reason)
    if smallest:
        return _placeholder(problem.with_modules(None), settings, kept, today)
    if reason := why_too_small(problem, kept):
        raise InputError(reason)
    if problem.is_wide:
        perfect = one_module_each(problem, pinned_and_kept(problem, kept))
        is_free_to_change = settings.max_changes is None
        if perfect is not None and is_free_to_change and not can_be_searched_from(problem, kept, today, perfect):
            return answered_job(problem, settings, kept, today, perfect)
        if problem.max_operations is not None or not can_be_searched_from(problem, kept, today, kept):
            return _placeholder(problem, settings, kept, today)
    return searched_job(problem, settings, kept, today)


def check_cap(problem: Instance, most_changes: int, keep: Rows, today: Rows, smallest: bool) -> None:
    if not len(today):
        raise InputError("--max-changes counts changes to today's stock. Give that with --start.")
    if smallest:
        raise InputError("--max-changes cannot be used with --smallest. Give a size, or none to keep today's.")
    if (forced := change_count(pinned_and_kept(problem, keep), today)) > most_changes:
        raise InputError(
            f"Today's stock lacks {counted(forced, 'module')} that --keep or the 'requires' rules call for. Each is "
            f"a change. Give --max-changes {forced} or more, or keep fewer."
        )
    if not fits_a_core(problem, keep, today):
        raise InputError(
            f"With --max-changes, today's assemblies may have at most {limits.SEARCHED_COMPONENTS} components in all. "
            "Try --group-identical, or --top-items."
        )


def searched_job(
    problem: Instance,
    settings: Settings,
    keep: Rows,
    start: Rows,
    feasible: Rows | None = None,
    is_late: Flags = NONE_LATE,
) -> Job:
    core = find_core(problem, keep, start, feasible)
    method = method_of(settings)
    given = start if feasible is None else np.concatenate([start, feasible])
    given = core.narrowed(problem.allowed.among(given))
    if settings.max_changes is None:
        catalogue = method.catalogue(core.problem, core.narrowed(keep), given, settings.time_limit)
    else:
        today = core.narrowed(problem.allowed.among(start))
        catalogue = capped_catalogue(core.problem, core.narrowed(keep), today, settings.max_changes)
    settings = method.with_defaults(settings, core.problem, catalogue)
    return Job(problem, core.widened_catalogue(catalogue), settings, keep, start, feasible, is_late)


def answered_job(problem: Instance, settings: Settings, keep: Rows, start: Rows, stock: Rows) -> Job:
    return Job(problem, all_pinned(bits.in_greedy_order(stock)), settings, keep, start, kind=JobKind.KNOWN_ANSWER)


def _placeholder(problem: Instance, settings: Settings, keep: Rows, start: Rows) -> Job:
    basics = answered_job(problem, settings, keep, start, np.concatenate([keep, problem.basic_modules]))
    return replace(basics, kind=JobKind.PLACEHOLDER)


def new_run(job: Job, request: Request, backend: str = "", seconds: float = 0) -> RunRecord:
    """`seconds` have gone on making the job."""
    problem = job.problem
    to_do = REPEATED_STAGES
    if problem.may_lack_a_feasible_stock:
        to_do |= Stage.FIND_FEASIBLE
    if request.bound_seconds is not None:
        to_do |= Stage.BOUND
    request = replace(request, smallest=problem.modules is None)
    return RunRecord(job, blank_checkpoint(job), backend, seconds, request, to_do)


def describe_catalogue(job: Job) -> None:
    problem = job.problem
    catalogue = job.catalogue
    size = catalogue.stock_size - len(problem.extra_singles)
    if len(job.core.components) < (count := len(problem.components) - problem.filler_count):
        what = "lots, each an item in one quantity" if problem.has_varied_lots else "components"
        note(
            f"The search keeps to the {len(job.core.components)} most promising of {count:,} {what}. "
            "The others are stocked singly, and count in every mean."
        )
    if catalogue.mined:
        note(f"The full catalogue is too large, so {len(catalogue.modules):,} modules were mined from the demand.")
    is_perfect = (
        catalogue.free_size == 0 and bits.among(problem.products[problem.weights > 0], catalogue.pinned_modules).all()
    )
    if size < (problem.modules or 0) and job.runs_a_method and not is_perfect:
        cause = "changes and the rules allow" if job.settings.max_changes is not None else "rules and the orders allow"
        note(f"The {cause} only {counted(size, 'module')}, so the stock is smaller than asked for.")
    if catalogue.free_size > 0:
        return
    if is_perfect:
        note(
            f"{counted(size, 'module')} make every ordered product one module, at zero operations, "
            "so there is nothing to search."
        )
    elif not job.runs_a_method:
        note(
            f"--method {job.settings.method} joins at most {limits.SEARCHED_COMPONENTS} components, which is too few "
            "here. The search for a feasible stock gives the answer." + grouping_advice(problem, size)
        )
    elif size == problem.modules:
        note(f"The search keeps all {problem.modules} modules in every stock, so it has nothing to choose.")
