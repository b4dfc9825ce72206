"""Open and create this package's HDF5 files safely, and write compressed datasets quickly.

Datasets use only the filters that every HDF5 build has. A gzip stream carries a checksum.
"""

import contextlib
import io
import math
import os
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5d, h5p, h5s, h5t
from numpy.typing import NDArray

from ..base import cancellation
from ..base.errors import InputError
from ..base.files import open_replaceable, replacing
from ..base.machine import available_cores, ceil_div
from .upgrade import has_text_checksum

FORMAT_VERSION = 5
HISTORY = "gpu-modstock history"
SEGMENT = "gpu-modstock segment"

# Small enough that reading one generation unpacks little else.
CHUNK_BYTES = 2**18
# HDF5 keeps this much of each open dataset in memory.
_CACHE_BYTES = {
    HISTORY: 8 * 2**20,  # HDF5 2.0's default, which suits one file that is read in any order
    SEGMENT: CHUNK_BYTES,  # many are open at once, and each is read in order
}
# gzip's quickest, since the user waits for it at the end of a run.
_LEVEL = 1
# One thread reads and writes for all of them, so more would only wait.
_MOST_THREADS = 8
# In chunks. It keeps the threads busy, and bounds the memory.
_MOST_PENDING = 32
# A smaller chunk is compressed in less time than it takes to hand over.
_BYTES_WORTH_A_THREAD = 2**14


class _UnsharedFile(h5py.File):
    """Read through a Python file. HDF5 then takes no lock, and never confuses it with the user's own handle."""

    def __init__(self, path: Path, cache_bytes: int) -> None:
        self._raw = open_replaceable(path)
        try:
            super().__init__(self._raw, "r", rdcc_nbytes=cache_bytes)
        except BaseException:
            self._raw.close()
            raise

    def is_still_at(self, path: Path) -> bool:
        return os.path.samestat(os.fstat(self._raw.fileno()), path.stat())

    def close(self) -> None:
        super().close()
        self._raw.close()


def _starts_as_hdf5(path: Path) -> bool:
    with open_replaceable(path) as file:
        return file.read(4) == b"\x89HDF"


def _text_checksum(file: h5py.File) -> int:
    """Return a checksum of the file's strings.

    HDF5 checks its own structures, and its filters check the numbers, but nothing checks strings.
    """
    groups = [file, *(file[name] for name in ("problem", "findings") if name in file)]
    texts = [text for group in groups for _, text in sorted(group.attrs.items()) if isinstance(text, str)]
    if "problem" in file:
        texts += list(file["problem/components"].asstr()[()])
    return zlib.crc32("\0".join(texts).encode(errors="surrogateescape"))


def open_checked(path: Path, kind: str) -> h5py.File:
    """Open for reading, without a lock, so that a writer is never disturbed."""
    if not path.exists():
        raise FileNotFoundError(path)
    with reading(path):
        if not path.is_file() or not _starts_as_hdf5(path):
            raise InputError(f"{path} is not a history. Give the .h5 file of a run, or of a sweep's cell.")
        file = _UnsharedFile(path, _CACHE_BYTES[kind])
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(file.close)
            if str(file.attrs.get("format")) != kind:
                raise InputError(f"{path} is an HDF5 file, but not a {kind}. Give the .h5 file that 'run' wrote.")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {file.attrs['format_version']}, and this gpu-modstock reads up to "
                    f"{FORMAT_VERSION}. Upgrade to a newer one."
                )
            if has_text_checksum(file) and file.attrs["text_checksum"] != _text_checksum(file):
                raise ValueError("its text does not match its checksum")
            on_failure.pop_all()
    return file


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the many ways in which a damaged file fails into one message."""
    try:
        yield
    except (InputError, FileNotFoundError):
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: permission denied. Ask its owner for access.") from error
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, IndexError, OverflowError, MemoryError) as error:
        raise InputError(f"{path} is damaged or truncated ({error}). Copy it again from its source.") from error


class _FailSafeFile(io.FileIO):
    """A file that keeps what is written in memory once a write has failed, and reads it back from there.

    HDF5 cannot close a file cleanly after a failed write, and crashes if it reads back less than it wrote.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        whole = memoryview(data).cast("B")
        start = self.tell()
        rest = whole
        with self._remembering():
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        if rest:
            self._unwritten.append((start, bytes(whole)))
            self.seek(start + len(whole))
        return len(whole)

    def readinto(self, buffer: Any) -> int | None:
        if self.failure is None:
            return super().readinto(buffer)
        wanted = memoryview(buffer).cast("B")
        start = self.tell()
        end = start + len(wanted)
        wanted[:] = super().read(len(wanted)).ljust(len(wanted), b"\0")
        for offset, data in self._unwritten:
            first = max(start, offset)
            last = min(end, offset + len(data))
            if first < last:
                wanted[first - start : last - start] = data[first - offset : last - offset]
        self.seek(end)
        return len(wanted)

    def truncate(self, size: int | None = None) -> int:
        with self._remembering():
            super().truncate(size)
        return size or 0

    @contextlib.contextmanager
    def _remembering(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error


@contextlib.contextmanager
def creating(path: Path, kind: str, scratch_folder: Path, like: Path | None) -> Iterator[h5py.File]:
    """Create an HDF5 file that appears at `path` only when it is closed and on disk."""
    with replacing(path, scratch_folder, like) as temporary, _FailSafeFile(temporary) as raw:
        try:
            ending_on_failure = cancellation.cancellable_only(lambda: raw.failure is not None)
            with h5py.File(raw, "w", libver=("v110", "v110")) as file, ending_on_failure:
                file.attrs.update(format=kind, format_version=FORMAT_VERSION)
                yield file
                file.attrs["text_checksum"] = _text_checksum(file)
        finally:
            if raw.failure is not None:
                raise raw.failure


class Packed(NamedTuple):
    """A dataset that is still to be filled."""

    identifier: h5d.DatasetID
    chunk_shape: tuple[int, ...]
    dtype: np.dtype[Any]


def create_packed(group: h5py.Group, path: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Packed:
    """Create a compressed dataset, and any groups on its path.

    `create_dataset` would take several times as long, and a history has hundreds.
    """
    chunk_shape = _chunk_shape(shape, dtype) if all(shape) else shape
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    if all(shape):
        properties.set_chunk(chunk_shape)
        properties.set_shuffle()
        properties.set_deflate(_LEVEL)
    links = h5p.create(h5p.LINK_CREATE)
    links.set_create_intermediate_group(True)
    space = h5s.create_simple(shape)
    identifier = h5d.create(group.id, path.encode(), _stored_type(dtype), space, properties, links)
    return Packed(identifier, chunk_shape, dtype)


@cache
def _stored_type(dtype: np.dtype[Any]) -> h5t.TypeID:
    return h5t.py_create(dtype, logical=True)


def write_packed(group: h5py.Group, arrays: dict[str, NDArray[Any]]) -> None:
    fill_packed((create_packed(group, path, array.shape, array.dtype), [array]) for path, array in arrays.items())


def write_checked(group: h5py.Group, name: str, array: NDArray[Any]) -> None:
    """Write an array with a checksum but no compression, which is quick."""
    filters = {"chunks": _chunk_shape(array.shape, array.dtype), "fletcher32": True} if array.size else {}
    group.create_dataset(name, data=array, **filters)


def _chunk_shape(shape: tuple[int, ...], dtype: Any) -> tuple[int, ...]:
    rows = max(1, CHUNK_BYTES // (np.dtype(dtype).itemsize * math.prod(shape[1:])))
    # Equal chunks, so that the last is not mostly padding.
    chunk_count = ceil_div(shape[0], rows)
    return ceil_div(shape[0], chunk_count), *shape[1:]


def fill_packed(sources: Iterable[tuple[Packed, Iterable[NDArray[Any]]]]) -> None:
    """Fill datasets from runs of rows, compressing them on several threads.

    Through h5py's `create_dataset`, writing a history of 50 seeds takes twice as long, even on two cores.
    """
    pending: deque[tuple[Packed, tuple[int, ...], Future[bytes]]] = deque()

    def write_oldest() -> None:
        dataset, corner, packed = pending.popleft()
        dataset.identifier.write_direct_chunk(corner, packed.result())

    with ThreadPoolExecutor(_thread_count()) as executor:
        for dataset, runs in sources:
            for number, chunk in enumerate(_chunks(dataset, runs)):
                cancellation.check()
                corner = (number * len(chunk), *[0] * (chunk.ndim - 1))
                if chunk.nbytes < _BYTES_WORTH_A_THREAD:
                    dataset.identifier.write_direct_chunk(corner, _filtered(chunk))
                else:
                    pending.append((dataset, corner, executor.submit(_filtered, chunk)))
                if len(pending) > _MOST_PENDING:
                    write_oldest()
        while pending:
            write_oldest()


@cache
def _thread_count() -> int:
    """Count the threads that compress. Counting cores reads several files, and every history makes many calls."""
    return min(available_cores(), _MOST_THREADS)


def _chunks(dataset: Packed, runs: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    _, shape, dtype = dataset
    if not all(shape):
        return
    chunk = np.zeros(shape, dtype)
    filled = 0
    for rows in runs:
        while len(rows):
            taken = min(len(rows), len(chunk) - filled)
            chunk[filled : filled + taken] = rows[:taken]
            rows = rows[taken:]
            filled = filled + taken
            if filled == len(chunk):
                yield chunk
                chunk = np.zeros(shape, dtype)
                filled = 0
    if filled:
        yield chunk


def _filtered(chunk: NDArray[Any]) -> bytes:
    """Apply HDF5's shuffle and gzip filters to a chunk.

    Shuffling puts every value's first byte first, then every second byte, and so on.
    """
    shuffled = chunk.view(np.uint8).reshape(-1, chunk.itemsize).T
    return zlib.compress(np.ascontiguousarray(shuffled).data, _LEVEL)
