"""The one writer of a history file. It never changes the file in place: each version replaces the last whole."""

import contextlib
import secrets
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model import bits
from ..model.bits import Rows
from ..model.catalogue import renumbered
from ..search.checkpoint import Checkpoint
from ..search.job import Job
from .checkpoints import SERIES, empty_series, parts_folder, write_checkpoint
from .findings import Findings, write_findings
from .hdf import HISTORY, creating
from .header import write_job
from .packing import create_packed, fill_packed
from .store import Store

_POLL_SECONDS = 0.1


@contextlib.contextmanager
def sole_writer(path: Path, wait_seconds: float = 0) -> Iterator[None]:
    """Hold the lock on a history. The system frees it if the process dies."""
    folder = parts_folder(path)
    lock = filelock.FileLock(folder / "lock")
    deadline = time.monotonic() + wait_seconds
    while not lock.is_locked:
        try:
            folder.mkdir(exist_ok=True)  # each time, because the last writer removes it
            lock.acquire(timeout=0)
        except OSError as error:
            is_held = isinstance(error, filelock.Timeout)
            if time.monotonic() < deadline and (is_held or isinstance(error, FileNotFoundError)):
                time.sleep(_POLL_SECONDS)
            elif is_held:
                raise InputError(
                    f"Another process is writing {path}. Wait for it, stop it, or write to another place."
                ) from error
            else:
                raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error
    try:
        yield
    finally:
        # Removing the lock before releasing it leaves no gap for a second writer. Windows refuses, and keeps it.
        with contextlib.suppress(OSError):
            (folder / "lock").unlink()
        lock.release()
        with contextlib.suppress(OSError):
            folder.rmdir()


def write_history(
    path: Path,
    job: Job,
    checkpoint: Checkpoint,
    backend: str,
    seconds: float = 0.0,
    source: Store | None = None,
    findings: Findings | None = None,
) -> str:
    """Write the whole file, with the series of `source`, and clear away the segments. Returns the new token."""
    token = secrets.token_hex(8)
    folder = parts_folder(path)
    with creating(path, HISTORY, folder) as file:
        file.attrs.update(token=token, backend=backend, seconds=seconds)
        catalogue = _catalogue_to_store(job, checkpoint, source, findings)
        write_job(file, replace(job, catalogue=job.catalogue.with_modules(catalogue)))
        write_checkpoint(file, checkpoint.renumbered(catalogue))
        seeds = file.create_group("seeds")
        if source is not None:
            fill_packed(_series_to_copy(source, seeds, catalogue))
            source.close()  # Windows replaces no open file
        if findings is not None:
            write_findings(file, findings, catalogue)
    for leftover in [*folder.glob("*-*-*.h5"), *folder.glob(".*.tmp")]:
        leftover.unlink(missing_ok=True)
    return token


def _catalogue_to_store(job: Job, checkpoint: Checkpoint, source: Store | None, findings: Findings | None) -> Rows:
    """The paper's whole catalogue, or the modules that the hybrid's stocks in the file use."""
    if job.settings.method == "paper":
        return checkpoint.catalogue
    begun = checkpoint.standings["generation"] >= 0
    parts = (
        []
        if findings is None or findings.exact_stocks is None
        else [stock for stock in findings.exact_stocks if stock.any()]
    )
    if source is not None:
        used = np.zeros(len(source.catalogue), np.bool_)
        for seed in checkpoint.standings["seed"][begun].tolist():
            for genes in source.slices(seed, "stocks", 0, source.length(seed, "stocks")):
                used[genes] = True
        parts.append(source.catalogue[used])
    survivors = checkpoint.catalogue[np.unique(checkpoint.genes[begun])]
    return bits.in_greedy_order(np.concatenate([job.catalogue.pinned_modules, job.start, survivors, *parts]))


def _series_to_copy(
    source: Store, seeds: h5py.Group, catalogue: Rows
) -> Iterator[tuple[h5py.Dataset, Iterator[NDArray[Any]]]]:
    standings = source.checkpoint.standings
    new_genes = renumbered(np.arange(len(source.catalogue), dtype=np.int32), source.catalogue, catalogue)
    for seed in standings["seed"][standings["generation"] >= 0].tolist():
        group = seeds.create_group(str(seed))
        for series in SERIES:
            like = empty_series(source.job, series)
            length = source.length(seed, series)
            dataset = create_packed(group, series, (length, *like.shape[1:]), like.dtype)
            rows = source.slices(seed, series, 0, length)
            yield dataset, map(new_genes.take, rows) if series == "stocks" else rows
