"""The public `History`, and the tidy tables made from it.

A history opens lazily, on any machine, even while its run goes on.
"""

from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base.errors import import_extra
from ..model.picks import picked
from ..model.quantities import module_text
from ..search.job import OPERATIONS_FIELD, WORST_SCORE
from . import ranks
from .manifest import Cell, is_sweep, read_manifest, sweep_folder
from .result import Run, list_runs, means
from .store import Generations

if TYPE_CHECKING:
    import pandas

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from ..base.errors import InputError
from ..base.files import PathLike
from ..base.machine import ceil_div
from ..model.bits import Integers
from ..model.problem import Problem, Stock
from .manifest import MANIFEST
from .result import Result, make_result

Columns = dict[str, NDArray[Any]]


def joined(parts: Iterable[Columns]) -> Columns:
    """Stack tables that have the same columns."""
    parts = [part for part in parts if part]
    if not parts:
        return {}
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def runs(history: Generations) -> Columns:
    listed = list_runs(history.record)
    columns = {field.name: np.array([getattr(run, field.name) for run in listed]) for field in fields(Run)}
    shortfalls = history.record.final_scores()[:, 0].tolist()
    columns["shortfall"] = _typed([None if each == WORST_SCORE else each for each in shortfalls])
    is_own = history.record.request.own_method is not None  # then a seed that it did not use is no run
    return {name: column[history.checkpoint.begun] for name, column in columns.items()} if is_own else columns


def generations(history: Generations) -> Columns:
    return joined(_seed_generations(history, seed) for seed in history.seeds)


def stocks(history: Generations) -> Columns:
    problem = history.job.problem
    seed_means = means(problem, *history.record.final_scores().T)
    uses_of: dict[bytes, list[float]] = {}  # many seeds end with one stock
    parts = []
    for seed in history.seeds:
        index = history.seed_index(seed)
        stock = history.record.final_stock(index)
        names = problem.stock_names(stock)
        if stock.tobytes() not in uses_of:
            uses_of[stock.tobytes()] = picked(problem.with_only_listed(), stock).uses_per_order()
        parts.append(
            {
                "seed": np.full(len(names), seed),
                "mean_operations": np.full(len(names), seed_means[index]),
                "module": np.array([module_text(module) for module in names], object),
                "size": np.array([len(module) for module in names]),
                "greedy_uses_per_order": np.array(uses_of[stock.tobytes()]),
            }
        )
    return joined(parts)


def of_a_sweep(folder: Path, table_of: Callable[[Generations], Columns]) -> Columns:
    """Stack the tables of a sweep's cells, with added columns that name the cell."""
    cells = read_manifest(folder).runnable
    varied = list(dict.fromkeys(name for cell in cells for name in cell.settings))
    return joined(_of_a_cell(folder, cell, table_of, varied) for cell in cells if cell.path_in(folder).exists())


def _of_a_cell(folder: Path, cell: Cell, table_of: Callable[[Generations], Columns], varied: list[str]) -> Columns:
    with Generations(cell.path_in(folder)) as history:
        table = table_of(history)
    if not table:
        return table
    before: dict[str, Any] = {
        "problem": cell.problem,
        "variant": cell.variant,
        "modules": history.job.problem.modules or 0,
    }
    if cell.modules is None and cell.max_operations is not None:
        before["max_operations"] = cell.max_operations
    after: dict[str, Any] = {} if cell.max_changes is None else {"max_changes": cell.max_changes}
    for name in varied:
        # The history has each value in its proper type. A setting that the cell's method ignores has none.
        value = getattr(history.job.settings, name) if name in cell.settings else None
        after[f"setting_{name}" if name in table else name] = value

    def repeated(values: dict[str, Any]) -> Columns:
        return {name: _typed([value]).repeat(len(table["seed"])) for name, value in values.items()}

    return repeated(before) | table | repeated(after)


def _typed(values: list[Any]) -> NDArray[Any]:
    """Make an array of the values. It holds Python objects if there is any text or gap."""
    return np.array(values, object if any(value is None or isinstance(value, str) for value in values) else None)


def as_data_frame(columns: Columns) -> "pandas.DataFrame":
    """Make a pandas table. A column of numbers or truth values with gaps gets one of the types that allow gaps."""
    library = import_extra("pandas", "analysis", "A pandas table")
    with_gaps = [name for name, column in columns.items() if column.dtype == object and None in column]
    return library.DataFrame(columns | {name: library.array(columns[name].tolist()) for name in with_gaps})


def diversity(history: Generations, seed: int, most_points: int | None = None) -> tuple[Integers, NDArray[np.float64]]:
    """Return some evenly spaced generations, and the population's diversity in each.

    That is the mean share of free modules in which two of its stocks differ.
    """
    job = history.job
    width = job.settings.recorded_width
    members = history.read(seed, "members")
    point_count = min(most_points or len(members), len(members))
    rows = np.unique(np.linspace(0, len(members) - 1, point_count).round().astype(np.int64))
    if width < 2 or job.catalogue.free_size == 0:
        return rows[:0], np.zeros(0)
    recorded = history.read(seed, "stocks")
    populations, population_of = np.unique(members[rows], axis=0, return_inverse=True)
    shared = np.empty(len(populations))
    for place, population in enumerate(populations):
        _, holders = np.unique(recorded[population], return_counts=True)
        # A module that h individuals hold is shared by h (h - 1) ordered pairs of them.
        shared[place] = holders @ (holders - 1) / (width * (width - 1))
    differing = job.catalogue.stock_size - shared[population_of.ravel()]
    return rows * job.settings.history_every, differing / job.catalogue.free_size


def _seed_generations(history: Generations, seed: int) -> Columns:
    trace = history.trace(seed)
    median = np.full(len(trace), np.nan)
    differing, newcomers = median.copy(), median.copy()
    if history.job.settings.history == "full":
        kept, shares = diversity(history, seed)
        differing[kept] = shares
        # Stocks are numbered as they enter, so those past the highest number so far are new.
        highest = np.maximum.accumulate(history.read(seed, "members").max(axis=1))
        newcomers[:: history.job.settings.history_every] = np.diff(highest, prepend=-1)
        median[history.kept(seed)] = ranks.quantiles(history.means(seed).T, [0.5])[0]
    changed = (np.diff(trace[OPERATIONS_FIELD]) != 0) | (np.diff(trace["shortfall"]) != 0)
    return {
        "seed": np.full(len(trace), seed),
        "generation": np.arange(len(trace)),
        "best_mean_operations": means(history.job.problem, trace["shortfall"], trace[OPERATIONS_FIELD]),
        "median_mean_operations": median,
        "improved": np.concatenate([[False], changed]),
        "reshuffled": trace["reshuffled"].astype(np.bool_),
        "mutation_rate": trace["mutation_rate"],
        "evaluations": trace["evaluations"],
        "seconds": trace["seconds"],
        "shortfall": trace["shortfall"],
        "diversity": differing,
        "newcomers": newcomers,
        **{name: np.where(trace[name] < 0, np.nan, trace[name]) for name in ("crossings", "accepted_moves")},
    }


BY_NAME = {"runs": runs, "generations": generations, "stocks": stocks}


def of_a_path(path: Path, name: str) -> Columns:
    if is_sweep(path):
        return of_a_sweep(sweep_folder(path), BY_NAME[name])
    with Generations(path) as history:
        return BY_NAME[name](history)


def open_history(path: PathLike) -> "History":
    """Open a history for reading.

    Args:
        path: The .h5 file of a run, or of a sweep's cell. The run may still be going on.

    Returns:
        The history. Use it in a `with` statement, or call `close`.
    """
    return History(path)


class History:
    """A stored run, opened for analysis.

    Generation 0 is the initial population, and -1 is the last. Individuals are ranked best first.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        if is_sweep(self.path) and (sweep_folder(self.path) / MANIFEST).exists():
            raise InputError(f"{path} is a sweep. Open it with gm.open_sweep, or give one of the .h5 files in it.")
        self._store = Generations(self.path)
        request = self._store.record.request
        self._problem = replace(self._store.job.problem.as_ordered, notes=request.notes, reading=request.reading)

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
        record = self._store.record
        return {"method": record.method} if record.request.own_method else asdict(record.job.settings)

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._store.versions)

    @property
    def seeds(self) -> list[int]:
        """The seeds that have at least their initial population."""
        return self._store.seeds

    @property
    def finished(self) -> bool:
        """Whether the run has ended. It is False while the run goes on, and after it was killed or interrupted."""
        return self._store.record.is_finished

    def result(self) -> Result:
        """Return the result of the best stock so far."""
        return make_result(self._store.record, self.path)

    def catalogue(self) -> Stock:
        """Return the module behind each bit of a chromosome."""
        return self._store.job.problem.names(self._store.catalogue)

    def generations(self, seed: int) -> NDArray[np.int64]:
        """Return the numbers of a seed's kept generations.

        These are all of them, or with `history_every`, every K-th and the last.
        """
        return self._store.kept(seed)

    def mean_operations(self, seed: int) -> NDArray[np.float64]:
        """Return a seed's means, with a row for each kept generation and a column for each individual.

        They are by the greedy cover, and infinite where a stock is infeasible.
        """
        return self._store.means(seed)

    def best_mean_operations(self, seed: int) -> NDArray[np.float64]:
        """Return the mean of the best individual in every generation, kept or not."""
        return self._store.best_means(seed)

    def stocks(self, seed: int, generation: int) -> list[Stock]:
        """Return one stock for each individual of a generation. A module is a tuple of component names."""
        modules = self._store.catalogue
        return [
            self._store.job.problem.stock_names(modules[np.unique(genes)])
            for genes in self._store.genes(seed, generation)
        ]

    def module_numbers(self, seed: int, generation: int | None = None) -> NDArray[Any]:
        """Return a population as an array of individuals x module numbers, which `Evaluator.score` takes.

        With no generation, the array has all those that were kept, along a first axis.
        """
        store = self._store
        numbers = store.job.problem.as_numbers(store.catalogue)
        if generation is not None:
            return numbers[store.genes(seed, generation)]
        populations = store.read(seed, "stocks")[store.read(seed, "members")]
        if len(populations) < len(store.kept(seed)):  # the last is only in the checkpoint
            populations = np.concatenate([populations, store.genes(seed, -1)[None]])
        return numbers[populations]

    def chromosomes(self, seed: int, generation: int) -> NDArray[np.uint8]:
        """Return a generation's chromosomes, with a row of bytes for each individual.

        Bit g, counted from the lowest bit of the first byte, is `catalogue()[g]`.
        """
        genes = self._store.genes(seed, generation)
        packed = np.zeros((len(genes), ceil_div(len(self._store.catalogue), 8)), np.uint8)
        individuals = np.arange(len(genes))[:, None]
        byte, bit = np.divmod(genes, 8)
        np.bitwise_or.at(packed, (individuals, byte), (1 << bit).astype(np.uint8))
        return packed

    def runs_table(self) -> "pandas.DataFrame":
        """Return a table with a row for each seed."""
        return as_data_frame(runs(self._store))

    def generations_table(self) -> "pandas.DataFrame":
        """Return a table with a row for each generation of each seed."""
        return as_data_frame(generations(self._store))

    def stocks_table(self) -> "pandas.DataFrame":
        """Return a table with a row for each module of each seed's best stock."""
        return as_data_frame(stocks(self._store))
