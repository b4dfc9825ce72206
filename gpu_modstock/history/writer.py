"""The one writer of a history file. It never changes the file in place: each version replaces the last whole."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
import h5py
import numpy as np

from ..errors import InputError
from ..model import bits
from ..model.bits import Rows
from ..model.catalogue import renumbered
from ..search.methods import method_of
from ..search.standings import blank_checkpoint
from .checkpoints import SERIES, checkpoint_arrays, empty_series, parts_folder
from .findings import write_findings
from .hdf import HISTORY, creating
from .header import write_job
from .packing import Packed, create_packed, fill_packed, write_packed
from .run_record import RunRecord
from .store import Store, new_token

_POLL_SECONDS = 0.1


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
    """A fixed catalogue is stored whole. Otherwise it has the modules that the stocks in the file use."""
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
