"""A stored run, seed by seed and generation by generation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.bits import Genes, Integers
from .result import Result, make_result, means
from .store import Store


class Generations(Store):
    @property
    def seeds(self) -> list[int]:
        standings = self.checkpoint.standings
        return list(standings["seed"][standings["generation"] >= 0].tolist())

    def result(self) -> Result:
        return make_result(self.job, self.checkpoint, self.findings, self.backend, self.seconds, self.path)

    def kept(self, seed: int) -> Integers:
        last = self._last(seed)
        return np.union1d(np.arange(0, last + 1, self.job.settings.history_every), [last])

    def means(self, seed: int) -> NDArray[np.float64]:
        unrecorded = len(self.kept(seed)) > self.length(seed, "members")
        recorded = means(self.job.problem, *self.read(seed, "scores").T)[self.read(seed, "members")]
        if not unrecorded:
            return recorded
        return np.vstack([recorded, means(self.job.problem, *self._survivors(seed)[1].T)])

    def best_means(self, seed: int) -> NDArray[np.float64]:
        trace = self.trace(seed)
        return means(self.job.problem, trace["shortfall"], trace["cost"])

    def position(self, seed: int) -> int:
        if seed in self.job.settings.seed_range:
            position = int(seed) - self.job.settings.first_seed
            if self.checkpoint.standings["generation"][position] >= 0:
                return position
        held = f"seeds {self.seeds[0]} to {self.seeds[-1]}" if self.seeds else "none yet"
        raise InputError(f"{self.path} has no seed {seed!r}. It holds {held}.")

    def _last(self, seed: int) -> int:
        return int(self.checkpoint.standings["generation"][self.position(seed)])

    def trace(self, seed: int) -> NDArray[Any]:
        return self.read(seed, "trace", 0, self._last(seed) + 1)

    def _survivors(self, seed: int) -> tuple[Genes, Integers]:
        checkpoint = self.checkpoint
        position = self.position(seed)
        width = self.job.settings.recorded_width
        return checkpoint.genes[position, :width], checkpoint.scores[position, :width]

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
