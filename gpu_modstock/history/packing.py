"""Compressed datasets, under filters that every HDF5 build has. A gzip stream carries a checksum."""

import math
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5d, h5p, h5s, h5t
from numpy.typing import NDArray

from .. import cancellation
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
# A smaller chunk is compressed in less time than it takes to hand over.
_BYTES_WORTH_A_THREAD = 2**14


class Packed(NamedTuple):
    """A dataset that is still to be filled."""

    identifier: h5d.DatasetID
    chunk_shape: tuple[int, ...]
    dtype: np.dtype[Any]


def create_packed(group: h5py.Group, path: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Packed:
    """With any groups on its path. `create_dataset` would take several times as long, and a history has hundreds."""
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
    return Packed(
        h5d.create(group.id, path.encode(), _stored_type(dtype), space, properties, links), chunk_shape, dtype
    )


@cache
def _stored_type(dtype: np.dtype[Any]) -> h5t.TypeID:
    return h5t.py_create(dtype, logical=True)


def write_packed(group: h5py.Group, arrays: dict[str, NDArray[Any]]) -> None:
    fill_packed((create_packed(group, path, array.shape, array.dtype), [array]) for path, array in arrays.items())


def write_checked(group: h5py.Group, name: str, array: NDArray[Any]) -> None:
    """Quick to write: with a checksum, but not compressed."""
    filters = {"chunks": _chunk_shape(array.shape, array.dtype), "fletcher32": True} if array.size else {}
    group.create_dataset(name, data=array, **filters)


def _chunk_shape(shape: tuple[int, ...], dtype: Any) -> tuple[int, ...]:
    rows = max(1, CHUNK_BYTES // (np.dtype(dtype).itemsize * math.prod(shape[1:])))
    # Equal chunks, so that the last is not mostly padding.
    chunk_count = ceil_div(shape[0], rows)
    return ceil_div(shape[0], chunk_count), *shape[1:]


def fill_packed(sources: Iterable[tuple[Packed, Iterable[NDArray[Any]]]]) -> None:
    """Fill datasets from runs of rows. HDF5 would compress on one thread, which can outlast a GPU's search."""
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
    """Shuffle puts every value's first byte first, then every second byte, and so on."""
    shuffled = chunk.view(np.uint8).reshape(-1, chunk.itemsize).T
    return zlib.compress(np.ascontiguousarray(shuffled).data, _LEVEL)
