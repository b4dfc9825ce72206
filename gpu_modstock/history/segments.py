"""While a run goes on, its history grows as closed files beside it. A kill can lose only the one being made."""

import secrets
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ..model import bits
from ..model.catalogue import joined_catalogues, renumbered
from ..search.checkpoint import Checkpoint, JournalBatch
from ..search.job import Job
from ..search.methods import method_of
from .checkpoints import SERIES, checkpoint_arrays, parts_folder
from .hdf import SEGMENT, creating
from .packing import write_checked
from .store import Segment, Store
from .writer import save_beginning

# Large enough that segments are few, and small enough that memory stays flat however long the run.
_BUFFER_BYTES = 8 * 2**20


class SegmentWriter:
    """Gathers batches, and writes them with the next checkpoint on a thread of its own.

    A history with no file yet keeps its one segment `unwritten`, if the run is over within `brief_seconds`.
    """

    def __init__(self, history: Store, backend: str, brief_seconds: float) -> None:
        self.unwritten: Segment | None = None
        self._history = history
        self._backend = backend
        self._brief_seconds = 0 if history.is_saved else brief_seconds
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
        if seconds < self._brief_seconds:
            self.unwritten = self._segment(self._batches, checkpoint, seconds)
            self._brief_seconds = 0
        else:
            self._writing = self._thread.submit(self._save, self._batches, checkpoint, seconds)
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

    def _segment(self, batches: list[JournalBatch], checkpoint: Checkpoint, seconds: float) -> Segment:
        segment = _segment_of(self._history.job, batches, checkpoint)
        segment.attrs = {"seconds": seconds, "backend": self._backend}
        return segment

    def _save(self, batches: list[JournalBatch], checkpoint: Checkpoint, seconds: float) -> None:
        save_beginning(self._history)
        for each in filter(None, [self.unwritten, self._segment(batches, checkpoint, seconds)]):
            self._write(each)
        self.unwritten = None

    def _write(self, segment: Segment) -> None:
        folder = parts_folder(self._history.path)
        # The random part keeps two tries at the same seeds from writing one file.
        name = f"{self._history.token}-{segment['runs']['seed'][0]}-{secrets.token_hex(6)}.h5"
        with creating(folder / name, SEGMENT, folder, like=self._history.path) as file:
            file.attrs.update(segment.attrs)
            for path, array in segment.items():
                write_checked(file, path, array)


def _segment_of(job: Job, batches: list[JournalBatch], checkpoint: Checkpoint) -> Segment:
    catalogue = joined_catalogues([checkpoint.catalogue, *(batch.catalogue for batch in batches)])
    segment = Segment(checkpoint_arrays(checkpoint.renumbered(catalogue)))
    if not method_of(job.settings).has_fixed_catalogue:
        segment["catalogue/modules"] = bits.to_bytes(catalogue, len(job.problem.components))
    for batch in batches:
        batch.series["stocks"] = renumbered(batch.series["stocks"], batch.catalogue, catalogue)
    seed_indices = np.arange(len(checkpoint.standings))
    for series in SERIES:
        owners = np.concatenate([np.repeat(seed_indices, batch.counts[series]) for batch in batches])
        rows = np.concatenate([batch.series[series] for batch in batches])
        segment[f"series/{series}"] = rows[np.argsort(owners, kind="stable")]
        segment[f"counts/{series}"] = np.bincount(owners, minlength=len(seed_indices))
    return segment
