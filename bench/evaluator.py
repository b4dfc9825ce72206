"""`gm.evaluate` against reference evaluators, and against the least work that its method needs."""

import ctypes
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpu_modstock as gm
from gpu_modstock.backends.cpu.cover.tiles import TILE
from gpu_modstock.backends.samples import Table
from gpu_modstock.backends.tiling import tile
from gpu_modstock.model import bits
from gpu_modstock.model.problem import instance_of

from .common import Setup, array_cover, print_table, random_stocks, seconds_of, stock_numbers, verdict

# What a core with AVX2 can issue in a cycle, as on Zen 3: 256-bit operations and stores.
_OPERATIONS_A_CYCLE = 4
_STORES_A_CYCLE = 1
_ROUNDS = 7
_VECTORS_A_TILE = TILE // 256


def run(setup: Setup) -> None:
    problem = setup.full17()
    library = _build(setup.scratch)
    stocks = random_stocks(problem, setup.scaled(10_000))
    expected = np.rint(gm.evaluate(problem, stocks, backend="cpu") * problem.total_demand)
    products = instance_of(problem).products[:, 0].astype(np.uint32)

    def in_cpp(name: str, chosen: Any) -> Any:
        costs = np.zeros(len(chosen), np.int64)
        pointers = [
            array.ctypes.data_as(ctypes.c_void_p) for array in (products, instance_of(problem).weights, chosen, costs)
        ]
        getattr(library, name)(*pointers[:2], len(products), pointers[2], *chosen.shape, pointers[3])
        return costs

    def in_numpy(chosen: Any) -> Any:
        return np.concatenate(
            [array_cover(np, products, instance_of(problem).weights, stock[None]) for stock in chosen]
        )

    micros = {}
    for label, evaluate, count in (
        ("Appendix A as printed, scalar C++", partial(in_cpp, "appendix_a"), 20),
        ("One pass, scalar C++", partial(in_cpp, "one_pass"), 100),
        ("Vectorised NumPy", in_numpy, 100),
        ("One product a SIMD lane, C++", partial(in_cpp, "simd_lanes"), 500),
    ):
        chosen = stocks[: setup.scaled(count)].astype(np.uint32)
        if not np.array_equal(evaluate(chosen), expected[: len(chosen)]):
            raise AssertionError(f"{label} disagrees with gm.evaluate")
        micros[label] = 1e6 * seconds_of(partial(evaluate, chosen), 3) / len(chosen)

    def ours(chosen: Any, threads: int) -> float:
        return 1e6 * seconds_of(lambda: gm.evaluate(problem, chosen, backend="cpu", threads=threads), 3) / len(chosen)

    def one_round() -> tuple[float, float, float]:
        few = stocks[: setup.scaled(50)].astype(np.uint32)
        return 1e6 * seconds_of(partial(in_cpp, "one_pass", few), 2) / len(few), ours(stocks, 1), ours(stocks, 2)

    def spread(values: Any, form: str) -> str:
        return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"

    scalar, one, two = np.array([one_round() for _ in range(_ROUNDS)]).T
    rows = [
        [label, f"{time:,.0f}", f"{micros['One pass, scalar C++'] / time:.2f}", ""] for label, time in micros.items()
    ]
    fast = verdict(np.median(scalar / one) >= 350, "350")
    rows.append(["`gm.evaluate`, 1 thread", spread(one, ".1f"), spread(scalar / one, ".0f"), fast])
    gain = f"{spread(one / two, '.2f')} times one thread; " + verdict(np.median(one / two) >= 1.8, "1.8")
    rows.append(["`gm.evaluate`, 2 threads", spread(two, ".1f"), spread(scalar / two, ".0f"), gain])
    print_table(
        f"The evaluator: {problem.name}, random stocks of 50",
        ["Evaluator", "µs a stock", "Against one pass", "Target"],
        rows,
    )

    steps = 10**8
    cycles_a_micro = 3 * steps / seconds_of(lambda: library.multiply_chain(ctypes.c_uint64(3), steps), 3) / 1e6
    good = np.array([stock_numbers(problem, gm.solve(problem, seeds=1, generations=5, backend="cpu").stock)], np.uint64)
    rows = []
    for label, chosen, time in (
        ("Random", stocks[:100], np.median(one)),
        ("Optimised", good, ours(np.repeat(good, 2000, 0), 1)),
    ):
        operations, stores, cycles = _least_work(problem, chosen)
        floor = cycles / cycles_a_micro
        rows.append(
            [label, f"{operations:,.0f}", f"{stores:,.0f}", f"{floor:.1f}", f"{time:.1f}", f"{time / floor:.2f}"]
        )
    headers = ["Stocks", "256-bit operations", "Stores", "Floor, µs", "Measured, µs", "Ratio"]
    print_table(f"Work for one stock, at a measured {cycles_a_micro / 1000:.2f} GHz", headers, rows)


def _build(folder: Path) -> ctypes.CDLL:
    source = Path(__file__).with_name("scalar_cover.cpp")
    library = folder / "scalar_cover.so"
    subprocess.run(["g++", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
    return ctypes.CDLL(str(library))


def _least_work(problem: gm.Problem, stocks: Any) -> tuple[float, float, float]:
    """Operations, stores and cycles. Fitting modules is bound by stores, and counting by operations."""
    tiling = tile(instance_of(problem), [Table(*instance_of(problem).table)], TILE)
    present = bits.pack(tiling.presence)[:, 0]
    tiles = len(tiling.planes)
    weighings = len(tiling.weight_planes) + np.count_nonzero(tiling.base_weight)
    totals = np.zeros(3)
    for stock in stocks:
        modules = stock[np.bitwise_count(stock) > 1]
        sizes = np.bitwise_count(modules).astype(np.int64)
        live = (modules[:, None] & ~present == 0).sum(axis=1)
        planes = int(np.bitwise_or.reduce(modules)).bit_count() + len(set(modules & (~modules + np.uint64(1))))
        stores = tiles * planes + live @ (sizes + 1)
        # Five operations add a plane to the counter; 37 mask, count and add up its four bits for a weight plane.
        counting = 5 * tiles * planes + 37 * weighings
        totals += (live @ (2 * sizes) + counting, stores, stores / _STORES_A_CYCLE + counting / _OPERATIONS_A_CYCLE)
    operations, stores, cycles = totals * _VECTORS_A_TILE / len(stocks)
    return operations, stores, cycles
