"""The tables on which the hybrid's walks judge their moves, made ready on a back end."""

from typing import Any, NamedTuple

from ..backends.annealing_tables import make_guide, split_pinned, with_table
from ..backends.protocol import Backend
from ..backends.records import Guide
from ..backends.samples import Screening, guide_tables, later_tables
from ..model import bits
from .job import Job
from .starts.starting_stocks import make_starting_stocks


class Screen(NamedTuple):
    """What one generation sees. A search's screens differ only in the products of their guides."""

    tiles: Any
    """Of the guide, and then of each later table."""
    guide: Guide


def make_screens(backend: Backend, job: Job, screening: Screening) -> list[Screen]:
    guides = guide_tables(job.problem, screening)
    later = later_tables(job.problem, screening)
    pinned_singles = sum(bits.to_numbers(split_pinned(job.catalogue).singles))
    all_tiles = backend.tiles(job.problem, guides + later, pinned_singles)
    later_positions = range(len(guides), len(guides) + len(later))

    guide = make_guide(backend, job.problem, guides[0], job.catalogue, make_starting_stocks(backend, job))
    screens = []
    for position, table in enumerate(guides):
        if position > 0:
            guide = with_table(backend, guide, table)
        tiles = backend.select_tables(all_tiles, [position, *later_positions])
        screens.append(Screen(tiles, guide))
    return screens
