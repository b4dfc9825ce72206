"""From a user's request to a job, with everything checked before any search."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ..errors import InputError, counted, suggestion
from ..model.bits import Rows
from ..model.catalogue import build_catalogue, open_catalogue
from ..model.instance import Instance
from ..notes import note
from ..search.job import Job
from ..search.settings import Settings
from .run_options import Execution
from .stock_sources import given_stock


def split_keywords(keywords: dict[str, Any]) -> tuple[dict[str, Any], Execution]:
    """The search settings among some keywords, and how to run."""
    settings, execution = ({field.name for field in fields(kind)} for kind in (Settings, Execution))
    for keyword in keywords.keys() - settings - execution:
        raise InputError(f"{keyword!r} is not a search option. {suggestion(keyword, sorted(settings | execution))}")
    given = {keyword: value for keyword, value in keywords.items() if value is not None}
    how = Execution(**{keyword: value for keyword, value in given.items() if keyword in execution})
    return {keyword: value for keyword, value in given.items() if keyword in settings}, how


def make_job(
    problem: Instance,
    settings: Settings,
    keep: Any = None,
    start: Any = None,
    candidates: Callable[[Instance], tuple[Rows, bool]] | None = None,
) -> Job:
    kept, today = given_stock(problem, keep, "keep"), given_stock(problem, start, "start")
    paper = settings.method == "paper"
    catalogue = build_catalogue(problem, kept, today, candidates) if paper else open_catalogue(problem, kept)
    return Job(problem, catalogue, settings.with_defaults(problem, catalogue), kept, today)


def describe_catalogue(job: Job) -> None:
    problem, catalogue = job.problem, job.catalogue
    if catalogue.mined:
        note(f"The full catalogue is too large, so {len(catalogue.modules):,} modules were mined from the demand.")
    if catalogue.free_size == 0 and len(catalogue.modules) == catalogue.stock_size >= problem.product_count:
        note(
            f"{counted(catalogue.stock_size, 'module')} make every ordered product one module, at zero operations, "
            "so there is nothing to search."
        )
    elif catalogue.free_size == 0:
        note(f"All {problem.modules} modules are needed or kept, so there is nothing to search.")
