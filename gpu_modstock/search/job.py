"""A search, fully described."""

from dataclasses import dataclass
from functools import cached_property

from ..model.bits import Rows
from ..model.catalogue import Catalogue
from ..model.core import Core, find_core
from ..model.instance import Instance
from ..options.search import Settings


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
    def core(self) -> Core:
        return find_core(self.problem, self.keep, self.start)
