"""A stored run, seed by seed and generation by generation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.bits import Genes, Integers
from ..search.checkpoint import OPERATIONS_FIELD
from .result import means
from .store import Store


class Generations(Store):
    def kept(self, seed: int) -> Integers:
        last = self._last(seed)
        return np.union1d(np.arange(0, last + 1, self.job.settings.history_every), [last])

    def means(self, seed: int) -> NDArray[np.float64]:
        """Kept generations x individuals. The last generation may be only in the checkpoint."""
        generation_count = len(self.kept(seed))
        stock_means = means(self.job.problem, *self.read(seed, "scores").T)
        recorded = stock_means[self.read(seed, "members")]
        if len(recorded) == generation_count:
            return recorded
        _, last_scores = self._survivors(seed)
        return np.vstack([recorded, means(self.job.problem, *last_scores.T)])

    def best_means(self, seed: int) -> NDArray[np.float64]:
        trace = self.trace(seed)
        return means(self.job.problem, trace["shortfall"], trace[OPERATIONS_FIELD])

    def seed_index(self, seed: int) -> int:
        if seed in self.job.settings.seed_range:
            index = int(seed) - self.job.settings.first_seed
            if self.checkpoint.begun[index]:
                return index
        held = f"seeds {self.seeds[0]} to {self.seeds[-1]}" if self.seeds else "none yet"
        raise InputError(f"{self.path} has no seed {seed!r}. It holds {held}.")

    def _last(self, seed: int) -> int:
        return int(self.checkpoint.standings["generation"][self.seed_index(seed)])

    def trace(self, seed: int) -> NDArray[Any]:
        return self.read(seed, "trace", 0, self._last(seed) + 1)

    def _survivors(self, seed: int) -> tuple[Genes, Integers]:
        checkpoint = self.checkpoint
        index = self.seed_index(seed)
        width = self.job.settings.recorded_width
        return checkpoint.genes[index, :width], checkpoint.scores[index, :width]

    def genes(self, seed: int, generation: int) -> Genes:
        last = self._last(seed)
        every = self.job.settings.history_every
        wanted = generation + last + 1 if generation < 0 else generation
        if wanted == last:
            return self._survivors(seed)[0]
        if not 0 <= wanted < last or wanted % every:
            kept = "" if every == 1 else f", of which multiples of {every} and the last were kept"
            raise InputError(f"Seed {seed} of {self.path} has no generation {generation}. It has 0 to {last}{kept}.")
        members = self.read(seed, "members", wanted // every, wanted // every + 1)[0]
        first = int(members.min())
        return self.read(seed, "stocks", first, int(members.max()) + 1)[members - first]
