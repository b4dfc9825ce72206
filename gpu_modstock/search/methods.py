"""The method that `--method` names, and the mapping between a job and the job within its core.

A search is narrowed once as it begins, and its results are widened.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..backends.protocol import Backend
from ..backends.tables import Screening
from ..base.machine import available_cores
from ..model import bits
from ..model.bits import Genes, Rows
from ..options.search import Settings
from .hybrid import HybridMethod
from .job import Checkpoint, Job, JournalBatch
from .paper import PaperMethod
from .protocol import DeviceContext, Method

_METHODS: dict[str, Method] = {"hybrid": HybridMethod(), "paper": PaperMethod()}


def method_of(settings: Settings) -> Method:
    return _METHODS[settings.method]


def prepare_and_load(backend: Backend, job: Job, screening: Screening | None = None) -> DeviceContext:
    method = method_of(job.settings)
    return method.load(backend, job, method.prepare(backend, job, available_cores(), screening))


class CoreMapping:
    def __init__(self, whole: Job) -> None:
        self._whole = whole
        self._core = whole.core
        self.job = Job(
            self._core.problem,
            self._core.narrowed_catalogue(whole.catalogue),
            whole.settings,
            self._core.narrowed(whole.keep),
            self._core.narrowed(whole.start),
            None if whole.feasible is None else self._core.narrowed(whole.feasible),
            kind=whole.kind,
            search_terms=self._core.terms,
        )

    def narrowed(self, saved: Checkpoint) -> Checkpoint:
        if self._core.is_whole:
            return saved
        is_within = ~bits.among(saved.catalogue, self._core.outside)
        new_genes = np.cumsum(is_within) - 1
        seed_count, population, _ = saved.genes.shape
        stock_size = self.job.catalogue.stock_size
        old = saved.genes[saved.begun]
        genes = np.zeros((seed_count, population, stock_size), np.int32)
        genes[saved.begun] = new_genes[old[is_within[old]]].reshape(-1, population, stock_size)
        return replace(saved, catalogue=self._core.narrowed(saved.catalogue), genes=genes)

    def widened(self, reached: Checkpoint) -> Checkpoint:
        catalogue, genes = self._widened_genes(reached.catalogue, reached.genes)
        return replace(reached, catalogue=catalogue, genes=genes)

    def widened_batch(self, batch: JournalBatch) -> JournalBatch:
        catalogue, genes = self._widened_genes(batch.catalogue, batch.series["stocks"])
        return JournalBatch(catalogue, batch.series | {"stocks": genes}, batch.counts)

    @cached_property
    def _genes_outside(self) -> bits.Integers:
        return bits.positions(self._core.outside, self._whole.catalogue.modules)

    def _widened_genes(self, catalogue: Rows, genes: Genes) -> tuple[Rows, Genes]:
        if self._core.is_whole:
            return catalogue, genes
        if method_of(self._whole.settings).has_fixed_catalogue:
            wide = self._whole.catalogue.modules
            outside = self._genes_outside
        else:
            wide = self._core.widened(catalogue)
            outside = bits.positions(self._core.outside, wide)
        inside = np.setdiff1d(np.arange(len(wide)), outside)
        singles = np.broadcast_to(outside, (*genes.shape[:-1], len(outside)))
        return wide, np.sort(np.concatenate([inside[genes], singles], axis=-1)).astype(np.int32)
