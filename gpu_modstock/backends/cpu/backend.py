"""The CPU back end: serial kernels that release the GIL, on threads of our own."""

import copy
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_name
from numpy.typing import NDArray

from ...base import cancellation
from ...base.cancellation import Stopwatch
from ...base.machine import Memo, available_cores, available_memory, ceil_div
from ...base.text import counted
from ..protocol import KernelName
from ..records import with_each_array
from . import anneal, paper, reuse, survivors, walk
from .scratch import thread_scratch
from .tiles import make_tiles

_OF_BOTH_METHODS = (reuse.cover, survivors.record, survivors.select)
_OF_THE_HYBRID = (anneal.anneal, survivors.replace_relatives)
_OF_THE_PAPER = (paper.breed, paper.cross_newcomers, paper.pick_winners, paper.scatter)
_KERNELS: dict[str, Any] = {each.__name__: each for each in (*_OF_BOTH_METHODS, *_OF_THE_HYBRID, *_OF_THE_PAPER)}
_LOADED: set[KernelName] = set()
# Threads take turns with the GIL, to wake up and to take each share. A turn lasts about this long. By timing.
_SECONDS_A_TURN = 100e-6
# Between shares, the work can be cancelled.
_SECONDS_A_SHARE = 0.1
# A kernel that has not been timed yet is guessed to be quick, but takes one item at a time in case it is slow.
_GUESSED_SECONDS_AN_ITEM = 20e-6
# With more items for each thread than this, the others can afford to wait while a sample is timed.
_MOST_UNTIMED_ITEMS_A_THREAD = 8
_SAMPLE_ONE_IN = 256
# With fewer, threads wait for the slowest item.
_ITEMS_A_THREAD = 4
_LEAST_WAVE_BYTES = 512 * 2**20
_WAVE_BYTES_A_THREAD = 64 * 2**20
# Keeps a generation, and so a checkpoint, within seconds.
_WAVE_WORK_A_THREAD = 2**34


class CpuBackend:
    name = "cpu"
    can_cancel_a_launch = True
    keeps_bit_matrix = False

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()
        self._cores = threading.Semaphore(self.threads)
        self.processors = self.threads
        self.description = f"CPU ({get_host_cpu_name()}), {counted(self.threads, 'thread')}"
        self._sharers = 1
        self._pools = Memo()
        self._seconds_an_item: dict[KernelName, float] = {}

    def empty(self, shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
        return np.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
        return np.zeros(shape, dtype)

    def upload(self, array: NDArray[Any]) -> NDArray[Any]:
        return np.array(array, order="C")

    def download(self, buffer: NDArray[Any]) -> NDArray[Any]:
        return buffer.copy()

    tiles = staticmethod(make_tiles)

    def place(self, records: Any) -> Any:
        """Make the records' arrays fit for the kernels.

        Numba compiles anew for arrays that are read-only or strided, so those are copied.
        """
        return with_each_array(records, lambda array: np.require(array, requirements=("C", "W")))

    def launch(self, kernel: KernelName, items: int, *arguments: Any) -> None:
        """Run a kernel over some items, on as many threads as pay.

        Timing decides only how the items are shared out, never a result.
        """
        if items == 0:
            return
        if kernel not in _LOADED:  # which takes a tenth of a second, and must not count as searching
            watch = Stopwatch()
            _KERNELS[kernel](0, 0, _scratch(kernel), *arguments)
            if kernel not in _LOADED:
                _LOADED.add(kernel)
                Stopwatch.compiling_seconds += max(watch.seconds(), 0)
        first = 0
        if kernel not in self._seconds_an_item and items > _MOST_UNTIMED_ITEMS_A_THREAD * self.threads:
            first = ceil_div(items, _SAMPLE_ONE_IN)
            self._seconds_an_item[kernel] = self._call(kernel, range(first), arguments) / first
        self._run(kernel, range(first, items), arguments)

    def _run(self, kernel: KernelName, items: range, arguments: tuple[Any, ...]) -> None:
        seconds_an_item = self._seconds_an_item.get(kernel, _GUESSED_SECONDS_AN_ITEM)
        # With n threads, a launch takes n turns plus an n-th of the work. That is least at this square root.
        threads_worth_waking = int(math.sqrt(len(items) * seconds_an_item / _SECONDS_A_TURN))
        threads = max(1, min(self.threads, len(items), threads_worth_waking))
        is_timed = kernel in self._seconds_an_item
        largest_share = max(1, int(_SECONDS_A_SHARE / seconds_an_item)) if is_timed else 1
        if threads == 1 and len(items) <= largest_share:
            seconds = self._call(kernel, items, arguments)
        else:
            # A share must last while all the other threads take theirs, or they queue for the GIL.
            smallest_share = min(int(threads * _SECONDS_A_TURN / seconds_an_item), len(items) // threads)
            shares = _shrinking_shares(items, threads, max(1, smallest_share), largest_share)
            seconds = self._share_out(kernel, shares, threads, arguments)
        self._seconds_an_item[kernel] = seconds / len(items)

    def _call(self, kernel: KernelName, items: range, arguments: tuple[Any, ...]) -> float:
        """Run a kernel on this thread, and return the seconds that it took."""
        # Only sharers can have more threads at work than there are cores, and a semaphore is slow beside a small call.
        with self._cores if self._sharers > 1 else nullcontext():
            started = time.perf_counter()
            _KERNELS[kernel](items.start, items.stop, _scratch(kernel), *arguments)
            return time.perf_counter() - started

    def wave_size(self, bytes_per_seed: int, work_per_seed: int) -> int:
        wanted_bytes = max(_LEAST_WAVE_BYTES, self.threads * _WAVE_BYTES_A_THREAD)
        by_memory = min(wanted_bytes, available_memory() // 2) // bytes_per_seed
        by_work = self.threads * _WAVE_WORK_A_THREAD // work_per_seed
        return max(1, min(by_memory, by_work))

    def runs_at_once(self, items: int, run_bytes: int) -> int:
        to_fill_the_threads = ceil_div(self.threads * _ITEMS_A_THREAD, items)
        by_memory = available_memory() // 2 // run_bytes
        return max(1, min(to_fill_the_threads, self.threads, by_memory))

    def sharing(self, sharers: int) -> AbstractContextManager["CpuBackend"]:
        """Return a back end for one of several threads.

        They take turns at the same cores, so the last one left has them all.
        """
        sharer: CpuBackend = copy.copy(self)
        sharer._sharers = sharers
        sharer._seconds_an_item = {}
        return nullcontext(sharer)

    def release(self) -> None:
        """Keep the threads, since a new one takes milliseconds to set up its scratch memory."""

    def _share_out(self, kernel: KernelName, shares: list[range], threads: int, arguments: tuple[Any, ...]) -> float:
        """Run the shares on this thread and its helpers, and return the sum of their seconds.

        This thread alone hears of a cancellation, and then stops the helpers.
        """
        waiting = iter(shares)
        stopped = threading.Event()

        def work() -> float:
            seconds = 0.0
            for share in waiting:
                cancellation.check()
                seconds += self._call(kernel, share, arguments)
            return seconds

        def help_out() -> float:
            with cancellation.cancellable_only(stopped.is_set):
                return work()

        helpers = [self._submit(help_out) for _ in range(threads - 1)]
        try:
            own_seconds = work()
        except BaseException:
            stopped.set()
            raise
        finally:
            wait(helpers)
        return own_seconds + sum(helper.result() for helper in helpers)

    def _submit(self, task: Callable[[], float]) -> Future[float]:
        helper_count = self._sharers * (self.threads - 1)
        return self._pools.get(helper_count, lambda: ThreadPoolExecutor(helper_count, "gpu-modstock")).submit(task)


def _scratch(kernel: KernelName) -> Any:
    if kernel == "anneal":
        return thread_scratch().cover, walk.thread_walk()
    return thread_scratch()


def _shrinking_shares(items: range, threads: int, smallest: int, largest: int) -> list[range]:
    """Cut the items into large shares first and small ones last, so that all threads finish together.

    That is guided self-scheduling.
    """
    shares = []
    while items:
        size = min(largest, max(smallest, len(items) // (2 * threads)))
        shares.append(items[:size])
        items = items[size:]
    return shares
