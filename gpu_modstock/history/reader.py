"""Histories for analysis: opened lazily, on any machine, even while the run goes on."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, import_extra
from ..files import PathLike
from ..model.bits import Genes, Integers
from ..model.problem import Problem, Stock
from . import tables
from .result import Result, make_result, means
from .store import Store

if TYPE_CHECKING:
    import pandas


def open_history(path: PathLike) -> "History":
    """Open a history for reading. Use it in a `with` block, or call `close`."""
    return History(path)


class History:
    """Generation 0 is the initial population, -1 is the last, and individuals are ranked best first."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._store = Store(self.path)

    def __enter__(self) -> "History":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()

    @property
    def problem(self) -> Problem:
        return self._store.job.problem

    @property
    def settings(self) -> dict[str, Any]:
        return asdict(self._store.job.settings)

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._store.versions)

    @property
    def seeds(self) -> list[int]:
        """The seeds that have at least their initial population."""
        standings = self._store.checkpoint.standings
        return list(standings["seed"][standings["generation"] >= 0].tolist())

    @property
    def finished(self) -> bool:
        """False while the run goes on, and after it was killed or interrupted."""
        return self._store.finished

    def result(self) -> Result:
        """The best stock so far."""
        store = self._store
        return make_result(store.job, store.checkpoint, store.findings, store.backend, store.seconds, self.path)

    def catalogue(self) -> Stock:
        """The module behind each bit of a chromosome."""
        return self.problem._names(self._store.job.catalogue.modules)

    def generations(self, seed: int) -> NDArray[np.int64]:
        """The generations that were kept: all, or with `history_every` every K-th and the last."""
        last = int(self._standing(seed)["generation"])
        return np.union1d(np.arange(0, last + 1, self._store.job.settings.history_every), [last])

    def mean_operations(self, seed: int) -> NDArray[np.float64]:
        """Kept generations x individuals, by the greedy cover; infinite where infeasible."""
        unrecorded = len(self.generations(seed)) > self._store.length(seed, "members")
        recorded = means(self.problem, *self._store.read(seed, "scores").T)[self._store.read(seed, "members")]
        if not unrecorded:
            return recorded
        return np.vstack([recorded, means(self.problem, *self._survivors(seed)[1].T)])

    def best_mean_operations(self, seed: int) -> NDArray[np.float64]:
        """The best individual of every generation, kept or not."""
        trace = self._trace(seed)
        return means(self.problem, trace["shortfall"], trace["cost"])

    def stocks(self, seed: int, generation: int) -> list[Stock]:
        """One stock for each individual. A module is a tuple of component names."""
        modules = self._store.job.catalogue.modules
        return [self.problem._names(modules[genes]) for genes in self._genes(seed, generation)]

    def chromosomes(self, seed: int, generation: int) -> NDArray[np.uint8]:
        """Individuals x bytes. Bit g, counted from the lowest bit of the first byte, is `catalogue()[g]`."""
        genes = self._genes(seed, generation)
        packed = np.zeros((len(genes), -(-len(self._store.job.catalogue.modules) // 8)), np.uint8)
        np.bitwise_or.at(packed, (np.arange(len(genes))[:, None], genes >> 3), (1 << (genes & 7)).astype(np.uint8))
        return packed

    def runs_table(self) -> "pandas.DataFrame":
        """A row for each seed."""
        return _data_frame(tables.runs(self))

    def generations_table(self) -> "pandas.DataFrame":
        """A row for each generation of each seed."""
        return _data_frame(tables.generations(self))

    def stocks_table(self) -> "pandas.DataFrame":
        """A row for each module of each seed's best stock."""
        return _data_frame(tables.stocks(self))

    def _position(self, seed: int) -> int:
        store = self._store
        if seed in store.job.settings.seed_range:
            position = int(seed) - store.job.settings.first_seed
            if store.checkpoint.standings["generation"][position] >= 0:
                return position
        held = f"seeds {self.seeds[0]} to {self.seeds[-1]}" if self.seeds else "none yet"
        raise InputError(f"{self.path} has no seed {seed!r}. It holds {held}.")

    def _standing(self, seed: int) -> Any:
        return self._store.checkpoint.standings[self._position(seed)]

    def _trace(self, seed: int) -> NDArray[Any]:
        return self._store.read(seed, "trace", 0, int(self._standing(seed)["generation"]) + 1)

    def _survivors(self, seed: int) -> tuple[Genes, Integers]:
        checkpoint, position = self._store.checkpoint, self._position(seed)
        width = self._store.job.settings.recorded_width
        return checkpoint.genes[position, :width], checkpoint.scores[position, :width]

    def _genes(self, seed: int, generation: int) -> Genes:
        last, every = int(self._standing(seed)["generation"]), self._store.job.settings.history_every
        wanted = generation + last + 1 if generation < 0 else generation
        if wanted == last:
            return self._survivors(seed)[0]
        if not 0 <= wanted < last or wanted % every:
            kept = "" if every == 1 else f", of which multiples of {every} and the last were kept"
            raise InputError(f"Seed {seed} of {self.path} has no generation {generation}. It has 0 to {last}{kept}.")
        members = self._store.read(seed, "members", wanted // every, wanted // every + 1)[0]
        first = int(members.min())
        return self._store.read(seed, "stocks", first, int(members.max()) + 1)[members - first]


def _data_frame(columns: tables.Columns) -> "pandas.DataFrame":
    return import_extra("pandas", "analysis", "A pandas table").DataFrame(columns)
