"""The only code that writes a history. It never changes a file in place: each version replaces the last one whole.

While a run goes on, its history grows as closed files beside it, called segments. A kill can lose only the one being
made.
"""

import contextlib
import secrets
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
import h5py
import numpy as np

from ..base.errors import InputError
from ..model import bits
from ..model.bits import Rows
from ..model.catalogue import joined_catalogues, renumbered
from ..search.job import Checkpoint, Job, JournalBatch
from ..search.methods import method_of
from ..search.stopping import blank_checkpoint
from .format import SERIES, checkpoint_arrays, empty_series, parts_folder, write_job
from .hdf import HISTORY, SEGMENT, Packed, create_packed, creating, fill_packed, write_checked, write_packed
from .record import RunRecord, Timing, timings_text, write_findings
from .store import Segment, Store, new_token

_POLL_SECONDS = 0.1

# Large enough that segments are few, and small enough that memory stays flat however long the run.
_BUFFER_BYTES = 8 * 2**20


@contextlib.contextmanager
def sole_writer(path: Path, wait_seconds: float = 0) -> Iterator[None]:
    """Hold the lock on a history. The system frees it if the process dies."""
    folder = parts_folder(path)
    lock = _acquired_lock(path, time.monotonic() + wait_seconds)
    try:
        yield
    finally:
        # Removing the lock before releasing it leaves no gap for a second writer. Windows refuses, and keeps it.
        with contextlib.suppress(OSError):
            (folder / "lock").unlink()
        lock.release()
        with contextlib.suppress(OSError):
            folder.rmdir()


def _acquired_lock(path: Path, deadline: float) -> filelock.BaseFileLock:
    folder = parts_folder(path)
    lock = filelock.FileLock(folder / "lock")
    while True:
        try:
            folder.mkdir(exist_ok=True)  # each time, because the last writer removes it
            lock.acquire(timeout=0)
            return lock
        except OSError as error:
            is_held = isinstance(error, filelock.Timeout)
            may_pass = is_held or isinstance(error, FileNotFoundError)
            if may_pass and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
            elif is_held:
                raise InputError(
                    f"Another process is writing {path}. Wait for it, stop it, or write to another place."
                ) from error
            else:
                raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error


def save_beginning(store: Store) -> None:
    """Write a new run as it was before its first generation, so that segments can follow."""
    if not store.is_saved:
        blank = replace(store.record, checkpoint=blank_checkpoint(store.job))
        write_history(store.path, blank, token=store.token, like=store.like)
        store.is_saved = True


def write_history(
    path: Path, record: RunRecord, source: Store | None = None, token: str | None = None, like: Path | None = None
) -> None:
    """Write the whole file, with the series of `source`, and clear away the segments. The caller holds the lock."""
    folder = parts_folder(path)
    job = record.job
    with creating(path, HISTORY, folder, source.like if source else like) as file:
        file.attrs.update(token=token or new_token(), backend=record.backend, seconds=record.seconds)
        file.attrs["timings"] = timings_text(record.timings)
        catalogue = _catalogue_to_store(record, source)
        write_job(file, replace(job, catalogue=job.catalogue.with_modules(catalogue)), record.request.notes)
        write_packed(file, checkpoint_arrays(record.checkpoint.renumbered(catalogue)))
        seeds = file.create_group("seeds")
        if source is not None:
            fill_packed(_series_to_copy(source, seeds, catalogue))
            source.close()
        write_findings(file, record.request, record.to_do, record.findings, catalogue, len(job.problem.components))
    for leftover in [*folder.glob("*-*-*.h5"), *folder.glob(".*.tmp")]:
        with contextlib.suppress(OSError):  # its token no longer fits, so it does no harm if it stays
            leftover.unlink()


def _catalogue_to_store(record: RunRecord, source: Store | None) -> Rows:
    """Return the modules to store as the catalogue.

    A fixed catalogue is stored whole, and any other has just the modules that the file's stocks use.
    """
    job = record.job
    checkpoint = record.checkpoint
    if method_of(job.settings).has_fixed_catalogue:
        return checkpoint.catalogue
    survivors = checkpoint.catalogue[np.unique(checkpoint.genes[checkpoint.begun])]
    parts = [job.catalogue.pinned_modules, job.start, survivors]
    if record.findings.exact_stocks is not None:
        parts += [stock for stock in record.findings.exact_stocks if stock.any()]
    if source is not None:
        parts.append(_recorded_modules(source))
    return bits.in_greedy_order(np.concatenate(parts))


def _recorded_modules(source: Store) -> Rows:
    is_used = np.zeros(len(source.catalogue), np.bool_)
    for seed in source.seeds:
        for genes in source.slices(seed, "stocks", 0, source.length(seed, "stocks")):
            is_used[genes] = True
    return source.catalogue[is_used]


def _series_to_copy(source: Store, seeds: h5py.Group, catalogue: Rows) -> Iterator[tuple[Packed, Iterator[Any]]]:
    new_genes = renumbered(np.arange(len(source.catalogue), dtype=np.int32), source.catalogue, catalogue)
    for seed in source.seeds:
        for series in SERIES:
            like = empty_series(source.job, series)
            length = source.length(seed, series)
            dataset = create_packed(seeds, f"{seed}/{series}", (length, *like.shape[1:]), like.dtype)
            rows = source.slices(seed, series, 0, length)
            yield dataset, map(new_genes.take, rows) if series == "stocks" else rows


class SegmentWriter:
    """A writer that gathers generations, and saves them with the next checkpoint on a thread of its own.

    A history with no file yet keeps its one segment `unwritten`, if the run is over within `brief_seconds`.
    """

    def __init__(self, history: Store, backend: str, brief_seconds: float) -> None:
        self.unwritten: Segment | None = None
        self.timings: set[Timing] = set()
        self._history = history
        self._backend = backend
        self._brief_seconds = 0 if history.is_saved else brief_seconds
        self._batches: list[JournalBatch] = []
        self._buffered = 0
        self._thread = ThreadPoolExecutor(1, "gpu-modstock-history")
        self._writing: Future[None] | None = None

    def is_full(self, checkpoint_bytes: int) -> bool:
        """Tell whether enough is gathered for a segment.

        Each segment carries a checkpoint, so it should hold more than that.
        """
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
        segment = segment_of(self._history.job, batches, checkpoint)
        segment.attrs = {"seconds": seconds, "backend": self._backend, "timings": timings_text(self.timings.copy())}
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


def segment_of(job: Job, batches: list[JournalBatch], checkpoint: Checkpoint) -> Segment:
    catalogue = joined_catalogues([checkpoint.catalogue, *(batch.catalogue for batch in batches)])
    segment = Segment(checkpoint_arrays(checkpoint.renumbered(catalogue)))
    if not method_of(job.settings).has_fixed_catalogue:
        segment["catalogue/modules"] = bits.to_bytes(catalogue, len(job.problem.components))
    for batch in batches:
        batch.series["stocks"] = renumbered(batch.series["stocks"], batch.catalogue, catalogue)
    seed_indices = np.arange(len(checkpoint.seed_states))
    for series in SERIES:
        owners = np.concatenate([np.repeat(seed_indices, batch.counts[series]) for batch in batches])
        rows = np.concatenate([batch.series[series] for batch in batches])
        segment[f"series/{series}"] = rows[np.argsort(owners, kind="stable")]
        segment[f"counts/{series}"] = np.bincount(owners, minlength=len(seed_indices))
    return segment
