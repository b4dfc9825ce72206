"""A search, fully described."""

from dataclasses import dataclass
from functools import cached_property

from ..backends.annealing_tables import split_pinned
from ..model.bits import Rows
from ..model.catalogue import Catalogue
from ..model.core import Core, find_core
from ..model.instance import Instance
from ..options.search import Settings
from .schedule import Schedule, make_schedule


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides a run's histories. The back end, threads and batch have no say."""

    problem: Instance
    catalogue: Catalogue
    settings: Settings
    keep: Rows
    start: Rows
    """Today's stock; no rows if none was given."""

    @cached_property
    def core(self) -> Core | None:
        return find_core(self.problem, self.keep, self.start)

    @cached_property
    def searched(self) -> "Job":
        """The job that the back ends see: this one, or that of a wide problem's core."""
        if (core := self.core) is None:
            return self
        return Job(
            core.problem,
            core.narrowed_catalogue(self.catalogue),
            self.settings,
            core.narrowed(self.keep),
            core.narrowed(self.start),
        )

    @cached_property
    def slots(self) -> int:
        """The modules in a row of the hybrid's population."""
        return self.catalogue.stock_size - len(
            split_pinned(self.catalogue.pinned_modules, self.catalogue.stock_size)[0]
        )

    @cached_property
    def schedule(self) -> Schedule:
        return make_schedule(self.problem, self.catalogue, self.settings.population_size)

    @property
    def walk_words(self) -> int:
        return self.slots * self.problem.words if self.settings.method == "hybrid" else 0

    @property
    def row_size(self) -> int:
        """The 32-bit numbers in which the method writes a stock."""
        return 2 * self.walk_words or self.catalogue.stock_size

    def cover_work(self, products: int) -> int:
        """A rough measure of scoring one stock, for sizing waves: products, scaled to a stock of 50."""
        return (products + 4096 * self.problem.words) * (self.catalogue.stock_size + 50) // 100
