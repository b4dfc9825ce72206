"""What a search method must offer. Everything above this is written once, for both methods.

The methods share the `Population` of a wave in the back end's memory, and a way to score stocks outside it.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..backends import records
from ..backends.protocol import Backend, Buffer, KernelName, Tiler
from ..backends.records import NO_RESHUFFLE, UNRECORDED, Populations, Stocks
from ..backends.tables import Screening, Table
from ..base.machine import ceil_div
from ..model.bits import Genes, Indices, Integers, Rows
from ..model.catalogue import Catalogue
from ..model.core import SearchTerms
from ..model.problem import Problem
from ..options.search import Settings
from .job import Checkpoint, Job

# Bounds the memory of a launch, however many stocks are given.
_MODULES_A_LAUNCH = 2**22


class Work(NamedTuple):
    """The work of one seed's generation, for sizing waves. 2^31 is about a second of one core."""

    usual: int
    with_renewal: int
    typical: int
    """The mean over a whole run, in which some generations have a renewal."""


class DeviceContext(NamedTuple):
    """What all the seeds of a search share, made ready on a back end."""

    backend: Backend
    method_tables: Any


class Survivors(NamedTuple):
    """The survivors of a wave, as seeds x individuals, best first."""

    encoded: Indices
    scores: Integers
    identities: Indices


class Population:
    """The rows of all the seeds, and the kernels that both methods use."""

    def __init__(
        self, backend: Backend, encoded: Indices, saved: Checkpoint | None, row_words: int = 0, known_sums: int = 0
    ) -> None:
        """Place a population on the back end.

        `encoded` has the survivors as the method writes them, or zeros unless they were `saved`.
        """
        self.backend = backend
        seed_count, self.size, encoded_size = encoded.shape
        shape = (seed_count, 2 * self.size)  # with room for as many children
        row_count = seed_count * 2 * self.size
        rows = np.zeros((*shape, encoded_size), np.int32)
        scores = np.zeros((*shape, 2), np.int64)
        identities = np.full(shape, UNRECORDED, np.int32)
        status = np.zeros((seed_count, records.STATUS_FIELDS), np.int64)
        if saved is not None:
            rows[:, : self.size] = encoded
            scores[:, : self.size] = saved.scores
            identities[:, : self.size] = saved.identities
            status[:, [records.SHORTFALL, records.OPERATIONS]] = saved.scores[:, 0]
            status[:, records.EVALUATIONS] = saved.seed_states["evaluations"]
            status[:, records.STOCKS_RECORDED] = saved.seed_states["stocks_recorded"]
        self.stocks = Stocks(
            encoded=backend.upload(rows.reshape(row_count, encoded_size)),
            scores=backend.upload(scores.reshape(row_count, 2)),
            known_sums=backend.zeros((seed_count if known_sums else 0, known_sums, 2), np.uint64),
            size=encoded_size,
        )
        summary_words = ceil_div(row_words, 64)
        self.record = Populations(
            bits=backend.zeros((row_count, row_words), np.uint64),
            summary=backend.zeros((row_count, summary_words), np.uint64),
            ranking=backend.upload(np.arange(row_count, dtype=np.int32).reshape(shape)),
            identity=backend.upload(identities.ravel()),
            from_reshuffle=backend.zeros((row_count,), np.uint8),
            events=backend.zeros((row_count,), np.int32),
            status=backend.upload(status),
            survivors=self.size,
            rows=2 * self.size,
            row_words=row_words,
            summary_words=summary_words,
        )
        self.seed_count = seed_count

    def launch(self, kernel: KernelName, items: int, *arguments: Any) -> None:
        self.backend.launch(kernel, items, self.record, self.stocks, *arguments)

    def select(self, seeds: Buffer, ranks: range, evaluated: int, reshuffle_round: int = NO_RESHUFFLE) -> None:
        self.launch("select", len(seeds), seeds, ranks.start, ranks.stop, evaluated, reshuffle_round)

    def status(self) -> Integers:
        return self.backend.download(self.record.status)

    def survivors(self) -> Survivors:
        """Download the survivors.

        The paper's bit matrix says no more than the encoded stocks, so it stays where it is.
        """
        download = self.backend.download
        rows = download(self.record.ranking)[:, : self.size]
        return Survivors(
            encoded=download(self.stocks.encoded)[rows],
            scores=download(self.stocks.scores)[rows],
            identities=download(self.record.identity)[rows],
        )


class Evolution(Protocol):
    """The seeds of one wave, as a method takes them from generation to generation."""

    population: Population

    def advance(self, host_seeds: Integers) -> Buffer:
        """Launch one generation of the active seeds. Returns their rows as they were uploaded."""

    def walks(self) -> Rows:
        """Return the walks' state, as seeds x individuals x `walk_words`."""

    def as_genes(self, encoded: Indices) -> tuple[Rows, Genes]:
        """Return a catalogue of the modules in some encoded stocks, and the stocks as its genes."""


class Method(Protocol):
    has_fixed_catalogue: bool
    """Whether the catalogue is fixed.

    If not, the method may stock any legal module, and a catalogue lists just those met.
    """
    has_mutation_rate: bool
    counter: str
    """The field of the trace in which it counts its events."""
    new_stock_share: float
    """Roughly how much of a population is new in each generation."""

    def catalogue(self, problem: Problem, keep: Rows, start: Rows, time_limit: float | None) -> Catalogue: ...

    def with_defaults(self, settings: Settings, problem: Problem, catalogue: Catalogue) -> Settings: ...

    def encoded_size(self, job: Job) -> int:
        """Count the 32-bit numbers in which the method writes a stock."""

    def walk_words(self, job: Job) -> int:
        """Count the 64-bit words that the method keeps for each individual, beside the population."""

    def bytes_per_seed(self, job: Job) -> int: ...

    def work_per_seed(self, job: Job) -> Work: ...

    def prepare(self, backend: Tiler, job: Job, threads: int, screening: Screening | None = None) -> Any:
        """Work out all that the host can alone, with no launch or upload.

        The self-test gives a `screening` of its own, to stand in for the samples of a far larger table.
        """

    def load(self, backend: Backend, job: Job, prepared: Any) -> DeviceContext: ...

    def begin(self, job: Job, context: DeviceContext, seed_count: int, saved: Checkpoint | None) -> Evolution: ...


def whole_tiles(backend: Tiler, problem: Problem, terms: SearchTerms) -> Any:
    """Return the tiles of the whole table, on the host."""
    key = (whole_tiles, backend.name, terms.key)
    return problem.memo.get(key, lambda: backend.tiles(problem, terms, [Table(*problem.table)]))


def scores(backend: Backend, tiles: Any, stack: Rows) -> Integers:
    """Score stocks x modules x words, each in greedy order, on the last table of some placed tiles.

    Empty modules are skipped.
    """
    at_once = max(1, _MODULES_A_LAUNCH // stack.shape[1])
    if 0 < len(stack) <= at_once:
        return _launch(backend, tiles, stack)
    parts = [_launch(backend, tiles, stack[first : first + at_once]) for first in range(0, len(stack), at_once)]
    return np.concatenate(parts) if parts else np.zeros((0, 2), np.int64)


def ranking(backend: Backend, tiles: Any, stack: Rows) -> Integers:
    """Return the stocks' places, the best first."""
    shortfalls, operations = scores(backend, tiles, stack).T
    return np.lexsort((operations, shortfalls))


def _launch(backend: Backend, tiles: Any, stack: Rows) -> Integers:
    count, size, words = stack.shape
    encoded = np.arange(count * size, dtype=np.int32).reshape(count, size)
    stocks = Stocks(
        backend.upload(encoded), backend.zeros((count, 2), np.int64), backend.empty((0, 0, 2), np.uint64), size
    )
    rows = backend.upload(np.arange(count, dtype=np.int32))
    backend.launch("cover", count, tiles, backend.upload(stack.reshape(-1, words)), stocks, rows)
    return backend.download(stocks.scores)
