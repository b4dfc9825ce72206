"""Histories for analysis: opened lazily, on any machine, even while the run goes on."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..arithmetic import ceil_div
from ..errors import InputError
from ..files import PathLike
from ..model.instance import Stock
from ..model.problem import Problem, as_problem
from . import tables
from .generations import Generations
from .manifest import MANIFEST, is_sweep, sweep_folder
from .result import Result, make_result

if TYPE_CHECKING:
    import pandas


def open_history(path: PathLike) -> "History":
    """Open a history for reading.

    Args:
        path: The .h5 file of a run, or of a sweep's cell. The run may still be going on.

    Returns:
        The history. Use it in a `with` statement, or call `close`.
    """
    return History(path)


class History:
    """Generation 0 is the initial population, -1 is the last, and individuals are ranked best first."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        if is_sweep(self.path) and (sweep_folder(self.path) / MANIFEST).exists():
            raise InputError(f"{path} is a sweep. Open it with gm.open_sweep, or give one of the .h5 files in it.")
        self._store = Generations(self.path)
        request = self._store.record.request
        self._problem = as_problem(self._store.job.problem, request.notes, request.reading)

    def __enter__(self) -> "History":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def settings(self) -> dict[str, Any]:
        return asdict(self._store.job.settings)

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._store.versions)

    @property
    def seeds(self) -> list[int]:
        """The seeds that have at least their initial population."""
        return self._store.seeds

    @property
    def finished(self) -> bool:
        """False while the run goes on, and after it was killed or interrupted."""
        return self._store.record.is_finished

    def result(self) -> Result:
        """The best stock so far."""
        return make_result(self._store.record, self.path)

    def catalogue(self) -> Stock:
        """The module behind each bit of a chromosome."""
        return self._store.job.problem.names(self._store.catalogue)

    def generations(self, seed: int) -> NDArray[np.int64]:
        """The generations of a seed that were kept: all, or with `history_every` every K-th and the last."""
        return self._store.kept(seed)

    def mean_operations(self, seed: int) -> NDArray[np.float64]:
        """Kept generations x individuals, by the greedy cover; infinite where infeasible."""
        return self._store.means(seed)

    def best_mean_operations(self, seed: int) -> NDArray[np.float64]:
        """The best individual of every generation, kept or not."""
        return self._store.best_means(seed)

    def stocks(self, seed: int, generation: int) -> list[Stock]:
        """One stock for each individual. A module is a tuple of component names."""
        modules = self._store.catalogue
        return [self._store.job.problem.stock_names(modules[genes]) for genes in self._store.genes(seed, generation)]

    def chromosomes(self, seed: int, generation: int) -> NDArray[np.uint8]:
        """Individuals x bytes. Bit g, counted from the lowest bit of the first byte, is `catalogue()[g]`."""
        genes = self._store.genes(seed, generation)
        packed = np.zeros((len(genes), ceil_div(len(self._store.catalogue), 8)), np.uint8)
        individuals = np.arange(len(genes))[:, None]
        byte, bit = np.divmod(genes, 8)
        np.bitwise_or.at(packed, (individuals, byte), (1 << bit).astype(np.uint8))
        return packed

    def runs_table(self) -> "pandas.DataFrame":
        """A row for each seed."""
        return tables.as_data_frame(tables.runs(self._store))

    def generations_table(self) -> "pandas.DataFrame":
        """A row for each generation of each seed."""
        return tables.as_data_frame(tables.generations(self._store))

    def stocks_table(self) -> "pandas.DataFrame":
        """A row for each module of each seed's best stock."""
        return tables.as_data_frame(tables.stocks(self._store))
