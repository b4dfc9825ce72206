"""What can be counted about the CUDA path without a GPU."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

import gpu_modstock as gm
from gpu_modstock.backends.cuda import geometry
from gpu_modstock.backends.cuda.launch import COMPONENT_LIMITS
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job

from . import nvrtc
from .common import Setup, print_table, random_stocks, stock_numbers, verdict
from .cuda_traffic import traffic
from .cuda_work import CountedDevice

_PROCESSORS = 108  # an A100
# Release 1.2.0's warp instructions, counted in the same way. The kernels may take 3% more.
_MOST_A_COVER = 1.03 * 79_431
_MOST_A_MOVE = 1.03 * 5979
_COUNTED_STOCKS = 16


def run(setup: Setup) -> None:
    headers = ["Target", "Cover registers", "Occupancy", "Anneal registers", "Occupancy", "Bytes spilled"]
    print_table("Compiled for 17 components", headers, _compiled(nvrtc.ARCHITECTURES if setup.share == 1 else (80,)))
    headers = ["Work", "Blocks", "Warps each", "Resident warps", "Room for"]
    print_table(f"Warps of `anneal` on {_PROCESSORS} processors of sm_80", headers, _residence())
    device = CountedDevice()
    headers = ["Stocks", "PTX warp instructions a stock", "Target"]
    print_table("The cover of a stock of 50 on 131,071 products, on sm_80", headers, _covers(device))
    headers = ["Warps to a walk", "Moves counted", "PTX warp instructions a move", "Lanes at work", "Target"]
    print_table("A move on `plain17`, on sm_80", headers, _moves(setup, device))
    headers = ["Method", "Seeds", "Launches", "Blocking copies", "Bytes up", "Bytes down", "Host µs", "Target"]
    print_table("A generation on `plain17`, with no reshuffle", headers, _traffic(setup))


def _compiled(architectures: Iterable[int]) -> Iterator[list[object]]:
    for architecture in filter(nvrtc.can_build_for, architectures):
        kernels = nvrtc.build(32, architecture).kernels
        shapes = {
            "cover": geometry.cover_geometry(5000, 128, 17, _PROCESSORS),
            "anneal": geometry.anneal_geometry(400, 17, nvrtc.capacity(architecture, kernels["anneal"], _PROCESSORS)),
        }
        row: list[object] = [f"sm_{architecture}"]
        for name, shape in shapes.items():
            share = nvrtc.occupancy(architecture, kernels[name], shape.threads, shape.shared_bytes)
            row += [kernels[name].registers, f"{share:.0%}"]
        builds = (nvrtc.build(limit, architecture) for limit in COMPONENT_LIMITS)
        yield [*row, sum(kernel.spill_bytes for build in builds for kernel in build.kernels.values())]


def _residence() -> Iterator[list[object]]:
    used = nvrtc.build(32, 80).kernels["anneal"]
    for work, cells, seeds in (("4 seeds", 1, 4), ("50 seeds", 1, 50), ("A sweep of 7 sizes, 4 seeds", 7, 4)):
        shape = geometry.anneal_geometry(8 * seeds, 17, nvrtc.capacity(80, used, _PROCESSORS // cells))
        warps = shape.threads // geometry.WARP
        room = nvrtc.resident_blocks(80, used, shape.threads, shape.shared_bytes) * warps * _PROCESSORS
        blocks = cells * shape.grid[0]
        yield [work, blocks, warps, min(room, blocks * warps), room]


def _covers(device: CountedDevice) -> Iterator[list[object]]:
    problem = gm.read_problem("plain17")
    optimised = stock_numbers(problem, gm.solve(problem, seeds=1, generations=5, backend="cpu").stock)
    kinds = {
        "Random": random_stocks(problem, _COUNTED_STOCKS),
        "Optimised": np.array([optimised] * _COUNTED_STOCKS, np.uint64),
    }
    for kind, stocks in kinds.items():
        instructions = device.count_covers(problem, stocks[..., None]).instructions / len(stocks)
        target = verdict(instructions <= _MOST_A_COVER, f"{_MOST_A_COVER:,.0f}") if kind == "Optimised" else ""
        yield [kind, f"{instructions:,.0f}", target]


def _moves(setup: Setup, device: CountedDevice) -> Iterator[list[object]]:
    """Over the third epoch of a default run, with one walk at each heat. More warps also try moves that are wasted."""
    job = make_job(gm.read_problem("plain17"), Settings(seeds=1, population=4, local_steps=setup.scaled(1000)))
    for warps in (1, 4):
        count, moves = device.count_moves(job, range(10, 18), warps)
        a_move = count.instructions / moves
        target = verdict(a_move <= _MOST_A_MOVE, f"{_MOST_A_MOVE:,.0f}") if warps == 1 else ""
        yield [warps, f"{moves:,}", f"{a_move:,.0f}", f"{count.lanes / count.instructions:.1f}", target]


def _traffic(setup: Setup) -> Iterator[list[object]]:
    generations = 10 + setup.scaled(500)
    for method, seeds in itertools.product(("paper", "hybrid"), (4, 50, 1000)):
        counted = traffic(method, seeds, generations)
        target = ""
        if (method, seeds) == ("paper", 50):
            slow = traffic(method, seeds, generations, checkpoints_each_generation=True)
            share = counted.host_microseconds / slow.host_microseconds
            target = verdict(share <= 0.3, f"{share:.2f} of the time with a checkpoint each generation, against 0.3")
        yield [method, seeds, *(f"{figure:,.0f}" for figure in counted), target]
