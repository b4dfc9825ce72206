"""From a user's request to a job, with everything checked before any search."""

import shutil
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..errors import InputError, counted, suggestion
from ..model.bits import Rows
from ..model.catalogue import build_catalogue
from ..model.problem import Problem
from ..notes import note, warn
from ..search.job import Job
from ..search.settings import Settings
from ..search.state import TRACE
from ..search.wave import bytes_per_seed
from .execution import Execution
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
    problem: Problem,
    settings: Settings,
    keep: Any = None,
    start: Any = None,
    candidates: Callable[[Problem], tuple[Rows, bool]] | None = None,
) -> Job:
    if not isinstance(problem, Problem):
        raise InputError(f"{problem!r:.60} is not a problem. Get one from read_problem or make_problem.")
    kept, today = given_stock(problem, keep, "keep"), given_stock(problem, start, "start")
    catalogue = build_catalogue(problem, kept, today, candidates)
    return Job(problem, catalogue, settings.with_defaults(catalogue), kept, today)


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


def history_bytes(job: Job) -> int | None:
    """A rough size of the finished history, or None if only the clock ends the run.

    It allows for one new stock in twenty individuals (half of them, for the hybrid), packed to a third.
    """
    settings, stock_bytes = job.settings, 4 * job.catalogue.stock_size + 16
    if settings.generations is None:
        return None
    kept = settings.generations // settings.history_every + 1
    new_share = min(1, (0.05 if settings.method == "paper" else 0.5) * settings.history_every)
    populations = kept * settings.recorded_width * (4 + new_share * stock_bytes)
    per_seed = populations + (settings.generations + 1) * TRACE.itemsize + 2 * settings.population_size * stock_bytes
    table = (len(job.problem._rows) + len(job.catalogue.modules)) * (len(job.problem.components) // 8 + 2)
    return int((settings.seeds * (per_seed + 9000) + table) / 3) + 10_000


def warn_if_disk_is_small(folder: Path, finished_bytes: int | None, largest_bytes: int | None) -> None:
    """While a run goes on, its segments take about three times its finished size."""
    needed = 2**26 if finished_bytes is None or largest_bytes is None else finished_bytes + 3 * largest_bytes
    free = shutil.disk_usage(folder).free
    if needed > free:
        warn(
            f"{folder} has {free / 1e6:,.0f} MB free, and this may need {needed / 1e6:,.0f} MB. "
            "Free some space, or keep less with --history best or --history-every."
        )


def memory_bytes(job: Job) -> int:
    """With all seeds in one wave. Where that does not fit, they run in several."""
    table = (len(job.problem._table[0]) + len(job.catalogue.modules)) * (8 * job.problem._words + 24)
    return table + job.settings.seeds * bytes_per_seed(job)
