"""The `doctor` command, which says what hardware is usable, tests it and times it."""

import platform
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import typer

from ..api.problems import read_problem
from ..backends.cpu.backend import CpuBackend
from ..backends.cuda import probe
from ..backends.cuda.backend import CudaBackend
from ..backends.cuda.launch import COMPONENT_LIMITS
from ..backends.cuda.probe import Device, import_cupy
from ..backends.protocol import Backend
from ..base.errors import DeviceError
from ..base.files import cache_folder, damaged_kernels
from ..base.machine import available_cores
from ..base.text import counted
from ..history.format import versions
from ..runs.self_test import self_test
from ..runs.speed_test import time_commands, time_search
from .output import print_json, show, show_lines, show_table, size_text

_EXTRAS = {
    "bound": ["highspy"],
    "dask": ["distributed"],
    "parquet": ["pyarrow"],
    "analysis": ["pandas", "xlsxwriter"],
}
_CUPY_PACKAGES = ("cupy-cuda12x", "cupy-cuda13x", "cupy")


def doctor(speed: bool, as_json: bool) -> None:
    facts = _facts()
    if not as_json:
        show_lines(_machine_lines(facts) | _gpu_lines(facts))
    if speed:
        gpus = {f"GPU {each['index']}, {each['name']}": each["index"] for each in facts["devices"] if each["passed"]}
        facts["speed"] = _timings(list(gpus.values()))
        facts["command_speed"] = list(time_commands({CpuBackend().description: None} | gpus))
    if as_json:
        print_json(facts)
    elif speed:
        _show_timings(facts["speed"])
        _show_command_timings(facts["command_speed"])
    if not all(device["passed"] for device in facts["devices"]):
        raise typer.Exit(1)


def _facts() -> dict[str, Any]:
    known_versions = versions() | {name: found for name in _CUPY_PACKAGES if (found := _version(name))}
    if nvrtc := probe.nvrtc_version():
        known_versions["nvrtc"] = ".".join(map(str, nvrtc))
    driver = probe.driver_version()
    obstacle = probe.why_no_gpu()
    return {
        "versions": known_versions,
        "platform": platform.platform(),
        "cores": available_cores(),
        "cache": cache_folder() and str(cache_folder()),
        "damaged_cache_files": damaged_kernels(),
        "extras": {extra: all(map(_version, names)) for extra, names in _EXTRAS.items()},
        "driver": probe.version_text(driver) if driver else None,
        "no_gpu_because": obstacle,
        "devices": [] if obstacle else [vars(device) | _test(device) for device in probe.list_devices()],
    }


def _machine_lines(facts: dict[str, Any]) -> dict[str, str]:
    cache = facts["cache"] or "none is writable, so every run compiles"
    if damaged := facts["damaged_cache_files"]:
        cache += f"; {counted(damaged, 'damaged file')}, which the next run to need it replaces"
    return {
        "Versions": ", ".join(f"{name} {version}" for name, version in facts["versions"].items()),
        "Machine": f"{facts['platform']}, {counted(facts['cores'], 'core')}",
        "Kernel cache": cache,
        "Extras": ", ".join(f"{name} {'installed' if there else 'missing'}" for name, there in facts["extras"].items()),
    }


def _gpu_lines(facts: dict[str, Any]) -> dict[str, str]:
    lines = {"NVIDIA driver": f"for CUDA {facts['driver']}" if facts["driver"] else "none"}
    if len(facts["versions"].keys() & _CUPY_PACKAGES) > 1:
        lines["CuPy"] = f"several are installed, and they clash. {probe.install_advice()}"
    if facts["no_gpu_because"]:
        lines["GPU"] = f"none, so runs use the CPU. {facts['no_gpu_because']}"
    for device in facts["devices"]:
        about = f"{device['name']}, compute capability {device['capability']}, {size_text(device['memory_bytes'])}"
        lines[f"GPU {device['index']}"] = f"{about}. {device['self_test']}"
    return lines


def _timings(gpus: list[int]) -> list[dict[str, Any]]:
    problem = read_problem()

    def backends() -> Iterator[Backend]:
        yield CpuBackend()
        for index in gpus:
            import_cupy().cuda.runtime.setDevice(index)
            yield CudaBackend(len(problem.components))

    return list(time_search(problem, backends()))


def _show_timings(timings: list[dict[str, Any]]) -> None:
    rows = [
        [each["hardware"], str(each["seeds"]), f"{each['moves_a_second']:,.0f}", f"{each['against_cpu']:.1f}x"]
        for each in timings
    ]
    show_table(["The search alone, on", "Seeds", "Moves a second", "Against the CPU"], rows)


def _show_command_timings(timings: list[dict[str, Any]]) -> None:
    rows = [
        [each["hardware"], each["command"], f"{each['seconds']:.1f}", f"{each['against_cpu']:.1f}x"] for each in timings
    ]
    show()
    show_table(["Whole commands, on", "Command", "Seconds", "Against the CPU"], rows, text_columns=(0, 1))


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _test(device: Device) -> dict[str, Any]:
    runtime = import_cupy().cuda.runtime
    try:
        runtime.setDevice(device.index)
        runs = sum(self_test(CudaBackend(limit)) for limit in COMPONENT_LIMITS)
    except DeviceError as error:
        return {"passed": False, "self_test": f"FAILED: {error.with_flags()}"}
    except runtime.CUDARuntimeError as error:
        return {"passed": False, "self_test": f"FAILED: {error}"}
    return {
        "passed": True,
        "self_test": f"The kernels compile and launch, and {runs} runs match the CPU's bit for bit.",
    }
