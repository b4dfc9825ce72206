"""Turn a user's request into a job and its run, with everything checked before any search.

The rough estimates of the memory and disk that a job will take are here too.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base import limits
from ..base.errors import InputError, NoFeasibleStockError
from ..base.notes import note, warn
from ..base.text import counted
from ..history.record import REPEATED_STAGES, Request, RunRecord, Stage
from ..model import bits
from ..model.bits import Flags, Rows
from ..model.catalogue import all_pinned, capped_catalogue, one_module_each, pinned_and_kept, why_too_small
from ..model.core import NONE_LATE, can_be_searched_from, find_core, fits_a_core
from ..model.feasibility import why_the_limit_cannot_be_met
from ..model.groups import grouping_advice
from ..model.problem import Problem
from ..model.stocks import change_count
from ..options.search import Settings
from ..search.job import TRACE, Job, JobKind
from ..search.methods import CoreMapping, method_of
from ..search.stopping import blank_checkpoint
from ..search.wave import bytes_per_seed

# Roughly how many times smaller gzip makes a history.
_COMPRESSION = 3
_SCORE_BYTES = 16
_IDENTITY_BYTES = 4
# HDF5's own structures.
_BYTES_A_SEED = 9000
_BYTES_A_FILE = 10_000
# In memory: a product's weight, and its share of the tiles and of sorting them.
_EXTRA_BYTES_A_PRODUCT = 24
# Taken for a run that only the clock ends.
_UNKNOWN_DISK_BYTES = 2**26


def make_job(
    problem: Problem, settings: Settings, keep: Rows | None = None, start: Rows | None = None, smallest: bool = False
) -> Job:
    """Make the job that searches a problem.

    Where the size or the core depends on a feasible stock, a placeholder stands in until one is found.
    """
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


def check_cap(problem: Problem, most_changes: int, keep: Rows, today: Rows, smallest: bool) -> None:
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
    problem: Problem,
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


def answered_job(problem: Problem, settings: Settings, keep: Rows, start: Rows, stock: Rows) -> Job:
    return Job(problem, all_pinned(bits.in_greedy_order(stock)), settings, keep, start, kind=JobKind.KNOWN_ANSWER)


def _placeholder(problem: Problem, settings: Settings, keep: Rows, start: Rows) -> Job:
    basics = answered_job(problem, settings, keep, start, np.concatenate([keep, problem.basic_modules]))
    return replace(basics, kind=JobKind.PLACEHOLDER)


def new_run(job: Job, request: Request, backend: str = "", seconds: float = 0) -> RunRecord:
    """Make the record of a run that has not begun. `seconds` have already gone on making the job."""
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


def history_bytes(job: Job) -> int | None:
    """Estimate the size of the finished history, or return None if only the clock ends the run."""
    settings = job.settings
    generations = settings.generations
    if generations is None and settings.evaluations is not None:
        generations = settings.evaluations // (settings.population_size * (1 + (settings.local_steps or 0)))
    if generations is None:
        return None
    stock_bytes = 4 * job.catalogue.stock_size + _SCORE_BYTES
    kept_generations = generations // settings.history_every + 1
    new_share = min(1, method_of(settings).new_stock_share * settings.history_every)
    populations = kept_generations * settings.recorded_width * (_IDENTITY_BYTES + new_share * stock_bytes)
    trace = (generations + 1) * TRACE.itemsize
    checkpoint = 2 * settings.population_size * stock_bytes
    seeds = settings.seeds * (populations + trace + checkpoint + _BYTES_A_SEED)
    table = (len(job.problem.products) + len(job.catalogue.modules)) * (len(job.problem.components) // 8 + 2)
    return int((seeds + table) / _COMPRESSION) + _BYTES_A_FILE


def warn_if_disk_is_small(folder: Path, history_sizes: list[int | None]) -> None:
    """Warn if the histories may not fit on the disk. While a run goes on, its segments are not compressed."""
    needed = _UNKNOWN_DISK_BYTES
    if None not in history_sizes:
        known = [size or 0 for size in history_sizes]
        needed = sum(known) + _COMPRESSION * max(known, default=0)
    free = shutil.disk_usage(folder).free
    if needed > free:
        warn(
            f"{folder} has {free / 1e6:,.0f} MB free, and this may need {needed / 1e6:,.0f} MB. "
            "Free some space, or keep less with --history best or --history-every."
        )


def memory_bytes(job: Job) -> int:
    """Estimate the memory for all the seeds in one wave. Where that does not fit, they run in several."""
    rows = len(job.problem.table[0]) + len(job.catalogue.modules)
    table = rows * (8 * job.problem.words + _EXTRA_BYTES_A_PRODUCT)
    return table + job.settings.seeds * bytes_per_seed(CoreMapping(job).job)
