"""The CUDA back end: CuPy raw kernels over arrays that stay on the device."""

import contextlib
import copy
import os
from collections.abc import Callable, Iterator
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...base.errors import DeviceError, DeviceMemoryError
from ...base.machine import ceil_div
from ..protocol import Buffer, KernelName
from ..records import with_each_array
from . import geometry, probe
from .launch import SIGNATURES, WITH_A_WARP_AN_ITEM, Launcher, Tiles, component_limit, make_tiles

_Result = TypeVar("_Result")

# The rest is left for CuPy's pool, local memory and other programs.
_MEMORY_SHARE = 0.7
# Keeps each launch short: a GPU that drives a display ends a long one.
_WAVE_WORK_PER_PROCESSOR = 2**32
# CUDA runs this many streams side by side. It can be asked for 32, but then takes 0.6 s longer to start and stop.
_QUEUES = 8
# Statuses, in both the runtime and the driver.
_OUT_OF_MEMORY = 2
_UNAVAILABLE = 46


class CudaBackend:
    """The back end for one CUDA device, and for problems of up to `components` components."""

    name = "cuda"
    can_cancel_a_launch = False
    keeps_bit_matrix = True

    def __init__(self, components: int) -> None:
        cupy = probe.import_cupy()
        self._cupy = cupy
        self._errors = (
            cupy.cuda.memory.OutOfMemoryError,
            cupy.cuda.runtime.CUDARuntimeError,
            cupy.cuda.driver.CUDADriverError,
        )
        self.component_limit = component_limit(components)
        self._sharers = 1
        self._is_a_sharer = False
        # The next two are common to this back end and all its sharers.
        self._idle_streams: SimpleQueue[Any] = SimpleQueue()
        self._walking: set[CudaBackend] = set()
        self.description = "GPU"
        self._room: tuple[Buffer, Buffer] | None = None
        self.device = self._guarded(self._find_device)
        self.description = f"GPU {self.device.index}, {self.device.name}"
        # Launches are shaped for this many processors. The self-test lowers it, to fill thread blocks with little work.
        self.processors = self.device.processors
        if fault := probe.toolchain_fault(self.device):
            raise DeviceError(f"{fault} Or run with --backend cpu.")
        # This makes the context, which a full or busy device refuses. Unlike most calls, it lets other threads run.
        self._guarded(cupy.cuda.runtime.free, 0)
        try:
            self._launcher = self._guarded(Launcher, cupy, self.device.index, self.component_limit)
        except (cupy.cuda.compiler.CompileException, RuntimeError, ImportError, OSError, MemoryError) as error:
            raise DeviceError(
                f"The CUDA kernels could not be built for {self.description}: {str(error).strip()}\n"
                f"{probe.install_advice()} Or run with --backend cpu."
            ) from error

    def _find_device(self) -> probe.Device:
        runtime = self._cupy.cuda.runtime
        if chosen := os.environ.get(probe.DEVICE_VARIABLE):
            runtime.setDevice(int(chosen))
        return probe.describe_device(self._cupy, runtime.getDevice())

    @contextlib.contextmanager
    def sharing(self, sharers: int) -> Iterator["CudaBackend"]:
        """Yield a back end with a stream of its own, which takes 1 / `sharers` of the memory.

        CuPy keeps freed memory for the stream that used it, so streams are used again, and their memory with them.
        """
        self._guarded(self._cupy.cuda.runtime.setDevice, self.device.index)  # each thread has its own
        sharer = copy.copy(self)
        vars(sharer).update(_sharers=sharers, _is_a_sharer=True, _room=None, _launcher=self._launcher.sibling())
        try:
            stream = self._idle_streams.get_nowait()
        except Empty:
            stream = self._guarded(lambda: self._cupy.cuda.Stream(non_blocking=True))
        try:
            with stream:
                yield sharer
        finally:
            sharer.release()
            self._idle_streams.put(stream)

    def runs_at_once(self, items: int, run_bytes: int) -> int:
        """Return as many runs as it takes to fill the device, with the fewest warps to a walk."""
        room = geometry.resident_walks(geometry.FEWEST_TRIALS, self.component_limit, self._capacity(self.processors))
        return max(1, min(ceil_div(room, items), _QUEUES, self._usable_bytes() // run_bytes))

    def empty(self, shape: tuple[int, ...], dtype: type) -> Buffer:
        return self._guarded(self._cupy.empty, shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: type) -> Buffer:
        return self._guarded(self._cupy.zeros, shape, dtype)

    def upload(self, array: NDArray[Any]) -> Buffer:
        # CuPy gets a copy of its own: `asarray` does not wait, and on unified memory it may not copy at all.
        return self._guarded(self._cupy.asarray, np.array(array, order="C"))

    def download(self, buffer: Buffer) -> NDArray[Any]:
        host: NDArray[Any] = np.empty(buffer.shape, buffer.dtype)
        if host.size:
            # A copy would wait too, but within the driver, where it holds up every other stream's thread.
            self._guarded(self._cupy.cuda.get_current_stream().synchronize)
            self._guarded(lambda: buffer.get(out=host))
        return host

    tiles = staticmethod(make_tiles)

    def place(self, records: Any) -> Any:
        return with_each_array(records, self.upload)

    def launch(self, kernel: KernelName, items: int, *arguments: Any) -> None:
        if items == 0:
            return
        named = dict(zip(SIGNATURES[kernel], arguments, strict=False))
        if "tiles" in named and named["tiles"].components > self.component_limit:
            raise ValueError(f"These kernels were built for up to {self.component_limit} components")
        shape = self._geometry(kernel, items, named)
        if kernel == "anneal":
            words, ints = geometry.walk_room(named["guide"], shape.threads // geometry.WARP)
            arguments += self._room_for_walks(items * words, items * ints)
        self._guarded(self._launcher.launch, kernel, shape, items, arguments)

    def _geometry(self, kernel: KernelName, items: int, arguments: dict[str, Any]) -> geometry.Geometry:
        if kernel == "cover":
            tiles = arguments["tiles"]
            return geometry.cover_geometry(items, tiles.tile_count, self._plane_count(tiles), self.processors)
        if kernel == "anneal":
            # The cells that have walks just now split the processors, so the last one left has them all.
            self._walking.add(self)
            capacity = self._capacity(max(1, self.processors // len(self._walking)))
            return geometry.anneal_geometry(items, self._plane_count(arguments["tiles"]), capacity)
        if kernel in ("select", "pick_winners"):
            return geometry.thread_block_per_item(items, arguments["populations"].rows)
        if kernel in ("replace_relatives", "record"):
            return geometry.thread_block_per_item(items, arguments["populations"].survivors)
        return geometry.warp_per_item(items) if kernel in WITH_A_WARP_AN_ITEM else geometry.thread_per_item(items)

    def _capacity(self, processors: int) -> geometry.Capacity:
        return geometry.Capacity(processors, self.device.shared_bytes, self._launcher.registers["anneal"])

    def wave_size(self, bytes_per_seed: int, work_per_seed: int) -> int:
        most_work = self.processors * _WAVE_WORK_PER_PROCESSOR // self._sharers
        return max(1, min(self._usable_bytes() // self._sharers // bytes_per_seed, most_work // work_per_seed))

    def _usable_bytes(self) -> int:
        free_on_device, _ = self._guarded(self._cupy.cuda.runtime.memGetInfo)
        held_by_cupy = self._cupy.get_default_memory_pool().free_bytes()
        return int((free_on_device + held_by_cupy) * _MEMORY_SHARE)

    def release(self) -> None:
        self._launcher.forget_arguments()
        self._room = None
        self._walking.discard(self)
        # `cudaFree` waits for the whole device, which would stall the other sharers. If memory runs out meanwhile,
        # CuPy frees its idle blocks by itself.
        if not self._is_a_sharer:
            self._guarded(self._cupy.get_default_memory_pool().free_all_blocks)

    def _room_for_walks(self, planes: int, lists: int) -> tuple[Buffer, Buffer]:
        if self._room is None or len(self._room[0]) < planes or len(self._room[1]) < lists:
            self._launcher.forget_arguments()
            self._room = None  # the old room goes first
            self._room = self.empty((planes,), np.uint64), self.empty((lists,), np.int32)
        return self._room

    def _plane_count(self, tiles: Tiles) -> int:
        """Return how many planes a warp needs room for. Only the narrow kernels keep them in shared memory."""
        return tiles.components if self.component_limit == geometry.NARROW_COMPONENTS else self.component_limit

    def _guarded(self, call: Callable[..., _Result], *arguments: Any) -> _Result:
        try:
            return call(*arguments)
        except self._errors as error:
            if getattr(error, "status", None) == _UNAVAILABLE:
                raise DeviceError(
                    f"{self.description} is busy: another process has it to itself ({error}). See nvidia-smi, "
                    "choose another with CUDA_VISIBLE_DEVICES, or run with --backend cpu."
                ) from error
            if getattr(error, "status", _OUT_OF_MEMORY) == _OUT_OF_MEMORY:
                raise DeviceMemoryError(
                    f"{self.description} is out of memory ({error}). nvidia-smi shows what holds it. "
                    "Free some, lower --population, or run with --backend cpu."
                ) from error
            raise DeviceError(
                f"{self.description} failed: {error}. Run 'gpu-modstock doctor' to test it, or use --backend cpu."
            ) from error
