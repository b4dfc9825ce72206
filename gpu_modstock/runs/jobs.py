"""From a user's request to a job, with everything checked before any search."""

from typing import Any

from ..errors import InputError
from ..model.candidates import CandidateSource, candidate_modules
from ..model.catalogue import why_too_small
from ..model.core import find_core
from ..model.instance import Instance
from ..notes import note
from ..options.search import Settings
from ..phrases import counted
from ..search.job import Job
from ..search.methods import method_of
from .stock_sources import given_stock


def make_job(
    problem: Instance,
    settings: Settings,
    keep: Any = None,
    start: Any = None,
    candidates: CandidateSource = candidate_modules,
) -> Job:
    kept = given_stock(problem, keep, "keep")
    today = given_stock(problem, start, "start")
    core = find_core(problem, kept, today)
    searched = core.problem
    # The catalogue checks this too, but in a wide problem it would give the core's sizes.
    if problem.cover == "legal" and (reason := why_too_small(problem, problem.stock_size, kept)):
        raise InputError(reason)
    method = method_of(settings)
    catalogue = method.catalogue(searched, core.narrowed(kept), core.narrowed(today), candidates)
    settings = method.with_defaults(settings, searched, catalogue)
    return Job(problem, core.widened_catalogue(catalogue), settings, kept, today)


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
    if job.core.is_whole and len(catalogue.modules) == catalogue.stock_size >= problem.product_count:
        note(
            f"{counted(catalogue.stock_size, 'module')} make every ordered product one module, at zero operations, "
            "so there is nothing to search."
        )
    else:
        note(f"All {problem.modules} modules are needed or kept, so there is nothing to search.")
