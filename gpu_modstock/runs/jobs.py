"""From a user's request to a job, with everything checked before any search."""

from typing import Any

from ..errors import InputError
from ..model.candidates import CandidateSource
from ..model.catalogue import build_catalogue, open_catalogue, why_too_small
from ..model.core import find_core
from ..model.instance import Instance
from ..notes import note
from ..options.search import Settings
from ..phrases import counted
from ..search.job import Job
from ..search.schedule import make_schedule
from .stock_sources import given_stock


def make_job(
    problem: Instance,
    settings: Settings,
    keep: Any = None,
    start: Any = None,
    candidates: CandidateSource | None = None,
) -> Job:
    kept = given_stock(problem, keep, "keep")
    today = given_stock(problem, start, "start")
    core = find_core(problem, kept, today)
    searched = (problem, kept, today) if core is None else (core.problem, core.narrowed(kept), core.narrowed(today))
    if core is not None and problem.cover == "legal" and (reason := why_too_small(problem, problem.stock_size, kept)):
        raise InputError(reason)
    catalogue = build_catalogue(*searched, candidates) if settings.method == "paper" else open_catalogue(*searched[:2])
    if settings.method == "paper":
        settings = settings.with_defaults()
    else:
        schedule = make_schedule(searched[0], catalogue, settings.population_size)
        settings = settings.with_defaults(schedule.default_generations, schedule.steps)
    return Job(problem, catalogue if core is None else core.widened_catalogue(catalogue), settings, kept, today)


def describe_catalogue(job: Job) -> None:
    problem = job.problem
    catalogue = job.catalogue
    if job.core is not None:
        note(
            f"The search keeps to the {len(job.core.components)} most promising of {len(problem.components):,} "
            "components. The others are stocked singly, and count in every mean."
        )
    if catalogue.mined:
        note(f"The full catalogue is too large, so {len(catalogue.modules):,} modules were mined from the demand.")
    if (
        catalogue.free_size == 0
        and len(catalogue.modules) == catalogue.stock_size >= problem.product_count
        and not job.core
    ):
        note(
            f"{counted(catalogue.stock_size, 'module')} make every ordered product one module, at zero operations, "
            "so there is nothing to search."
        )
    elif catalogue.free_size == 0:
        note(f"All {problem.modules} modules are needed or kept, so there is nothing to search.")
