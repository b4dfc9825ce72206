"""A search, fully described."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..model.bits import Flags, Rows
from ..model.catalogue import Catalogue
from ..model.core import NONE_LATE, WHOLE_PROBLEM, Core, SearchTerms, find_core
from ..model.instance import Instance
from ..options.search import Settings


class JobKind(Enum):
    SEARCH = auto()
    KNOWN_ANSWER = auto()
    """The stock is just the pinned modules, and no method runs."""
    PLACEHOLDER = auto()
    """Its size or its core waits for a feasible stock. The stage that finds one makes the real job."""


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
    """A feasible stock within the size, if one had to be found first."""
    is_late: Flags = field(default_factory=NONE_LATE.copy)
    """Under `--on-time`, for each listed product: whether the generations may leave it over the limit."""
    kind: JobKind = JobKind.SEARCH
    search_terms: SearchTerms = WHOLE_PROBLEM
    """Of a job that has been narrowed to its core."""

    @property
    def runs_a_method(self) -> bool:
        return self.kind is JobKind.SEARCH

    @cached_property
    def core(self) -> Core:
        if not self.runs_a_method:
            return Core(self.problem, np.arange(len(self.problem.components)))
        return find_core(self.problem, self.keep, self.start, self.feasible, self.is_late)

    @property
    def allowed_start(self) -> Rows:
        """Without the modules that the module rules retire."""
        return self.problem.allowed.among(self.start)

    @property
    def given_stocks(self) -> list[Rows]:
        """Those that a search sets out from before any others."""
        return [stock for stock in (self.feasible, self.allowed_start) if stock is not None and len(stock)]
