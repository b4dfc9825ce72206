"""Compressed datasets, under filters that every HDF5 build has. A gzip stream carries a checksum."""

import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..arithmetic import ceil_div
from ..machine import available_cores

# Small enough that reading one generation unpacks little else.
CHUNK_BYTES = 2**18
# gzip's quickest, since the user waits for it at the end of a run.
_LEVEL = 1
# One thread reads and writes for all of them, so more would only wait.
_MOST_THREADS = 8
# In chunks. It keeps the threads busy, and bounds the memory.
_MOST_PENDING = 32


def create_packed(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: Any) -> h5py.Dataset:
    if 0 in shape:
        return group.create_dataset(name, shape, dtype)
    return group.create_dataset(
        name, shape, dtype, chunks=_chunk_shape(shape, dtype), compression="gzip", compression_opts=_LEVEL, shuffle=True
    )


def write_packed(group: h5py.Group, name: str, array: NDArray[Any]) -> None:
    create_packed(group, name, array.shape, array.dtype)[...] = array


def write_checked(group: h5py.Group, name: str, array: NDArray[Any]) -> None:
    """Quick to write: with a checksum, but not compressed."""
    filters = {"chunks": _chunk_shape(array.shape, array.dtype), "fletcher32": True} if array.size else {}
    group.create_dataset(name, data=array, **filters)


def _chunk_shape(shape: tuple[int, ...], dtype: Any) -> tuple[int, ...]:
    rows = max(1, CHUNK_BYTES // (np.dtype(dtype).itemsize * int(np.prod(shape[1:]))))
    # Equal chunks, so that the last is not mostly padding.
    chunk_count = ceil_div(shape[0], rows)
    return ceil_div(shape[0], chunk_count), *shape[1:]


def fill_packed(sources: Iterable[tuple[h5py.Dataset, Iterable[NDArray[Any]]]]) -> None:
    """Fill datasets from runs of rows. HDF5 would compress on one thread, which can outlast a GPU's search."""
    pending: deque[tuple[h5py.Dataset, int, Future[bytes]]] = deque()

    def write_oldest() -> None:
        dataset, first, packed = pending.popleft()
        corner = [first] + [0] * (dataset.ndim - 1)
        dataset.id.write_direct_chunk(tuple(corner), packed.result())

    with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as executor:
        for dataset, runs in sources:
            for number, chunk in enumerate(_chunks(dataset, runs)):
                pending.append((dataset, number * len(chunk), executor.submit(_filtered, chunk)))
                if len(pending) > _MOST_PENDING:
                    write_oldest()
        while pending:
            write_oldest()


def _chunks(dataset: h5py.Dataset, runs: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    shape = dataset.chunks or (1,)
    dtype = dataset.dtype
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
    """Shuffle puts every value's first byte first, then every second byte, and so on."""
    shuffled = chunk.view(np.uint8).reshape(-1, chunk.itemsize).T
    return zlib.compress(np.ascontiguousarray(shuffled).data, _LEVEL)
