"""What can be counted about the CUDA path without a GPU."""

import re
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any
from unittest import mock

import gpu_modstock as gm
from gpu_modstock.backends.cuda import geometry, probe
from gpu_modstock.batch import self_test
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
    print_table("For each generation, history included and reshuffles off", headers, _traffic(setup))


def _inner_loops(folder: Path) -> Iterator[list[object]]:
    cubin = folder / "kernels.cubin"
    cubin.write_bytes(nvrtc.build(32, 80).cubin)
    listing = subprocess.check_output([_disassembler(), "-c", cubin], text=True)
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
    yield ["One weight plane, as unrolled", shortest("POPC LDG IMAD.X", absent="SHFL")]


def _disassembler() -> str:
    files = metadata.files("nvidia-cuda-nvdisasm") or []
    return next(
        (str(file.locate()) for file in files if file.name == "nvdisasm"), shutil.which("nvdisasm") or "nvdisasm"
    )


def _traffic(setup: Setup) -> Iterator[list[object]]:
    """The real back end over the host stand-in. Host time is all that is not spent inside a CuPy call."""
    problem, cupy, generations = gm.generate(8, modules=50), StandInCupy(), setup.scaled(100)

    def totals(**options: Any) -> Counter[str]:
        cupy.counts.clear()
        started = time.perf_counter()
        gm.solve(problem, backend="cuda", reshuffle=False, out=setup.scratch / "run.h5", force=True, **options)
        return cupy.counts + Counter(host=time.perf_counter() - started - cupy.counts["device_seconds"])

    with (
        mock.patch.object(probe, "why_no_gpu", lambda: None),
        mock.patch.object(probe, "import_cupy", lambda: cupy),
        mock.patch.object(self_test, "verify_once", lambda _: None),
    ):
        totals(generations=0, seeds=1, local_steps=0)
        for options in ({"method": "paper"}, {"method": "hybrid", "local_steps": 1}):
            for seeds in (1, 50):
                more = totals(seeds=seeds, generations=generations, **options)
                more.subtract(totals(seeds=seeds, generations=0, **options))
                more["host"] *= 10**6
                each = [
                    f"{more[key] / generations:,.0f}"
                    for key in ("launches", "stalls", "bytes_up", "bytes_down", "host")
                ]
                yield [options["method"], seeds, *each]
