"""The few CuPy calls that the back end makes, as strict as a device.

The host cannot read device memory without a copy, fresh memory is poisoned, launch limits hold,
arguments are passed the way CuPy passes them, and a buffer may not change streams while work on it is pending.
"""

import ctypes
import functools
import math
import threading
import time
import weakref
from collections import Counter
from types import SimpleNamespace

import numpy as np

from gpu_modstock.backends.cuda.launch import COMPONENT_LIMITS, kernel_source

from .building import host_library

ILLEGAL_ADDRESS = 700
INVALID_VALUE = 1
_LARGEST_WHEN_IDLE = 2**26

# A host library has one set of fibres.
_ONE_LAUNCH_AT_A_TIME = threading.Lock()


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status, text):
        super().__init__(text)
        self.status = status


class CUDADriverError(CUDARuntimeError):
    pass


class CompileException(Exception):
    pass


def _on_the_device(method):
    """Count a call's time as the device's, so that a benchmark can tell what is left for the host."""

    @functools.wraps(method)
    def timed(self, *arguments, **keywords):
        started = time.perf_counter()
        try:
            return method(self, *arguments, **keywords)
        finally:
            getattr(self, "_cupy", self).counts["device_seconds"] += time.perf_counter() - started

    return timed


class Stream:
    """Work runs at once here, but counts as pending until its stream is waited for."""

    def __init__(self, cupy, non_blocking=False):
        self._cupy = cupy
        self.waits = 0
        self.is_busy = False

    def synchronize(self):
        self._cupy.raise_any_fault()
        self.is_busy = False

    def __enter__(self):
        self._cupy.thread.stream = self
        self._cupy.streams_in_use.add(self)
        return self

    def __exit__(self, *_):
        self._cupy.thread.stream = None
        self._cupy.streams_in_use.remove(self)


class Allocation:
    last_use = None

    def use(self, cupy):
        stream = cupy.current_stream()
        if self.last_use and self.last_use[0] is not stream:
            assert self.last_use[0].waits > self.last_use[1], "two streams touch one buffer with no wait between them"
        self.last_use = stream, stream.waits

    def __init__(self, cupy, size):
        cupy.raise_any_fault()
        if cupy.bytes_in_use + size > cupy.memory_bytes:
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        library = cupy.memory()
        library.allocate.restype = ctypes.c_void_p
        # Idle kernels touch nothing, so a count at the real size needs none of its gigabytes.
        self.is_hollow = cupy.idle and size > _LARGEST_WHEN_IDLE
        self.ptr = library.allocate(ctypes.c_size_t(1 if self.is_hollow else size)) if size else 0
        cupy.bytes_in_use += size
        cupy.allocations[self.ptr] = self
        weakref.finalize(self, self._free, cupy, library, self.ptr, size)

    @staticmethod
    def _free(cupy, library, pointer, size):
        cupy.bytes_in_use -= size
        library.release(ctypes.c_void_p(pointer))


class DeviceArray:
    def __init__(self, cupy, shape, dtype, data=None):
        self._cupy = cupy
        self.shape = tuple(shape)
        self.dtype = np.dtype(dtype)
        self._bytes = math.prod(self.shape) * self.dtype.itemsize
        self.data = data or Allocation(cupy, self._bytes)
        self.device = SimpleNamespace(id=0)
        self.flags = SimpleNamespace(c_contiguous=True)

    def __len__(self):
        return self.shape[0]

    def __getitem__(self, rows):
        if not isinstance(rows, slice) or rows.start or rows.step:
            raise TypeError("only leading rows of a device array may be taken")
        return DeviceArray(self._cupy, (min(rows.stop, len(self)), *self.shape[1:]), self.dtype, self.data)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    @_on_the_device
    def get(self, *, out):
        self._cupy.raise_any_fault()
        assert (out.shape, out.dtype, out.flags.c_contiguous) == (self.shape, self.dtype, True)
        assert not self._cupy.current_stream().is_busy, "a copy that waits for kernels holds up every other stream"
        self._cupy.counts.update(waits=1, stalls=self._cupy.busy, bytes_down=self._bytes)
        self._cupy.busy = False
        self.data.use(self._cupy)
        self._cupy.current_stream().waits += 1
        self._cupy.downloads.append((self.shape, self.dtype))
        if self.data.is_hollow:
            out[...] = 0
        else:
            ctypes.memmove(out.ctypes.data, self.data.ptr, self._bytes)
        return out


class Kernel:
    shared_size_bytes = 0
    num_regs = 128

    def __init__(self, cupy, library, name):
        self._cupy = cupy
        self._name = name
        self._function = getattr(library, f"launch_{name}")
        self._function.restype = ctypes.c_char_p

    @_on_the_device
    def __call__(self, grid, block, args, *, shared_mem=0):
        assert type(grid) is type(block) is type(args) is tuple
        cupy = self._cupy
        cupy.raise_any_fault()
        (columns, rows) = grid
        (threads,) = block
        if not (0 < columns < 2**31 and 0 < rows < 2**16 and 0 < threads <= 1024 and shared_mem <= 48 * 1024):
            raise CUDADriverError(INVALID_VALUE, "CUDA_ERROR_INVALID_VALUE")
        with _ONE_LAUNCH_AT_A_TIME:
            cupy.counts.update(launches=1)
            fails = cupy.counts["launches"] == cupy.failing_launch
        cupy.busy = cupy.current_stream().is_busy = True
        if fails:
            cupy.fault = "cudaErrorIllegalAddress: an illegal memory access was encountered"
            return
        if cupy.idle:
            return
        cupy.on_launch(self._name, columns * rows)
        values = [_by_value(argument) for argument in args]
        for value in values:
            for field in value.item() if value.dtype.names else [value.item()]:
                if field and (allocation := cupy.allocations.get(field)):
                    allocation.use(cupy)
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        sizes = (ctypes.c_int * len(values))(*(value.nbytes for value in values))
        with _ONE_LAUNCH_AT_A_TIME:
            fault = self._function((ctypes.c_int * 4)(columns, rows, threads, shared_mem), pointers, sizes, len(values))
        assert fault is None, fault.decode()


def _by_value(argument):
    if isinstance(argument, DeviceArray):
        return np.array([argument.data.ptr], np.uint64)
    value = np.array(argument)  # a Python int becomes 64 bits, as in CuPy
    if value.size != 1:
        raise TypeError("Only numpy.ndarrays of size one can be passed by value")
    return value


class StandInCupy:
    """Put one in `sys.modules["cupy"]`. `edit_source` lets a test break the kernels on purpose."""

    __version__ = "14.0.0"
    ndarray = DeviceArray
    # What tests use, and CuPy does not have.
    CONTROLS = (
        "CONTROLS",
        "memory_bytes",
        "reported_bytes",
        "bytes_in_use",
        "counts",
        "busy",
        "idle",
        "downloads",
        "failing_launch",
        "fault",
        "edit_source",
        "raise_any_fault",
        "library",
        "memory",
        "allocations",
        "thread",
        "current_stream",
        "streams_in_use",
        "on_launch",
        "properties",
    )

    def __init__(self, processors=1, memory_bytes=2**30):
        self.memory_bytes = self.reported_bytes = memory_bytes
        self.bytes_in_use = 0
        self.counts = Counter()
        self.downloads = []
        self.failing_launch = self.fault = None
        self.busy = self.idle = False
        self.edit_source = lambda source: source
        self.library = host_library
        self.memory = lambda: host_library(kernel_source(COMPONENT_LIMITS[0]))  # the library that allocates
        self.on_launch = lambda kernel, blocks: None
        self.allocations = weakref.WeakValueDictionary()
        self.thread = threading.local()
        self.streams_in_use = set()
        self._default_stream = Stream(self)
        self.properties = properties = {
            "name": b"Host stand-in",
            "major": 8,
            "minor": 0,
            "multiProcessorCount": processors,
            "totalGlobalMem": memory_bytes,
            "sharedMemPerMultiprocessor": 164 * 1024,
        }
        self.cuda = SimpleNamespace(
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError,
                getDevice=lambda: 0,
                setDevice=lambda index: None,
                getDeviceCount=lambda: 1,
                getDeviceProperties=lambda index: [properties][index],
                free=lambda ptr: None,
                memGetInfo=self._memory,
                runtimeGetVersion=lambda: 12_090,
            ),
            get_current_stream=self.current_stream,
            Stream=functools.partial(Stream, self),
            driver=SimpleNamespace(CUDADriverError=CUDADriverError),
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            compiler=SimpleNamespace(CompileException=CompileException),
            nvrtc=SimpleNamespace(getVersion=lambda: (12, 9)),
        )

    def _memory(self):
        return self.reported_bytes - self.bytes_in_use, self.reported_bytes

    def current_stream(self):
        return getattr(self.thread, "stream", None) or self._default_stream

    def raise_any_fault(self):
        """As on a device, a fault shows at a later call, and at every call after that."""
        if self.fault:
            raise CUDARuntimeError(ILLEGAL_ADDRESS, self.fault)

    def RawModule(self, *, code, options):
        assert type(options) is tuple
        library = self.library(self.edit_source(code))
        return SimpleNamespace(get_function=lambda name: Kernel(self, library, name))

    @_on_the_device
    def empty(self, shape, dtype):
        return DeviceArray(self, shape, dtype)

    def zeros(self, shape, dtype):
        return self._filled(np.zeros(shape, dtype))

    @_on_the_device
    def asarray(self, a):
        self.counts.update(bytes_up=a.nbytes)
        return self._filled(np.ascontiguousarray(a))

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=self._free_blocks)

    def _free_blocks(self):
        assert not self.streams_in_use, "`cudaFree` would hold up the work of every stream"
        self.counts.update(frees=1)

    def _filled(self, values):
        array = DeviceArray(self, values.shape, values.dtype)
        array.data.use(self)
        if not array.data.is_hollow:
            ctypes.memmove(array.data.ptr, values.ctypes.data, values.nbytes)
        return array
