"""A search, fully described."""

from dataclasses import dataclass

from ..model.bits import Rows
from ..model.catalogue import Catalogue
from ..model.problem import Problem
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides a run's histories. The back end, threads and batch have no say."""

    problem: Problem
    catalogue: Catalogue
    settings: Settings
    keep: Rows
    start: Rows
    """Today's stock; no rows if none was given."""
