"""What a search knows about one seed, as the history stores it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.bits import Genes, Integers

STOP_REASONS = ("running", "generations", "time-limit", "stall", "target", "optimal", "interrupted")
RUNNING, GENERATIONS, TIME_LIMIT, STALL, TARGET, OPTIMAL, INTERRUPTED = range(len(STOP_REASONS))

STANDING = np.dtype(
    [
        ("seed", "<i8"),
        ("generation", "<i8"),
        ("shortfall", "<i8"),
        ("cost", "<i8"),
        ("evaluations", "<i8"),
        ("mutation_rate", "<i8"),
        ("last_improved", "<i8"),
        ("last_reshuffled", "<i8"),
        ("stocks_recorded", "<i8"),
        ("stopped", "<i8"),
        ("seconds", "<f8"),
    ]
)
"""Where a seed stands after a generation. Generation -1 is a seed that has not begun."""

TRACE = np.dtype(
    [
        ("shortfall", "<i8"),
        ("cost", "<i8"),
        ("evaluations", "<i8"),
        ("mutation_rate", "<f8"),
        ("reshuffled", "u1"),
        ("seconds", "<f8"),
    ]
)
"""One generation of one seed: its best score, and the mutation rate that bred it."""


@dataclass(frozen=True)
class Checkpoint:
    """Enough to continue some seeds: their standings and their survivors, best first."""

    standings: NDArray[Any]
    genes: Genes
    scores: Integers
    identities: Genes

    def take(self, chosen: Any) -> "Checkpoint":
        return Checkpoint(self.standings[chosen], self.genes[chosen], self.scores[chosen], self.identities[chosen])

    def absorb(self, newer: "Checkpoint") -> None:
        """Take over the seeds of another checkpoint. This one holds all of a run's seeds, in order."""
        rows = newer.standings["seed"] - self.standings["seed"][0]
        self.standings[rows], self.genes[rows] = newer.standings, newer.genes
        self.scores[rows], self.identities[rows] = newer.scores, newer.identities


@dataclass(frozen=True)
class Block:
    """What a wave of seeds added to each series since the last block: seed after seed, `counts` rows of each."""

    series: dict[str, NDArray[Any]]
    counts: dict[str, Integers]
