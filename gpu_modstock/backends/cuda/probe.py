"""Whether CuPy and a GPU are there, and what to do if not. Nothing here touches CUDA at import."""

import ctypes
import os
import sys
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..cache import cache_folder, is_writable


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    capability: str
    processors: int
    memory_bytes: int


def import_cupy() -> Any:
    if "cupy" not in sys.modules and "CUPY_CACHE_DIR" not in os.environ and find_spec("cupy"):
        # CuPy fails at import if it cannot make its cache folder.
        folder = cache_folder()
        if folder is not None and is_writable(Path(folder, "cupy")):
            os.environ["CUPY_CACHE_DIR"] = str(folder / "cupy")
    return import_module("cupy")


def driver_version() -> int:
    """As 1000 x major + 10 x minor, or 0 with no NVIDIA driver. Asking needs no CuPy, whose import is slow."""
    version = ctypes.c_int(0)
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1").cuDriverGetVersion(
            ctypes.byref(version)
        )
    except (OSError, AttributeError):
        return 0
    return version.value


def version_text(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"


def install_advice() -> str:
    driver = driver_version()
    if driver == 0:
        return "On a CUDA machine, install the 'cuda12' or 'cuda13' extra, to suit its driver: pip install '.[cuda12]'."
    if driver < 12_000:
        return f"The NVIDIA driver offers CUDA {version_text(driver)}; update it to one with CUDA 12 or later."
    extra = "cuda13" if driver >= 13_000 else "cuda12"
    return f"Install the '{extra}' extra, and no other CuPy: pip install '.[{extra}]' in the gpu-modstock folder."


def why_no_gpu() -> str | None:
    """A sentence or two on what stands in the way, or None if a GPU can be used."""
    if "cupy" not in sys.modules and find_spec("cupy") is None:
        return f"CuPy is not installed. {install_advice()}"
    if driver_version() == 0:
        return "CuPy is installed, but this machine has no NVIDIA driver."
    try:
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
    return Device(index, name, capability, found["multiProcessorCount"], found["totalGlobalMem"])


def list_devices() -> list[Device]:
    """Call only when `why_no_gpu` has found nothing in the way."""
    cupy = import_cupy()
    return [describe_device(cupy, index) for index in range(cupy.cuda.runtime.getDeviceCount())]
