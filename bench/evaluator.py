"""`gm.evaluate` against reference evaluators, and against the least work that its method needs."""

import ctypes
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpu_modstock as gm

from .common import Setup, array_cover, print_table, random_stocks, seconds_of, stock_numbers, verdict
from .floor import least_work

_ROUNDS = 7
_STOCKS = 5000
_MULTIPLICATIONS = 10**8
_CYCLES_A_MULTIPLICATION = 3
_SCALAR = "One pass, scalar C++"
_SIMD = "One product a SIMD lane, C++"
_OURS = "`gm.evaluate`, 1 thread"
_TWO_THREADS = "`gm.evaluate`, 2 threads"


class _Evaluator(NamedTuple):
    weighted_operations: Callable[[Any], Any]
    stocks: int
    """How many it is timed on."""


def run(setup: Setup) -> None:
    problem = setup.full17()
    library = _build(setup.scratch)
    evaluators = _evaluators(problem, library)
    count = setup.scaled(_STOCKS)
    kinds = {"Optimised": _optimised_stocks(setup, problem, count), "Random": random_stocks(problem, count)}
    our_micros = {}
    for kind, stocks in kinds.items():
        micros = _rounds(setup, evaluators, stocks)
        our_micros[kind] = float(np.median(micros[_OURS]))
        headers = ["Evaluator", "µs a stock", "Against one pass", "Against SIMD", "Target"]
        print_table(f"{kind} stocks of 50, on {problem.name}", headers, _rows(micros))
    seconds = seconds_of(lambda: library.multiply_chain(ctypes.c_uint64(3), _MULTIPLICATIONS), 3)
    cycles_a_micro = _CYCLES_A_MULTIPLICATION * _MULTIPLICATIONS / seconds / 1e6
    rows = []
    for kind, stocks in kinds.items():
        work = least_work(problem, stocks[:100])
        floor = work.cycles / cycles_a_micro
        times = [f"{floor:.1f}", f"{our_micros[kind]:.1f}", f"{our_micros[kind] / floor:.2f}"]
        rows.append([kind, f"{work.operations:,.0f}", f"{work.stores:,.0f}", *times])
    headers = ["Stocks", "256-bit operations", "Stores", "Floor, µs", "Measured, µs", "Ratio"]
    print_table(f"Work for one stock, at a measured {cycles_a_micro / 1000:.2f} GHz", headers, rows)
    _time_own_searches(setup)


def _time_own_searches(setup: Setup) -> None:
    """Time `gm.Evaluator`, with recording on, beside `gm.evaluate` on all the stocks at once. They take turns."""
    problem = gm.read_problem("plain17")
    stocks = _optimised_stocks(setup, problem, setup.scaled(4000))
    with gm.Evaluator(problem, out=setup.scratch / "own.h5", backend="cpu", force=True) as evaluator:

        def in_batches(size: int) -> None:
            for first in range(0, len(stocks), size):
                evaluator.score(stocks[first : first + size])

        ways: dict[str, tuple[Callable[[], Any], str]] = {
            "`gm.evaluate`, all at once": (partial(gm.evaluate, problem, stocks, backend="cpu"), ""),
            "`Evaluator.score`, 100 a call": (partial(in_batches, 100), "at most 1.2"),
            "`Evaluator.score`, one a call": (partial(in_batches, 1), "at most 5"),
        }
        seconds = np.median([[seconds_of(work, 1) for work, _ in ways.values()] for _ in range(_ROUNDS)], axis=0)
    rows = [
        [label, f"{1e6 * own / len(stocks):.1f}", f"{own / seconds[0]:.2f}", target]
        for (label, (_, target)), own in zip(ways.items(), seconds, strict=True)
    ]
    print_table("A search of one's own, on plain17", ["Call", "µs a stock", "Against all at once", "Target"], rows)


def _optimised_stocks(setup: Setup, problem: gm.Problem, count: int) -> Any:
    """What a search really scores: the populations of a short one, over and over."""
    path = setup.scratch / "optimised.h5"
    gm.solve(problem, generations=5, backend="cpu", out=path, force=True)
    with gm.open_history(path) as history:
        stocks = [stock_numbers(problem, stock) for seed in history.seeds for stock in history.stocks(seed, -1)]
    return np.resize(np.array(stocks, np.uint64), (count, len(stocks[0])))


def _evaluators(problem: gm.Problem, library: ctypes.CDLL) -> dict[str, _Evaluator]:
    products = problem.products[:, 0].astype(np.uint32)
    weights = problem.weights

    def in_cpp(name: str, stocks: Any) -> Any:
        narrow = stocks.astype(np.uint32)
        sums = np.zeros(len(stocks), np.int64)
        pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (products, weights, narrow, sums)]
        getattr(library, name)(*pointers[:2], len(products), pointers[2], *narrow.shape, pointers[3])
        return sums

    def in_numpy(stocks: Any) -> Any:
        return np.concatenate([array_cover(np, products, weights, stock[None]) for stock in stocks.astype(np.uint32)])

    def ours(threads: int, stocks: Any) -> Any:
        return np.rint(gm.evaluate(problem, stocks, backend="cpu", threads=threads) * problem.total_demand)

    return {
        "Appendix A as printed, scalar C++": _Evaluator(partial(in_cpp, "appendix_a"), 8),
        _SCALAR: _Evaluator(partial(in_cpp, "one_pass"), 32),
        "Vectorised NumPy": _Evaluator(in_numpy, 32),
        _SIMD: _Evaluator(partial(in_cpp, "simd_lanes"), 320),
        _OURS: _Evaluator(partial(ours, 1), _STOCKS),
        _TWO_THREADS: _Evaluator(partial(ours, 2), _STOCKS),
    }


def _rounds(setup: Setup, evaluators: dict[str, _Evaluator], stocks: Any) -> dict[str, Any]:
    """Each evaluator's µs a stock in each round. They take turns, so that a slow minute slows them all."""
    expected = evaluators[_OURS].weighted_operations(stocks)
    micros = {label: np.zeros(_ROUNDS) for label in evaluators}
    for turn in range(_ROUNDS):
        for label, evaluator in evaluators.items():
            chosen = stocks[: setup.scaled(evaluator.stocks)]
            if turn == 0 and not np.array_equal(evaluator.weighted_operations(chosen), expected[: len(chosen)]):
                raise AssertionError(f"{label} disagrees with gm.evaluate")
            micros[label][turn] = 1e6 * seconds_of(partial(evaluator.weighted_operations, chosen)) / len(chosen)
    return micros


def _rows(micros: dict[str, Any]) -> Iterator[list[str]]:
    targets = {
        _OURS: verdict(np.median(micros[_SCALAR] / micros[_OURS]) >= 350, "350 times one pass"),
        _TWO_THREADS: verdict(np.median(micros[_OURS] / micros[_TWO_THREADS]) >= 1.8, "1.8 times one thread"),
    }
    for label, own in micros.items():
        ratios = [_spread(micros[rival] / own) for rival in (_SCALAR, _SIMD)]
        yield [label, f"{np.median(own):,.1f}", *ratios, targets.get(label, "")]


def _spread(values: Any) -> str:
    return f"{np.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def _build(folder: Path) -> ctypes.CDLL:
    source = Path(__file__).with_name("scalar_cover.cpp")
    library = folder / "scalar_cover.so"
    subprocess.run(["g++", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
    return ctypes.CDLL(str(library))
