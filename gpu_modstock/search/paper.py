"""The enhanced genetic algorithm of Agard, da Cunha and Cheung (2009).

A given stock becomes an individual by being brought to size, by each module's marginal saving.
"""

import math
from typing import Any

import numpy as np

from ..backends import tuning
from ..backends.protocol import Backend, Buffer, Tiler
from ..backends.records import CERTAIN, NO_RESHUFFLE, RENEW_ALL, RENEW_ALL_BUT_BEST, RENEWAL, GeneTable, Stocks
from ..backends.tables import REUSED_TILES, TILE_PRODUCTS, Screening
from ..base import limits
from ..base.machine import ceil_div
from ..model import bits
from ..model.bits import Genes, Indices, Integers, Rows, word_count
from ..model.catalogue import Catalogue, build_catalogue
from ..model.problem import Problem
from ..options.search import Settings
from .job import Checkpoint, Job
from .protocol import DeviceContext, Population, Work, whole_tiles

# A row's score, rank and identity, and a trial's score and row number.
_EXTRA_BYTES_A_ROW = 32
_EXTRA_BYTES_A_TRIAL = 20
# The entries of a seed's table of tile sums, on the CPU. A larger one misses the cache more than it saves. By timing.
_KNOWN_SUMS = 2**15
_BYTES_A_KNOWN_SUM = 16
# Setting up a cover takes as long as this many products for each word of a module, and this many more modules.
_OVERHEAD_PRODUCTS = 4096
_OVERHEAD_MODULES = 50
# For sizing waves, one generation in this many is taken to have a reshuffle round.
_GENERATIONS_A_ROUND = 8
# For each second of a time limit, this many modules take about a quarter of it to mine. The least fills any stock.
_MINED_A_SECOND = 2**13
_FEWEST_MINED = 2 * limits.STOCK_SIZE


def _newcomer_count(settings: Settings) -> int:
    return max(1, settings.population_size // tuning.SURVIVORS_A_NEWCOMER)


def _trial_count(settings: Settings) -> int:
    """Count the trials of a reshuffle round, in which each newcomer meets every survivor and every other newcomer."""
    if not settings.reshuffle:
        return 0
    newcomers = _newcomer_count(settings)
    return newcomers * (settings.population_size + newcomers - 1)


def _known_sums(job: Job) -> int:
    """Count the tile sums that the CPU keeps for each seed."""
    tiles = ceil_div(len(job.problem.table[0]), TILE_PRODUCTS)
    return _KNOWN_SUMS if job.problem.words == 1 and tiles in REUSED_TILES else 0


class PaperMethod:
    has_fixed_catalogue = True
    has_mutation_rate = True
    counter = "crossings"
    new_stock_share = 0.05

    def catalogue(self, problem: Problem, keep: Rows, start: Rows, time_limit: float | None) -> Catalogue:
        """Return every candidate module, or if they are too many, as many mined ones as the time limit has room for."""
        in_time = int(min((time_limit or math.inf) * _MINED_A_SECOND, limits.MINED_CATALOGUE))
        return build_catalogue(problem, keep, start, max(in_time, _FEWEST_MINED))

    def with_defaults(self, settings: Settings, problem: Problem, catalogue: Catalogue) -> Settings:
        return settings.with_defaults()

    def encoded_size(self, job: Job) -> int:
        return job.catalogue.stock_size

    def walk_words(self, job: Job) -> int:
        return 0

    def bytes_per_seed(self, job: Job) -> int:
        row_words = word_count(len(job.catalogue.modules))
        gene_bytes = 4 * job.catalogue.stock_size
        row_bytes = 8 * (row_words + word_count(row_words)) + gene_bytes + _EXTRA_BYTES_A_ROW
        trial_bytes = gene_bytes + _EXTRA_BYTES_A_TRIAL
        stock_bytes = 2 * job.settings.population_size * row_bytes + _trial_count(job.settings) * trial_bytes
        return stock_bytes + _known_sums(job) * _BYTES_A_KNOWN_SUM

    def work_per_seed(self, job: Job) -> Work:
        products = len(job.problem.table[0]) + _OVERHEAD_PRODUCTS * job.problem.words
        cover = products * (job.catalogue.stock_size + _OVERHEAD_MODULES) // (2 * _OVERHEAD_MODULES)
        children = job.settings.population_size
        trials = _trial_count(job.settings)
        return Work(
            usual=children * cover,
            with_renewal=(children + trials * job.settings.reshuffle_rounds) * cover,
            typical=(children + trials // _GENERATIONS_A_ROUND) * cover,
        )

    def prepare(self, backend: Tiler, job: Job, threads: int, screening: Screening | None = None) -> Any:
        return whole_tiles(backend, job.problem, job.search_terms)

    def load(self, backend: Backend, job: Job, prepared: Any) -> DeviceContext:
        tiles = backend.place(prepared)
        catalogue = job.catalogue
        given = _starting_genes(job)
        gene_table = GeneTable(
            modules=catalogue.modules,
            is_pinned=np.bincount(catalogue.pinned, minlength=len(catalogue.modules)).astype(np.uint8),
            pinned=catalogue.pinned,
            starting_stocks=given,
            gene_count=len(catalogue.modules),
            pinned_count=len(catalogue.pinned),
            starting_count=len(given),
        )
        return DeviceContext(backend, (tiles, backend.place(gene_table)))

    def begin(self, job: Job, context: DeviceContext, seed_count: int, saved: Checkpoint | None) -> "PaperEvolution":
        return PaperEvolution(job, context, seed_count, saved)


class PaperEvolution:
    """A wave of seeds of the paper's GA.

    A stock is encoded as ascending genes. On a GPU it also has a row of the population matrix.
    """

    def __init__(self, job: Job, context: DeviceContext, seed_count: int, saved: Checkpoint | None) -> None:
        backend = context.backend
        survivors = job.settings.population_size
        stock_size = job.catalogue.stock_size
        self._job = job
        self._tiles, self._gene_table = context.method_tables
        genes = np.zeros((seed_count, survivors, stock_size), np.int32) if saved is None else saved.genes
        if backend.keeps_bit_matrix:
            self.population = Population(backend, genes, saved, row_words=word_count(len(job.catalogue.modules)))
        else:
            self.population = Population(backend, genes, saved, known_sums=_known_sums(job))
        # Where each kernel that makes children lists their rows, for those that follow. At first, the survivors'.
        every_row = np.arange(seed_count * 2 * survivors, dtype=np.int32).reshape(seed_count, -1)
        self._rows = backend.upload(every_row[:, :survivors].ravel())
        if saved is not None and backend.keeps_bit_matrix:
            self.population.launch("encode", seed_count * survivors, self._rows)
        self._overlap_limit = round(job.settings.overlap * CERTAIN) if job.settings.overlap_gate else CERTAIN + 1
        trials = seed_count * _trial_count(job.settings)
        self._trials = Stocks(
            encoded=backend.empty((trials, stock_size), np.int32),
            scores=backend.empty((trials, 2), np.int64),
            known_sums=backend.empty((0, 0, 2), np.uint64),
            size=stock_size,
        )
        self._trial_rows = backend.empty((trials,), np.int32)

    def advance(self, host_seeds: Integers) -> Buffer:
        population = self.population
        size = population.size
        seeds = population.backend.upload(host_seeds)
        if host_seeds[0, RENEWAL] == RENEW_ALL:
            self._scatter(seeds, size, NO_RESHUFFLE)
            population.select(seeds, range(size), evaluated=size)
            return seeds
        if RENEW_ALL_BUT_BEST in host_seeds[:, RENEWAL].tolist():
            stalled = host_seeds[host_seeds[:, RENEWAL] == RENEW_ALL_BUT_BEST]
            self._reshuffle(population.backend.upload(stalled))
        children = len(seeds) * size
        population.launch("breed", children, self._gene_table, seeds, self._rows, self._overlap_limit)
        self._score(children)
        population.select(seeds, range(2 * size), evaluated=size)
        return seeds

    def walks(self) -> Rows:
        return np.zeros((self.population.seed_count, self.population.size, 0), np.uint64)

    def as_genes(self, encoded: Indices) -> tuple[Rows, Genes]:
        return self._job.catalogue.modules, encoded

    def _score(self, count: int) -> None:
        if self.population.backend.keeps_bit_matrix:
            self.population.launch("decode", count, self._rows)
        self._cover(count, self.population.stocks, self._rows)

    def _cover(self, count: int, stocks: Stocks, rows: Buffer) -> None:
        self.population.backend.launch("cover", count, self._tiles, self._gene_table.modules, stocks, rows)

    def _scatter(self, seeds: Buffer, count: int, reshuffle_round: int) -> None:
        items = len(seeds) * count
        self.population.launch("scatter", items, self._gene_table, seeds, self._rows, count, reshuffle_round)
        self._score(items)

    def _reshuffle(self, seeds: Buffer) -> None:
        """Reshuffle these seeds, as in the paper's section 3.2.3.

        A seed sits out the remaining rounds once enough of its population is replaced.
        """
        population = self.population
        size = population.size
        trials = self._trials
        newcomers = _newcomer_count(self._job.settings)
        trial_count = _trial_count(self._job.settings)
        items = len(seeds) * trial_count
        for turn in range(self._job.settings.reshuffle_rounds):
            self._scatter(seeds, newcomers, turn)
            population.select(seeds, range(size, size + newcomers), newcomers, turn)
            population.launch(
                "cross_newcomers", items, self._gene_table, seeds, trials, self._trial_rows, newcomers, turn
            )
            self._cover(items, trials, self._trial_rows)
            population.launch("pick_winners", len(seeds) * newcomers, seeds, trials, newcomers, turn)
            population.select(seeds, range(size + newcomers), trial_count, turn)


def _starting_genes(job: Job) -> Genes:
    """Return the given stocks as individuals, brought to size as the hybrid's are.

    A module that the catalogue lacks gives way to one of its smallest.
    """
    from .starts import StockMaker  # it loads Numba, which reading a history must not need

    catalogue = job.catalogue
    size = catalogue.stock_size
    smallest = np.arange(len(catalogue.modules))[::-1][: 2 * size]
    individuals = []
    for stock in StockMaker(job).from_given() if job.given_stocks else ():
        genes = catalogue.genes(bits.from_numbers(stock, job.problem.words))
        individuals.append(np.union1d(genes, smallest[~np.isin(smallest, genes)][: size - len(genes)]))
    return np.array(individuals, np.int32).reshape(-1, size)
