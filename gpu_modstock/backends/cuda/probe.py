"""Whether CuPy and a GPU are there, and what to do if not. Nothing here touches CUDA at import."""

import contextlib
import ctypes
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ...base.files import cache_folder

# Which GPU a worker takes. CUDA_VISIBLE_DEVICES would come too late for a script that touches CUDA as it is imported.
DEVICE_VARIABLE = "GPU_MODSTOCK_DEVICE"

_OLDEST = (6, 0)
_OLDEST_FOR_CUDA_13 = (7, 5)
# The driver's numbers for a call that worked, and for a device's major and minor compute capability.
_SUCCESS = 0
_CAPABILITY_ATTRIBUTES = (75, 76)
_CUDA_13_PACKAGES = "cupy-cuda13x nvidia-cuda-nvrtc nvidia-cuda-runtime"


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    capability: str
    processors: int
    memory_bytes: int
    shared_bytes: int
    """The shared memory of one processor."""


def import_cupy() -> Any:
    if "cupy" not in sys.modules and "CUPY_CACHE_DIR" not in os.environ and find_spec("cupy"):
        # CuPy fails at import if it cannot make its cache folder.
        folder = cache_folder()
        if folder is not None:
            os.environ["CUPY_CACHE_DIR"] = str(folder / "cupy")
    return import_module("cupy")


def _driver() -> Any:
    """Load the NVIDIA driver's library. Asking the driver needs no CuPy, which may be missing and is slow to import."""
    return ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")


def driver_version() -> int:
    """Return the driver's CUDA version as 1000 x major + 10 x minor, or 0 with no NVIDIA driver."""
    version = ctypes.c_int(0)
    with contextlib.suppress(OSError, AttributeError):
        _driver().cuDriverGetVersion(ctypes.byref(version))
    return version.value


def oldest_capability() -> tuple[int, ...] | None:
    """Return the oldest compute capability among the visible GPUs, or None if the driver cannot say."""
    found: list[tuple[int, ...]] = []
    device = ctypes.c_int(0)
    count = ctypes.c_int(0)
    with contextlib.suppress(OSError, AttributeError):
        driver = _driver()
        if driver.cuInit(0) != _SUCCESS or driver.cuDeviceGetCount(ctypes.byref(count)) != _SUCCESS:
            return None
        for index in range(count.value):
            driver.cuDeviceGet(ctypes.byref(device), index)
            found.append(tuple(_attribute(driver, device, each) for each in _CAPABILITY_ATTRIBUTES))
    return min(found, default=None)


def _attribute(driver: Any, device: ctypes.c_int, attribute: int) -> int:
    value = ctypes.c_int(0)
    driver.cuDeviceGetAttribute(ctypes.byref(value), attribute, device)
    return value.value


def version_text(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"


def install_advice() -> str:
    driver = driver_version()
    if driver == 0:
        return "On a CUDA machine, install the 'cuda12' or 'cuda13' extra, to suit its driver: pip install '.[cuda12]'."
    if driver < 12_000:
        return f"The NVIDIA driver offers CUDA {version_text(driver)}; update it to one with CUDA 12 or later."
    extra = f"cuda{_fitting_major()}"
    return f"Install the '{extra}' extra, and no other CuPy: pip install '.[{extra}]' in the gpu-modstock folder."


def _fitting_major() -> int:
    is_old = (oldest_capability() or _OLDEST_FOR_CUDA_13) < _OLDEST_FOR_CUDA_13
    return 13 if driver_version() >= 13_000 and not is_old else 12


def _has_cupy() -> bool:
    return "cupy" in sys.modules or find_spec("cupy") is not None


def nvrtc_version() -> tuple[int, int] | None:
    """Return the version of the NVRTC that CuPy loads, which need not be the one that came with it."""
    if not _has_cupy():
        return None
    try:
        major, minor = import_cupy().cuda.nvrtc.getVersion()
    except (RuntimeError, ImportError, OSError):
        return None
    return major, minor


def toolchain_fault(device: Device) -> str | None:
    """Say why the installed compiler cannot serve this device, and what to install, or return None if it can."""
    capability = tuple(map(int, device.capability.split(".")))
    nvrtc = nvrtc_version()
    if capability < _OLDEST:
        return f"{device.name} has compute capability {device.capability}, and 6.0 is the oldest that works."
    if nvrtc is None:
        return f"NVRTC, which compiles the kernels, cannot be loaded. {install_advice()}"
    if nvrtc[0] < 13 or (capability >= _OLDEST_FOR_CUDA_13 and driver_version() >= 13_000):
        return None
    cause = f"this driver, which offers CUDA {version_text(driver_version())}"
    if capability < _OLDEST_FOR_CUDA_13:
        cause = f"{device.name}, of compute capability {device.capability}"
    # CuPy loads the newest NVRTC that it finds, so adding the older one would mend nothing.
    return (
        f"NVRTC {nvrtc[0]}.{nvrtc[1]} cannot build for {cause}. Remove it and take the 'cuda12' extra: "
        f"pip uninstall {_CUDA_13_PACKAGES}, then pip install --force-reinstall '.[cuda12]' in the "
        "gpu-modstock folder. If it comes from a CUDA 13 toolkit, take that off CUDA_PATH and the library path."
    )


def why_no_gpu() -> str | None:
    """Say in a sentence or two what stands in the way of a GPU, or return None if one can be used."""
    if not _has_cupy():
        return f"CuPy is not installed. {install_advice()}"
    if driver_version() == 0:
        return "CuPy is installed, but this machine has no NVIDIA driver."
    try:
        with ThreadPoolExecutor(1) as executor:
            executor.submit(oldest_capability)  # this starts CUDA, which takes as long as the import
            cupy = import_cupy()
    except (ImportError, OSError) as error:
        return f"CuPy could not be imported ({' '.join(str(error).split())[:300]}). {install_advice()}"
    if int(cupy.__version__.split(".")[0]) < 14:
        return f"CuPy {cupy.__version__} is too old; 14 or later is needed. {install_advice()}"
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError as error:
        if "InsufficientDriver" in str(error):
            return f"This CuPy needs a newer NVIDIA driver. {install_advice()}"
        return f"CUDA finds no usable device ({error}). Check nvidia-smi and CUDA_VISIBLE_DEVICES."
    return None if count else "CUDA finds no device. Check nvidia-smi and CUDA_VISIBLE_DEVICES."


def describe_device(cupy: Any, index: int) -> Device:
    found = cupy.cuda.runtime.getDeviceProperties(index)
    capability = f"{found['major']}.{found['minor']}"
    name = found["name"].decode(errors="replace")
    processors = found["multiProcessorCount"]
    return Device(index, name, capability, processors, found["totalGlobalMem"], found["sharedMemPerMultiprocessor"])


def list_devices() -> list[Device]:
    """Describe each visible GPU. Call this only when `why_no_gpu` has found nothing in the way."""
    cupy = import_cupy()
    return [describe_device(cupy, index) for index in range(cupy.cuda.runtime.getDeviceCount())]
