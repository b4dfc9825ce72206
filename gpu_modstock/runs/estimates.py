"""How much memory and disk a job will take. These are rough."""

import shutil
from pathlib import Path

from ..notes import warn
from ..search.checkpoint import TRACE
from ..search.core_mapping import CoreMapping
from ..search.job import Job
from ..search.methods import method_of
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


def history_bytes(job: Job) -> int | None:
    """The finished history, or None if only the clock ends the run."""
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
    """While a run goes on, its segments are not compressed."""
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
    """With all seeds in one wave. Where that does not fit, they run in several."""
    rows = len(job.problem.table[0]) + len(job.catalogue.modules)
    table = rows * (8 * job.problem.words + _EXTRA_BYTES_A_PRODUCT)
    return table + job.settings.seeds * bytes_per_seed(CoreMapping(job).job)
