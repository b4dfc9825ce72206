"""The `Job`, which is all that decides a search, and the `Checkpoint`, which is where its seeds have got to."""

from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import tuning
from ..model.bits import Flags, Genes, Indices, Integers, Rows
from ..model.catalogue import Catalogue, joined_catalogues, renumbered
from ..model.core import NONE_LATE, WHOLE_PROBLEM, Core, SearchTerms, find_core
from ..model.problem import Problem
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

    problem: Problem
    catalogue: Catalogue
    settings: Settings
    keep: Rows
    start: Rows
    """Today's stock; no rows if none was given."""
    feasible: Rows | None = None
    """A feasible stock within the size, if one had to be found first."""
    is_late: Flags = field(default_factory=NONE_LATE.copy)
    """Whether the generations may leave each listed product over the limit, under `--on-time`."""
    kind: JobKind = JobKind.SEARCH
    search_terms: SearchTerms = WHOLE_PROBLEM
    """The terms that a job gains when it is narrowed to its core."""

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
        """The starting stock, without the modules that the module rules retire."""
        return self.problem.allowed.among(self.start)

    @property
    def given_stocks(self) -> list[Rows]:
        """The stocks that a search sets out from before any others."""
        return [stock for stock in (self.feasible, self.allowed_start) if stock is not None and len(stock)]


class Stop(IntEnum):
    """Why a seed stopped. Histories store these numbers."""

    RUNNING = 0
    GENERATIONS = 1
    TIME_LIMIT = 2
    STALL = 3
    TARGET = 4
    OPTIMAL = 5
    INTERRUPTED = 6
    SETTLED = 7
    EVALUATIONS = 8
    CALLBACK = 9

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


NOT_BEGUN = -1
"""The generation of a seed that has not had its first."""
WORST_SCORE = np.iinfo(np.int64).max
OPERATIONS_FIELD = "cost"
"""What histories call a score's demand-weighted operations. Everywhere else, a cost is money."""

SEED_STATE = np.dtype(
    [
        ("seed", "<i8"),
        ("generation", "<i8"),
        ("shortfall", "<i8"),
        (OPERATIONS_FIELD, "<i8"),
        ("evaluations", "<i8"),
        ("mutation_rate", "<i8"),
        ("last_improved", "<i8"),
        ("last_reshuffled", "<i8"),
        ("stocks_recorded", "<i8"),
        ("stopped", "<i8"),
        ("seconds", "<f8"),
    ]
)
"""Where a seed stands after a generation."""

TRACE = np.dtype(
    [
        ("shortfall", "<i8"),
        (OPERATIONS_FIELD, "<i8"),
        ("evaluations", "<i8"),
        ("mutation_rate", "<f8"),
        ("reshuffled", "u1"),
        ("seconds", "<f8"),
        ("crossings", "<i4"),
        ("accepted_moves", "<i4"),
    ]
)
"""One generation of one seed: its best score, and the mutation rate that bred it."""


_BY_SEED = ("seed_states", "genes", "scores", "identities", "walks")


@dataclass
class Checkpoint:
    """All that is needed to continue some seeds: their states, their survivors, best first, and their walks."""

    seed_states: NDArray[Any]
    catalogue: Rows
    """The modules behind `genes`. The hybrid's grows as it finds new ones."""
    genes: Genes
    scores: Integers
    identities: Indices
    walks: Rows

    @property
    def begun(self) -> Flags:
        return np.asarray(self.seed_states["generation"] != NOT_BEGUN)

    def take(self, chosen: Any) -> "Checkpoint":
        """Return the checkpoint of just some of the seeds."""
        return replace(self, **{name: getattr(self, name)[chosen] for name in _BY_SEED})

    def joined(self, later: "Checkpoint") -> "Checkpoint":
        """Append seeds that follow these, and have not begun."""
        return replace(self, **{name: np.concatenate([vars(self)[name], vars(later)[name]]) for name in _BY_SEED})

    def renumbered(self, catalogue: Rows) -> "Checkpoint":
        """Return the same checkpoint in another catalogue, which has all its survivors' modules."""
        genes = self.genes.copy()
        genes[self.begun] = renumbered(genes[self.begun], self.catalogue, catalogue)
        return replace(self, catalogue=catalogue, genes=genes)

    def absorb(self, newer: "Checkpoint") -> None:
        """Take over the seeds of another checkpoint. This one holds all of a run's seeds, in order."""
        if newer.catalogue is not self.catalogue:
            catalogue = joined_catalogues([self.catalogue, newer.catalogue])
            self.genes = self.renumbered(catalogue).genes
            self.catalogue = catalogue
        indices = newer.seed_states["seed"] - self.seed_states["seed"][0]
        self.seed_states[indices] = newer.seed_states
        self.genes[indices] = renumbered(newer.genes, newer.catalogue, self.catalogue)
        self.scores[indices] = newer.scores
        self.identities[indices] = newer.identities
        self.walks[indices] = newer.walks


@dataclass(frozen=True)
class JournalBatch:
    """What a wave of seeds added to each series since the last batch: seed after seed, `counts` rows of each."""

    catalogue: Rows
    series: dict[str, NDArray[Any]]
    counts: dict[str, Integers]


def suits_blocks(problem: Problem) -> bool:
    """Tell whether a problem has few enough components, and enough products, for a start from blocks."""
    return is_narrow(problem) and problem.product_count >= tuning.BLOCK_FEWEST_PRODUCTS


def is_narrow(problem: Problem) -> bool:
    return len(problem.components) <= tuning.BLOCK_MOST_COMPONENTS
