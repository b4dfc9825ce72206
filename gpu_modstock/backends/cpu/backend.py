"""The CPU back end: serial kernels that release the GIL, under a pool of threads."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import cancellation
from ...arithmetic import ceil_div
from ...machine import available_cores, available_memory
from ...model.instance import Instance
from ...phrases import counted
from ..protocol import Step
from ..tiling import Table
from .cover import scoring
from .cover.tiles import Tiles, make_tiles
from .hybrid import anneal, replace, walk
from .paper import breed, reshuffle, rows
from .shared.scratch import thread_scratch
from .survivors import record, select

_KERNELS: dict[Step, Callable[..., None]] = {
    "anneal": anneal.anneal,
    "breed": breed.breed,
    "cover": scoring.cover,
    "cross_newcomers": reshuffle.cross_newcomers,
    "decode": rows.decode,
    "encode": rows.encode,
    "pick_winners": reshuffle.pick_winners,
    "record": record.record,
    "replace_relatives": replace.replace_relatives,
    "scatter": breed.scatter,
    "select": select.select,
}

# Waking a thread costs tens of microseconds, so each must get at least this much work.
_SECONDS_WORTH_A_THREAD = 150e-6
_SECONDS_A_SHARE = 0.1
# With fewer, threads wait for the slowest item.
_ITEMS_A_THREAD = 4
_WAVE_BYTES = 512 * 2**20
# Keeps a generation, and so a checkpoint, within seconds.
_WAVE_WORK_PER_THREAD = 2**34


class CpuBackend:
    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()
        self.description = f"CPU, {counted(self.threads, 'thread')}"
        self._pool: ThreadPoolExecutor | None = None
        self._seconds_per_item: dict[Step, float] = {}

    def empty(self, shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
        return np.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
        return np.zeros(shape, dtype)

    def upload(self, array: NDArray[Any]) -> NDArray[Any]:
        return np.array(array, order="C")

    def download(self, buffer: NDArray[Any]) -> NDArray[Any]:
        return buffer.copy()

    def tiles(self, problem: Instance, tables: Sequence[Table], singles: int = 0) -> Tiles:
        return make_tiles(problem, tables, singles)

    def launch(self, step: Step, items: int, *arguments: Any) -> None:
        if items == 0:
            return
        # Timing decides only how the items are shared out; each item's result is its own.
        expected = self._seconds_per_item.get(step, 20e-6) * items
        threads = max(1, min(self.threads, items, int(expected / _SECONDS_WORTH_A_THREAD)))
        # Between shares, the work can be halted. A step that has not been timed yet may be slow.
        most = max(1, int(items * _SECONDS_A_SHARE / expected) if step in self._seconds_per_item else items // 256)
        started = time.perf_counter()
        if threads == 1 and items <= most:
            _KERNELS[step](0, items, _scratch(step), *arguments)
        else:
            least = max(1, int(items * _SECONDS_WORTH_A_THREAD / expected))
            self._share_out(step, iter(_shrinking_ranges(items, threads, least, most)), threads, arguments)
        self._seconds_per_item[step] = (time.perf_counter() - started) * threads / items

    def compile(self, step: Step, *arguments: Any) -> None:
        _KERNELS[step](0, 0, _scratch(step), *arguments)

    def wave_size(self, bytes_per_seed: int, work_per_seed: int) -> int:
        memory = min(max(_WAVE_BYTES, self.threads * _WAVE_BYTES // 8), available_memory() // 2)
        return max(1, min(memory // bytes_per_seed, self.threads * _WAVE_WORK_PER_THREAD // work_per_seed))

    def runs_at_once(self, items: int, run_bytes: int) -> int:
        filling = -(-self.threads * _ITEMS_A_THREAD // items)
        return max(1, min(filling, self.threads, available_memory() // 2 // run_bytes))

    def sharing(self, sharers: int) -> AbstractContextManager["CpuBackend"]:
        return nullcontext(CpuBackend(ceil_div(self.threads, sharers)))

    def release(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def _share_out(
        self, step: Step, ranges: Iterator[tuple[int, int]], threads: int, arguments: tuple[Any, ...]
    ) -> None:
        halted = threading.Event()

        def work(should_halt: Callable[[], bool]) -> None:
            scratch = _scratch(step)
            with cancellation.watching(should_halt):
                for first, end in ranges:
                    cancellation.check()
                    _KERNELS[step](first, end, scratch, *arguments)

        if threads > 1 and self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads - 1, "gpu-modstock")
        helpers = [self._pool.submit(work, halted.is_set) for _ in range(threads - 1)] if self._pool else []
        try:
            work(cancellation.current_watch())
        except BaseException:
            halted.set()
            raise
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()


def _scratch(step: Step) -> Any:
    return (thread_scratch().cover, walk.thread_walk()) if step == "anneal" else thread_scratch()


def _shrinking_ranges(items: int, threads: int, least: int, most: int) -> list[tuple[int, int]]:
    """Large shares first and small ones last: few calls, and all threads finish together."""
    ranges = []
    first = 0
    while first < items:
        end = min(items, first + min(most, max(least, (items - first) // (2 * threads))))
        ranges.append((first, end))
        first = end
    return ranges
