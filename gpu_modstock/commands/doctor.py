"""`doctor`."""

import platform
from importlib import metadata
from typing import TYPE_CHECKING, Any

import typer

from ..errors import DeviceError, counted
from .command import command
from .options import Json
from .output import print_json, size_text

if TYPE_CHECKING:
    from ..backends.cuda.probe import Device

_EXTRAS = {
    "bound": ["highspy"],
    "dask": ["distributed"],
    "parquet": ["pyarrow"],
    "analysis": ["pandas", "xlsxwriter"],
}
_CUPY_PACKAGES = ("cupy-cuda12x", "cupy-cuda13x", "cupy")


@command()
def doctor(as_json: Json = False) -> None:
    """Show versions and devices, and test each GPU against the CPU."""
    from ..backends.cuda import probe
    from ..compiled.cache import cache_folder, damaged_kernels
    from ..history.header import versions
    from ..machine import available_cores
    from .summaries import show_lines

    cupy = {name: found for name in _CUPY_PACKAGES if (found := _version(name))}
    driver = probe.driver_version()
    obstacle = probe.why_no_gpu()
    nvrtc = probe.nvrtc_version()
    devices = [] if obstacle else [vars(device) | _test(device) for device in probe.list_devices()]
    facts: dict[str, Any] = {
        "versions": versions() | cupy | ({"nvrtc": f"{nvrtc[0]}.{nvrtc[1]}"} if nvrtc else {}),
        "platform": platform.platform(),
        "cores": available_cores(),
        "cache": cache_folder() and str(cache_folder()),
        "damaged_cache_files": damaged_kernels(),
        "extras": {extra: all(map(_version, names)) for extra, names in _EXTRAS.items()},
        "driver": probe.version_text(driver) if driver else None,
        "no_gpu_because": obstacle,
        "devices": devices,
    }
    if as_json:
        print_json(facts)
    else:
        lines = {
            "Versions": ", ".join(f"{name} {version}" for name, version in facts["versions"].items()),
            "Machine": f"{facts['platform']}, {counted(facts['cores'], 'core')}",
            "Kernel cache": facts["cache"] or "none is writable, so every run compiles",
            "Extras": ", ".join(
                f"{name} {'installed' if there else 'missing'}" for name, there in facts["extras"].items()
            ),
            "NVIDIA driver": f"for CUDA {facts['driver']}" if driver else "none",
        }
        if damaged := facts["damaged_cache_files"]:
            lines["Kernel cache"] += f"; {counted(damaged, 'damaged file')}, which the next run to need it replaces"
        if len(cupy) > 1:
            lines["CuPy"] = f"several are installed, and they clash. {probe.install_advice()}"
        if obstacle:
            lines["GPU"] = f"none, so runs use the CPU. {obstacle}"
        for device in devices:
            about = f"{device['name']}, compute capability {device['capability']}, {size_text(device['memory_bytes'])}"
            lines[f"GPU {device['index']}"] = f"{about}. {device['self_test']}"
        show_lines(lines)
    if not all(device["passed"] for device in devices):
        raise typer.Exit(1)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _test(device: "Device") -> dict[str, Any]:
    from ..backends.cuda.backend import CudaBackend
    from ..backends.cuda.probe import import_cupy
    from ..backends.cuda.source import COMPONENT_LIMITS
    from ..runs.self_test import self_test

    runtime = import_cupy().cuda.runtime
    try:
        runtime.setDevice(device.index)
        runs = sum(self_test(CudaBackend(limit)) for limit in COMPONENT_LIMITS)
    except (DeviceError, runtime.CUDARuntimeError) as error:
        return {"passed": False, "self_test": f"FAILED: {error}"}
    return {
        "passed": True,
        "self_test": f"The kernels compile and launch, and {runs} runs match the CPU's bit for bit.",
    }
