"""A search, fully described."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..model.bits import Flags, Rows
from ..model.catalogue import Catalogue
from ..model.core import Core, find_core
from ..model.instance import Instance
from ..options.search import Settings

NONE_LATE: Flags = np.zeros(0, np.bool_)


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides a run's histories. The back end, threads and batch have no say."""

    problem: Instance
    catalogue: Catalogue
    settings: Settings
    keep: Rows
    start: Rows
    """Today's stock; no rows if none was given."""
    feasible: Rows | None = None
    """A feasible stock within the size, from the takt stage."""
    is_late: Flags = field(default_factory=NONE_LATE.copy)
    """Under `--on-time`, for each listed product: whether the generations may leave it over the limit."""
    is_settled: bool = False
    """Whether the stock is just the pinned modules, and no method runs."""

    @cached_property
    def core(self) -> Core:
        if self.is_settled:
            return Core(self.problem, np.arange(len(self.problem.components)))
        return find_core(self.problem.with_late(self.is_late), self.keep, self.start, self.feasible)

    @property
    def given_stocks(self) -> list[Rows]:
        """Those that a search sets out from before any others."""
        return [stock for stock in (self.feasible, self.start) if stock is not None and len(stock)]
