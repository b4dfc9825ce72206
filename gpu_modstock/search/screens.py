"""The tables on which the hybrid's walks judge their moves."""

from typing import Any, NamedTuple

from ..backends.annealing_tables import make_guide, split_pinned, table_fields
from ..backends.protocol import Backend
from ..backends.records import Guide
from ..backends.samples import Screening, guide_tables, later_tables
from ..model import bits
from .job import Job


class Screen(NamedTuple):
    """What one generation sees. A search's screens differ only in the products of their guides."""

    tiles: Any
    """Of the guide, and then of each later table."""
    guide: Guide
    last_table: int
    """The last one that a move must pass."""


def make_screens(backend: Backend, job: Job, screening: Screening) -> list[Screen]:
    """On the host, and with no starting stocks."""
    problem = job.problem
    guides = guide_tables(problem, screening)
    later = later_tables(problem, screening)
    pinned_singles = sum(bits.to_numbers(split_pinned(job.catalogue).singles))
    all_tiles = backend.tiles(problem, job.search_terms, guides + later, pinned_singles)
    later_positions = range(len(guides), len(guides) + len(later))

    guide = make_guide(problem, guides[0], job.catalogue)
    screens = []
    for position, table in enumerate(guides):
        if position > 0:
            guide = guide._replace(**table_fields(table, guide.components))
        screens.append(Screen(all_tiles.only([position, *later_positions]), guide, screening.last_table))
    return screens
