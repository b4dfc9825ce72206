"""How much memory and disk a job will take."""

import shutil
from pathlib import Path

from ..notes import warn
from ..search.checkpoint import TRACE
from ..search.job import Job
from ..search.wave import bytes_per_seed


def history_bytes(job: Job) -> int | None:
    """A rough size of the finished history, or None if only the clock ends the run.

    It allows for one new stock in twenty individuals (half of them, for the hybrid), packed to a third.
    """
    settings = job.settings
    stock_bytes = 4 * job.catalogue.stock_size + 16
    if settings.generations is None:
        return None
    kept = settings.generations // settings.history_every + 1
    new_share = min(1, (0.05 if settings.method == "paper" else 0.5) * settings.history_every)
    populations = kept * settings.recorded_width * (4 + new_share * stock_bytes)
    per_seed = populations + (settings.generations + 1) * TRACE.itemsize + 2 * settings.population_size * stock_bytes
    table = (len(job.problem.products) + len(job.catalogue.modules)) * (len(job.problem.components) // 8 + 2)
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
    table = (len(job.problem.table[0]) + len(job.catalogue.modules)) * (8 * job.problem.words + 24)
    return table + job.settings.seeds * bytes_per_seed(job)
