"""The CUDA back end: CuPy raw kernels over arrays that stay on the device."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...errors import DeviceError, DeviceMemoryError
from ...model.instance import Instance
from ..protocol import Buffer, Step
from ..tiling import Table
from . import geometry, probe
from .launcher import Launcher
from .source import component_limit
from .tiles import Tiles, make_tiles

_Result = TypeVar("_Result")

# The rest is left for CuPy's pool, local memory and other programs.
_MEMORY_SHARE = 0.7
# Keeps each launch short: a GPU that drives a display ends a long one.
_WAVE_WORK_PER_PROCESSOR = 2**32
_OUT_OF_MEMORY = 2  # the status in both the runtime and the driver


class CudaBackend:
    """Works on CuPy's current device, for problems of up to `components` components."""

    name = "cuda"

    def __init__(self, components: int) -> None:
        self._cupy = cupy = probe.import_cupy()
        self.component_limit = component_limit(components)
        self.description = "GPU"
        self.device = self._guarded(lambda: probe.describe_device(cupy, cupy.cuda.runtime.getDevice()))
        self.description = f"GPU {self.device.index}, {self.device.name}"
        try:
            self._launcher = Launcher(cupy, self.device.index, self.component_limit)
        except (cupy.cuda.compiler.CompileException, RuntimeError, ImportError, OSError, MemoryError) as error:
            raise DeviceError(
                f"The CUDA kernels could not be built for {self.description}: {str(error).strip()}\n"
                f"{probe.install_advice()} Or run with --backend cpu."
            ) from error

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
            self._guarded(lambda: buffer.get(out=host))
        return host

    def tiles(self, problem: Instance, tables: Sequence[Table], singles: int = 0) -> Tiles:
        if len(problem.components) > self.component_limit:
            raise ValueError(f"These kernels were built for up to {self.component_limit} components")
        return make_tiles(problem, tables, singles, self.upload)

    def launch(self, step: Step, items: int, *arguments: Any) -> None:
        if items == 0:
            return
        processors = self.device.processors
        if step == "cover":
            tiles = arguments[0]
            shape = geometry.cover_geometry(items, tiles.tile_count, self._plane_count(tiles), processors)
        elif step == "anneal":
            _, _, tiles, guide, *_ = arguments
            shape = geometry.anneal_geometry(items, self._plane_count(tiles), processors)
            planes, lists = geometry.walk_room(guide, shape.threads // geometry.WARP)
            arguments += (self.empty((items, planes), np.uint64), self.empty((items, lists), np.int32))
        elif step in ("select", "replace_relatives", "record"):
            pool = arguments[0]
            shape = geometry.block_per_item(items, pool.rows if step == "select" else pool.survivors)
        else:
            shape = geometry.thread_per_item(items)
        self._guarded(self._launcher.launch, step, shape, items, arguments)

    def wave_size(self, bytes_per_seed: int, work_per_seed: int) -> int:
        pool = self._cupy.get_default_memory_pool()
        free = self._guarded(self._cupy.cuda.runtime.memGetInfo)[0] + pool.free_bytes()
        most_work = self.device.processors * _WAVE_WORK_PER_PROCESSOR
        return max(1, min(int(free * _MEMORY_SHARE) // bytes_per_seed, most_work // work_per_seed))

    def release(self) -> None:
        self._launcher.forget_records()
        self._guarded(self._cupy.get_default_memory_pool().free_all_blocks)

    def _plane_count(self, tiles: Tiles) -> int:
        """Only the narrow kernels keep planes in shared memory."""
        return tiles.components if self.component_limit == geometry.NARROW_COMPONENTS else self.component_limit

    def _guarded(self, call: Callable[..., _Result], *arguments: Any) -> _Result:
        cuda = self._cupy.cuda
        try:
            return call(*arguments)
        except (cuda.memory.OutOfMemoryError, cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if getattr(error, "status", _OUT_OF_MEMORY) == _OUT_OF_MEMORY:
                raise DeviceMemoryError(
                    f"{self.description} is out of memory ({error}). Free some, lower --population, "
                    "or run with --backend cpu."
                ) from error
            raise DeviceError(
                f"{self.description} failed: {error}. Run 'gpu-modstock doctor' to test it, or use --backend cpu."
            ) from error
