"""While a run goes on, its history grows as closed files beside it. A kill can lose only the one being made."""

import secrets
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ..model import bits
from ..model.catalogue import joined_catalogues, renumbered
from ..search.checkpoint import Checkpoint, JournalBatch
from ..search.job import Job
from ..search.methods import method_of
from .checkpoints import SERIES, parts_folder, write_checkpoint
from .hdf import SEGMENT, creating
from .packing import write_checked

# Large enough that segments are few, and small enough that memory stays flat however long the run.
_BUFFER_BYTES = 8 * 2**20


class SegmentWriter:
    """Gathers batches, and writes them with the next checkpoint on a thread of its own.

    `token` ties the segments to one version of the history file, so that leftovers of another are ignored.
    """

    def __init__(self, history: Path, job: Job, token: str, backend: str) -> None:
        self._job = job
        self._folder = parts_folder(history)
        self._token = token
        self._backend = backend
        self._batches: list[JournalBatch] = []
        self._buffered = 0
        self._thread = ThreadPoolExecutor(1, "gpu-modstock-history")
        self._writing: Future[None] | None = None

    def is_full(self, checkpoint_bytes: int) -> bool:
        """Each segment carries a checkpoint, so it should hold more than that."""
        return self._buffered >= max(_BUFFER_BYTES, 2 * checkpoint_bytes)

    def add_batch(self, batch: JournalBatch) -> None:
        if self._batches and not batch.counts["trace"].any():
            return
        self._batches.append(batch)
        self._buffered += sum(series.nbytes for series in batch.series.values())

    def discard_batches(self) -> None:
        self._batches = []
        self._buffered = 0

    def add_checkpoint(self, checkpoint: Checkpoint, seconds: float) -> None:
        self._wait()
        self._writing = self._thread.submit(self._write, self._batches, checkpoint, seconds)
        self.discard_batches()

    def raise_any_failure(self) -> None:
        if self._writing is not None and self._writing.done():
            self._wait()

    def close(self) -> None:
        self._thread.shutdown()
        self._wait()

    def _wait(self) -> None:
        writing = self._writing
        self._writing = None  # so that a failure is raised only once
        if writing is not None:
            writing.result()

    def _write(self, batches: list[JournalBatch], checkpoint: Checkpoint, seconds: float) -> None:
        # The random part keeps two tries at the same seeds from writing one file.
        name = f"{self._token}-{checkpoint.standings['seed'][0]}-{secrets.token_hex(6)}.h5"
        with creating(self._folder / name, SEGMENT, self._folder) as file:
            file.attrs.update(seconds=seconds, backend=self._backend)
            catalogue = joined_catalogues([checkpoint.catalogue, *(batch.catalogue for batch in batches)])
            if not method_of(self._job.settings).has_fixed_catalogue:
                write_checked(file, "catalogue/modules", bits.to_bytes(catalogue, len(self._job.problem.components)))
            for batch in batches:
                batch.series["stocks"] = renumbered(batch.series["stocks"], batch.catalogue, catalogue)
            write_checkpoint(file, checkpoint.renumbered(catalogue))
            seed_indices = np.arange(len(checkpoint.standings))
            for series in SERIES:
                owners = np.concatenate([np.repeat(seed_indices, batch.counts[series]) for batch in batches])
                rows = np.concatenate([batch.series[series] for batch in batches])
                write_checked(file, f"series/{series}", rows[np.argsort(owners, kind="stable")])
                write_checked(file, f"counts/{series}", np.bincount(owners, minlength=len(seed_indices)))
