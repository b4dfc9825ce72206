"""What can be counted about the CUDA path without a GPU."""

import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any
from unittest import mock

import gpu_modstock as gm
from gpu_modstock.backends.cuda import geometry, probe
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.model.problem import instance_of
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.runs.self_test import Recorder
from gpu_modstock.search.progress import fresh_standings
from gpu_modstock.search.settings import Settings
from gpu_modstock.search.space import prepare_space
from gpu_modstock.search.state import TIME_LIMIT
from gpu_modstock.search.wave import Wave
from tests.host_cuda.stand_in import StandInCupy

from . import nvrtc
from .common import Setup, print_table

_PROCESSORS = 108  # an A100


def run(setup: Setup) -> None:
    shapes = {
        "cover": geometry.cover_geometry(5000, 128, 17, _PROCESSORS),
        "anneal": geometry.anneal_geometry(400, 17, _PROCESSORS),
    }
    rows = []
    for architecture in nvrtc.ARCHITECTURES if setup.share == 1 else (80,):
        kernels = nvrtc.build(32, architecture).kernels
        row: list[object] = [f"sm_{architecture}"]
        for step, shape in shapes.items():
            share = nvrtc.occupancy(architecture, kernels[step], shape.threads, shape.shared_bytes)
            row += [kernels[step].registers, f"{share:.0%}"]
        rows.append([*row, sum(kernel.spill_bytes for kernel in kernels.values())])
    headers = ["Target", "Cover registers", "Cover occupancy", "Anneal registers", "Anneal occupancy", "Bytes spilled"]
    print_table("Compiled for 17 components", headers, rows)
    print_table("The cover's inner loops on sm_80", ["Loop", "Instructions"], _inner_loops(setup.scratch))
    headers = ["Method", "Seeds", "Launches", "Waits", "Bytes up", "Bytes down", "Host µs"]
    print_table("For each generation, with the journal and no reshuffle", headers, _traffic(setup))


def _inner_loops(folder: Path) -> Iterator[list[object]]:
    cubin = folder / "kernels.cubin"
    cubin.write_bytes(nvrtc.build(32, 80).cubin)
    listing = subprocess.check_output([_disassembler(), "-c", cubin], text=True, stderr=subprocess.DEVNULL)
    body = listing.split(".text.cover_kernel:")[1].split(".section")[0]
    labels: dict[str, int] = {}
    code: list[str] = []
    for line in body.splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = len(code)
        elif instruction := re.match(r"\s+/\*[0-9a-f]{4}\*/\s+(.*);", line):
            code.append(instruction[1])
    # A loop is a branch back to an earlier label.
    jumps = [(labels[found[1]], at) for at, text in enumerate(code) if (found := re.search(r"BRA.*(\.L_\w+)", text))]
    loops = sorted((code[start : end + 1] for start, end in jumps if start < end), key=len)

    def shortest(present: str, absent: str = "none") -> int:
        texts = (" ".join(loop) for loop in loops)
        fits = (all(word in text for word in present.split()) and absent not in text for text in texts)
        return next(len(loop) for loop, fit in zip(loops, fits, strict=True) if fit)

    yield ["Test one component of a module, for 1,024 products", shortest("LDS FLO LOP3", absent="STS")]
    yield ["Remove it where the module fits", shortest("LDS FLO STS")]
    yield ["One module, with each of those loops counted once", shortest("SHFL.IDX VOTE.ANY STS")]
    yield ["One weight plane", shortest("POPC LDG LEA.HI.X", absent="SHFL")]


def _disassembler() -> str:
    files = metadata.files("nvidia-cuda-nvdisasm") or []
    return next(
        (str(file.locate()) for file in files if file.name == "nvdisasm"), shutil.which("nvdisasm") or "nvdisasm"
    )


def _traffic(setup: Setup) -> Iterator[list[object]]:
    """The real back end over the host stand-in, after the first generations, in which most stocks are new."""
    problem, cupy = gm.generate(8, modules=50), StandInCupy()
    with mock.patch.object(probe, "import_cupy", lambda: cupy):
        backend = CudaBackend(8)
    for method, steps in (("paper", None), ("hybrid", 1)):
        for seeds in (1, 50):
            job = make_job(
                instance_of(problem), Settings(seeds, method=method, local_steps=steps, reshuffle=False, time_limit=1e9)
            )
            space = prepare_space(backend, job)
            meter = _Meter(cupy, setup.scaled(100))
            Wave(space, fresh_standings(job, range(seeds)), None, keep_history=True).run(meter)
            yield [job.settings.method, seeds, *(f"{figure:,.0f}" for figure in meter.figures)]


class _Meter(Recorder):
    """Counts one span of generations. Then it idles the kernels, whose emulation would evict the host's caches,
    and times what the host does outside CuPy's calls."""

    def __init__(self, cupy: Any, span: int) -> None:
        super().__init__()
        self._cupy, self._span, self._started = cupy, span, 0.0
        self.figures: list[float] = []

    def saw_generation(self, standings: Any) -> None:
        cupy, generation = self._cupy, standings["generation"][0]
        if generation == 2 * self._span:
            self.figures = [cupy.counts[key] / self._span for key in ("launches", "stalls", "bytes_up", "bytes_down")]
            cupy.idle = True
        if generation in (self._span, 2 * self._span):
            cupy.counts.clear()
            self._started = time.perf_counter()
        if generation == 22 * self._span:
            host_seconds = time.perf_counter() - self._started - cupy.counts["device_seconds"]
            self.figures.append(1e6 * host_seconds / (20 * self._span))
            cupy.idle = False

    def reason_to_stop(self) -> int | None:
        return TIME_LIMIT if len(self.figures) > 4 else None

    def add_block(self, block: Any) -> None:
        pass
