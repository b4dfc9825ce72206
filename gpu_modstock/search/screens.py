"""The tables on which the hybrid's walks judge their moves."""

from typing import Any, NamedTuple

from ..backends.annealing_tables import counting_changes, make_guide, split_pinned, table_fields
from ..backends.protocol import Tiler
from ..backends.records import Guide
from ..backends.samples import Screening, guide_tables, later_tables
from ..model import bits
from ..model.instance import Instance
from ..model.memo import for_all_sizes
from .job import Job


class Screen(NamedTuple):
    """What one generation sees. A search's screens differ only in the products of their guides."""

    tiles: Any
    """Of the guide, and then of each later table."""
    guide: Guide
    last_table: int
    """The last one that a move must pass."""


def make_screens(backend: Tiler, job: Job, screening: Screening) -> list[Screen]:
    """On the host, and with no starting stocks. The tiles and planes serve every size that is screened alike."""
    problem = job.problem
    guides = guide_tables(problem, screening)
    later = later_tables(problem, screening)
    pinned_singles = sum(bits.to_numbers(split_pinned(job.catalogue).singles))
    all_tiles = problem.memo.get(
        (Screen, backend.name, screening, job.search_terms.key, pinned_singles),
        lambda: backend.tiles(problem, job.search_terms, guides + later, pinned_singles),
    )
    later_positions = range(len(guides), len(guides) + len(later))
    in_turn = _guide_products(problem, screening)
    guide = guide_of(job, in_turn[0])
    return [
        Screen(all_tiles.only([position, *later_positions]), guide._replace(**products), screening.last_table)
        for position, products in enumerate(in_turn)
    ]


def guide_of(job: Job, products: dict[str, Any]) -> Guide:
    return counting_changes(
        make_guide(job.problem, products, job.catalogue), job.allowed_start, job.settings.max_changes
    )


@for_all_sizes
def _guide_products(problem: Instance, screening: Screening) -> list[dict[str, Any]]:
    return [table_fields(table, len(problem.components)) for table in guide_tables(problem, screening)]
