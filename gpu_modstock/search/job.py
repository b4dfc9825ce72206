"""A search, fully described."""

from dataclasses import dataclass

from ..model.bits import Rows
from ..model.catalogue import Catalogue
from ..model.instance import Instance
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides a run's histories. The back end, threads and batch have no say."""

    problem: Instance
    catalogue: Catalogue
    settings: Settings
    keep: Rows
    start: Rows
    """Today's stock; no rows if none was given."""

    def cover_work(self, products: int) -> int:
        """A rough measure of scoring one stock, for sizing waves: products, scaled to a stock of 50."""
        return (products + 4096 * self.problem.words) * (self.catalogue.stock_size + 50) // 100
