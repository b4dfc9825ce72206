"""What a search knows about one seed, as the history stores it."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.bits import Genes, Integers, Rows
from ..model.catalogue import joined_catalogues, renumbered


class Stop(IntEnum):
    """Why a seed stopped. Histories store these numbers."""

    RUNNING = 0
    GENERATIONS = 1
    TIME_LIMIT = 2
    STALL = 3
    TARGET = 4
    OPTIMAL = 5
    INTERRUPTED = 6

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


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


@dataclass
class Checkpoint:
    """Enough to continue some seeds: their standings, their survivors, best first, and their walks."""

    standings: NDArray[Any]
    catalogue: Rows
    """The modules behind `genes`. The hybrid's grows as it finds new ones."""
    genes: Genes
    scores: Integers
    identities: Genes
    walks: Rows

    @property
    def lacks_walks(self) -> bool:
        """Whether release 1.0.0's hybrid, which had none, took some seed this far."""
        return bool(self.walks.size and not self.walks[self.standings["generation"] >= 0].any(axis=(1, 2)).all())

    def take(self, chosen: Any) -> "Checkpoint":
        parts = (part[chosen] for part in (self.genes, self.scores, self.identities, self.walks))
        return Checkpoint(self.standings[chosen], self.catalogue, *parts)

    def renumbered(self, catalogue: Rows) -> "Checkpoint":
        """The same, in a catalogue that has all its survivors' modules."""
        genes = self.genes.copy()
        begun = self.standings["generation"] >= 0
        genes[begun] = renumbered(genes[begun], self.catalogue, catalogue)
        return replace(self, catalogue=catalogue, genes=genes)

    def absorb(self, newer: "Checkpoint") -> None:
        """Take over the seeds of another checkpoint. This one holds all of a run's seeds, in order."""
        if newer.catalogue is not self.catalogue:
            catalogue = joined_catalogues([self.catalogue, newer.catalogue])
            self.catalogue = catalogue
            self.genes = self.renumbered(catalogue).genes
        rows = newer.standings["seed"] - self.standings["seed"][0]
        self.standings[rows] = newer.standings
        self.genes[rows] = renumbered(newer.genes, newer.catalogue, self.catalogue)
        self.scores[rows] = newer.scores
        self.identities[rows] = newer.identities
        self.walks[rows] = newer.walks


@dataclass(frozen=True)
class Block:
    """What a wave of seeds added to each series since the last block: seed after seed, `counts` rows of each."""

    catalogue: Rows
    series: dict[str, NDArray[Any]]
    counts: dict[str, Integers]
