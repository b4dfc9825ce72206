"""Solve a programme of 0/1 variables with HiGHS, within a time that is kept to.

The exact-cover problem as an integer programme.

A `stocked` variable for each module, and a `used` variable for each module in each product that it fits:
every component of a product is in one used module, only stocked modules are used, and at most M are stocked.

Which modules the integer programme needs in which products: all, those that variable fixing leaves, or a few.
"""

import contextlib
import math
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ...base import cancellation
from ...base.machine import OUT_OF_REACH_OF_CTRL_C
from ...base.notes import warn
from ...model import bits
from ...model.bits import Flags, Integers, Reals, Rows
from ...model.catalogue import subsets_by_size
from ...model.cover import Assembly
from ...model.problem import Problem
from . import tuning
from .relaxation import WHOLE, Certificate, Relaxation

# Time for the solver to hand over its answer before it is ended.
_GRACE_SECONDS = 1
# The limit stays positive even when the time is up.
_SHORTEST_SECONDS = 0.01
# Short enough for Ctrl-C to seem immediate.
_POLL_SECONDS = 0.05

# Bounds the memory, and the time until a cancellation is heard.
_BATCH_PAIRS = 2**16


@dataclass(frozen=True)
class Model:
    """The least objective, with each row between its limits. The entries are in order of row."""

    objective: Reals
    column_lower: Reals
    row_lower: Reals
    row_upper: Reals
    entry_row: Integers
    entry_column: Integers
    entry_value: Reals


@dataclass(frozen=True)
class Solution:
    """The best that the solver had reached when it ended or was stopped."""

    bound: float = -math.inf
    chosen: Flags | None = None
    optimal: bool = False
    infeasible: bool = False


class Coefficients(NamedTuple):
    """Some entries of the rows being added, which are numbered from zero."""

    rows: Integers
    columns: Integers
    values: float | Reals


class RowBuilder:
    def __init__(self) -> None:
        self._count = 0
        self._limits: list[Reals] = []
        self._entries: list[tuple[Integers, Integers, Reals]] = []

    def add(self, count: int, lower: float, upper: float, *terms: Coefficients) -> None:
        """So many rows with the same limits."""
        self._limits.append(np.tile([float(lower), float(upper)], (count, 1)))
        for rows, columns, values in terms:
            self._entries.append((self._count + rows, columns, np.full(len(rows), values, np.float64)))
        self._count += count

    def arrays(self) -> tuple[Reals, Reals, Integers, Integers, Reals]:
        """The lower and upper limits, then the entries by row."""
        lower, upper = np.concatenate(self._limits).T.copy()
        rows, columns, values = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        by_row = np.argsort(rows, kind="stable")
        return lower, upper, rows[by_row], columns[by_row], values[by_row]


def has_highs() -> bool:
    return find_spec("highspy") is not None


def solve_model(model: Model, start: Reals | None, seconds: float, threads: int | None, **options: Any) -> Solution:
    """`options` are HiGHS's own. After a cancellation, it gives what the solver had reached."""
    options["time_limit"] = max(seconds, _SHORTEST_SECONDS)
    if threads:
        options["threads"] = threads
    request = vars(model) | {"start": start, "options": options}
    news: dict[str, Any] = {}
    command = [sys.executable, "-P", str(Path(__file__).with_name("highs_process.py"))]
    deadline = time.monotonic() + seconds + _GRACE_SECONDS
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, **pipes, stderr=errors, **OUT_OF_REACH_OF_CTRL_C) as solver,
    ):
        talking = threading.Thread(target=_talk, args=(solver.stdin, solver.stdout, request, news), daemon=True)
        talking.start()
        try:
            while talking.is_alive() and time.monotonic() < deadline and not cancellation.is_cancelled():
                talking.join(_POLL_SECONDS)
            if not talking.is_alive() and "optimal" not in news:
                warn(f"HiGHS ended without an answer ({_cause(solver, errors)}). What it had reached is kept.")
        finally:
            solver.kill()
            talking.join()
            if solver.stdin:
                with contextlib.suppress(OSError):  # it may have died before reading the problem
                    solver.stdin.close()
    return Solution(**news)


def _cause(solver: "subprocess.Popen[bytes]", errors: IO[bytes]) -> str:
    """How the process ended, and the last thing that it said."""
    with contextlib.suppress(subprocess.TimeoutExpired):
        solver.wait(_GRACE_SECONDS)
    status = solver.returncode or 0
    ending = f"killed by signal {-status}" if status < 0 else f"exit status {status}"
    errors.seek(0)
    return ": ".join([ending, *errors.read().decode(errors="replace").strip().splitlines()[-1:]])


def _talk(requests: IO[bytes], answers: IO[bytes], request: dict[str, Any], news: dict[str, Any]) -> None:
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
        pickle.dump(request, requests)
        requests.flush()
        while True:
            latest = pickle.load(answers)
            best_bound = max(news.get("bound", -math.inf), latest.get("bound", -math.inf))
            news.update(latest, bound=best_bound)


class Pairs(NamedTuple):
    """Modules in greedy order, and each module in each product that it fits."""

    modules: Rows
    product: Integers
    module: Integers


class Programme:
    """Columns are the modules, then the pairs. The objective counts weighted modules, not operations."""

    def __init__(self, problem: Problem, products: Rows, weights: Integers, pinned: Rows, pairs: Pairs) -> None:
        self.products = products
        self.weights = weights
        self.scale = min(1.0, tuning.LARGEST_TOTAL / int(weights.sum()))
        self._pairs = pairs
        self._module_count = len(pairs.modules)
        self._pair_columns = self._module_count + np.arange(len(pairs.module))
        is_pinned = bits.among(pairs.modules, pinned)
        rows = RowBuilder()
        self._cover_each_component_once(rows, len(problem.components))
        self._use_only_what_is_stocked(rows, is_pinned)
        self._limit_the_stock(rows, problem.stock_size)
        # Where some products may be late, leaving the limit out keeps the bound true.
        if problem.max_operations is not None and problem.on_time == 1:
            self._limit_the_modules_in_a_product(rows, problem.most_modules)
        objective = np.concatenate([np.zeros(self._module_count), weights[pairs.product] * self.scale], dtype=float)
        column_lower = np.pad(is_pinned, (0, len(pairs.module))).astype(np.float64)
        self.model = Model(objective, column_lower, *rows.arrays())

    def _cover_each_component_once(self, rows: RowBuilder, component_count: int) -> None:
        """A row for each component of each product, which is known by product x `component_count` + component."""
        pairs = self._pairs
        product, held = bits.entries(self.products)
        needed = product * component_count + held
        pair, component = bits.entries(pairs.modules[pairs.module])
        covered = np.searchsorted(needed, pairs.product[pair] * component_count + component)
        rows.add(len(needed), 1, 1, Coefficients(covered, self._pair_columns[pair], 1))

    def _use_only_what_is_stocked(self, rows: RowBuilder, is_pinned: Flags) -> None:
        free_pairs = np.flatnonzero(~is_pinned[self._pairs.module])
        own_rows = np.arange(len(free_pairs))
        used = Coefficients(own_rows, self._pair_columns[free_pairs], 1)
        less_stocked = Coefficients(own_rows, self._pairs.module[free_pairs], -1)
        rows.add(len(free_pairs), -np.inf, 0, used, less_stocked)

    def _limit_the_stock(self, rows: RowBuilder, stock_size: int) -> None:
        modules = np.arange(self._module_count)
        rows.add(1, -np.inf, stock_size, Coefficients(np.zeros_like(modules), modules, 1))

    def _limit_the_modules_in_a_product(self, rows: RowBuilder, most_modules: int) -> None:
        has_demand = self.weights[self._pairs.product] > 0
        used = Coefficients(self._pairs.product[has_demand], self._pair_columns[has_demand], 1)
        rows.add(len(self.products), -np.inf, most_modules, used)

    def stock_of(self, chosen: Flags) -> Rows:
        return self._pairs.modules[chosen[: self._module_count]]

    def operations_of(self, chosen: Flags) -> int:
        weighted_modules = int(self.weights[self._pairs.product] @ chosen[self._module_count :])
        return weighted_modules - int(self.weights.sum())

    def columns_of(self, assembly: Assembly) -> Reals:
        """A product that uses a module left out of the programme is stocked whole instead, which is no worse."""
        pairs = self._pairs
        products = np.concatenate(assembly.users)
        modules = np.repeat(bits.positions(assembly.stock, pairs.modules), [len(users) for users in assembly.users])
        stocked_whole = np.unique(products[modules < 0])
        stays = ~np.isin(products, stocked_whole)
        products = np.concatenate([products[stays], stocked_whole])
        modules = np.concatenate([modules[stays], bits.positions(self.products[stocked_whole], pairs.modules)])
        stocked = self.model.column_lower[: self._module_count].copy()
        stocked[modules] = 1
        used = np.isin(pairs.product * self._module_count + pairs.module, products * self._module_count + modules)
        return np.concatenate([stocked, used])


def useful_pairs(problem: Problem, products: Rows, pinned: Rows) -> Pairs:
    by_size = subsets_by_size(products)
    holders = np.concatenate([np.repeat(chosen, subsets.shape[1] - 1) for chosen, subsets in by_size])
    parts = np.concatenate([subsets[:, 1:].reshape(-1, problem.words) for _, subsets in by_size])
    _, places = bits.distinct(parts)
    # A module that fits one product alone is no better than that product stocked whole, if that is allowed.
    is_shared = (np.bincount(places)[places] > 1) | ~problem.allowed.allows(products)[holders]
    is_whole = (parts == products[holders]).all(axis=1)
    is_useful = (is_shared | is_whole | bits.among(parts, pinned)) & problem.allowed.allows(parts)
    modules = bits.in_greedy_order(np.concatenate([parts[is_useful], pinned]))
    return Pairs(modules, holders[is_useful], bits.positions(parts[is_useful], modules))


def pairs_among(modules: Rows, products: Rows) -> Pairs:
    holders = bits.holders(products, modules)
    return Pairs(modules, np.concatenate(holders), np.repeat(np.arange(len(modules)), list(map(len, holders))))


def unfixed_pairs(
    pairs: Pairs, products: Rows, pinned: Rows, relaxation: Relaxation, certificate: Certificate, operations: int
) -> Pairs:
    """Lagrangian variable fixing: the pairs that a stock with at most these weighted operations could use.

    The bound assumes the largest gains, and that a module is used only where its multipliers pass one. Whatever a
    module and a use of it fall short of that, a stock scores above the bound.
    """
    margins = _weighted_margins(pairs, products, relaxation, certificate)
    gains = np.zeros(len(pairs.modules), np.int64)
    np.add.at(gains, pairs.module, np.maximum(margins, 0))
    is_pinned = bits.among(pairs.modules, pinned)
    loss_by_stocking = np.where(is_pinned, 0, np.maximum(certificate.least_gain - gains, 0))
    loss_by_using = np.maximum(-margins, 0)
    gap = (operations >> relaxation.shift) * WHOLE - certificate.value
    is_open = loss_by_stocking[pairs.module] + loss_by_using <= gap
    is_needed = is_pinned | (np.bincount(pairs.module[is_open], minlength=len(gains)) > 0)
    new_numbers = np.cumsum(is_needed) - 1
    return Pairs(pairs.modules[is_needed], pairs.product[is_open], new_numbers[pairs.module[is_open]])


def _weighted_margins(pairs: Pairs, products: Rows, relaxation: Relaxation, certificate: Certificate) -> Integers:
    """For each pair, demand x (its multipliers - 1)."""
    # A product that the relaxation lacks has place -1, no multipliers, and no weight.
    places = bits.positions(products, relaxation.products)[pairs.product]
    component_count = len(relaxation.entries.component_of)
    keys = relaxation.product_of.astype(np.int64) * component_count + relaxation.entry_components
    by_key = np.argsort(keys)
    sums = np.zeros(len(places), np.int64)
    for first in range(0, len(places), _BATCH_PAIRS):
        cancellation.check()
        pair, component = bits.entries(pairs.modules[pairs.module[first : first + _BATCH_PAIRS]])
        wanted = places[first + pair] * component_count + component
        entry = by_key.take(np.searchsorted(keys, wanted, sorter=by_key), mode="clip")
        np.add.at(sums, first + pair, certificate.multipliers[entry] * (keys[entry] == wanted))
    return np.append(relaxation.weights, 0)[places] * (sums - WHOLE)
