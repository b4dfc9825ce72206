"""From a user's request to a job, with everything checked before any search."""

from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import InputError
from ..model import bits
from ..model.bits import Flags, Rows
from ..model.candidates import CandidateSource, candidate_modules
from ..model.catalogue import all_pinned, one_module_each, pinned_and_kept, why_too_small
from ..model.core import find_core, fits_a_core
from ..model.groups import grouping_advice
from ..model.instance import Instance
from ..notes import note
from ..options.search import Settings
from ..phrases import counted
from ..search.job import NONE_LATE, Job
from ..search.methods import method_of


def make_job(
    problem: Instance,
    settings: Settings,
    keep: Rows | None = None,
    start: Rows | None = None,
    candidates: CandidateSource = candidate_modules,
    smallest: bool = False,
) -> Job:
    """Where the size or the core depends on the takt stage, a settled job stands in until then."""
    problem.check_limit()
    kept = problem.no_modules if keep is None else keep
    today = problem.no_modules if start is None else start
    find_core(problem, kept, today)  # refuses what no core can hold
    stand_in = np.concatenate([kept, problem.basic_modules])
    if smallest:
        return settled_job(replace(problem, modules=None), settings, kept, today, stand_in)
    if reason := why_too_small(problem, problem.stock_size, kept):
        raise InputError(reason)
    outside_count = len(problem.components) - limits.SEARCHED_COMPONENTS
    if outside_count > 0:
        perfect = one_module_each(problem, pinned_and_kept(problem, kept))
        if perfect is not None and not fits_a_core(problem, kept, perfect):
            return settled_job(problem, settings, kept, today, perfect)
        if problem.max_operations is not None or problem.stock_size <= outside_count:
            return settled_job(problem, settings, kept, today, stand_in)
    return searched_job(problem, settings, kept, today, candidates)


def searched_job(
    problem: Instance,
    settings: Settings,
    keep: Rows,
    start: Rows,
    candidates: CandidateSource = candidate_modules,
    feasible: Rows | None = None,
    is_late: Flags = NONE_LATE,
) -> Job:
    core = find_core(problem, keep, start, feasible)
    method = method_of(settings)
    given = start if feasible is None else np.concatenate([start, feasible])
    catalogue = method.catalogue(core.problem, core.narrowed(keep), core.narrowed(given), candidates)
    settings = method.with_defaults(settings, core.problem, catalogue)
    return Job(problem, core.widened_catalogue(catalogue), settings, keep, start, feasible, is_late)


def settled_job(problem: Instance, settings: Settings, keep: Rows, start: Rows, stock: Rows) -> Job:
    return Job(problem, all_pinned(bits.in_greedy_order(stock)), settings, keep, start, is_settled=True)


def needs_takt_stage(problem: Instance) -> bool:
    """Whether a stock of this size is sought, or may be hard to make feasible."""
    return problem.modules is None or problem.max_operations is not None or problem.modules < problem.smallest_size


def describe_catalogue(job: Job) -> None:
    problem = job.problem
    catalogue = job.catalogue
    if not job.core.is_whole:
        note(
            f"The search keeps to the {len(job.core.components)} most promising of {len(problem.components):,} "
            "components. The others are stocked singly, and count in every mean."
        )
    if catalogue.mined:
        note(f"The full catalogue is too large, so {len(catalogue.modules):,} modules were mined from the demand.")
    if catalogue.free_size > 0:
        return
    if bits.among(problem.products[problem.weights > 0], catalogue.pinned_modules).all():
        note(
            f"{counted(catalogue.stock_size, 'module')} make every ordered product one module, at zero operations, "
            "so there is nothing to search."
        )
    elif job.is_settled:
        note(
            f"--method {job.settings.method} joins at most {limits.SEARCHED_COMPONENTS} components, which is too few "
            "here. The search for a feasible stock gives the answer." + grouping_advice(problem, catalogue.stock_size)
        )
    else:
        note(f"The search keeps all {problem.modules} modules in every stock, so it has nothing to choose.")
