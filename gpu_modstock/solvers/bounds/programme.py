"""The exact-cover problem as an integer programme, solved by HiGHS within a time that is kept to.

There is a `stocked` variable for each module, and a `used` variable for each module in each product that it fits. Every
component of a product is in one used module, only stocked modules are used, and at most M are stocked.

The programme may have all such pairs, those that variable fixing leaves, or just a few.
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
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ...base import cancellation
from ...base.machine import OUT_OF_REACH_OF_CTRL_C
from ...base.notes import warn
from ...model import bits
from ...model.bits import Flags, Integers, Reals, Rows
from ...model.catalogue import subsets_by_size
from ...model.cover import Assembly
from ...model.problem import Problem
from . import tuning
from .tuning import WHOLE

if TYPE_CHECKING:  # it loads Numba, which pricing does not need
    from .relaxation import Certificate, Relaxation

# Time for the solver to hand over its answer before it is ended.
_GRACE_SECONDS = 1
# The limit stays positive even when the time is up.
_SHORTEST_SECONDS = 0.01
# Short enough for Ctrl-C to seem immediate.
_POLL_SECONDS = 0.05

# Bounds the memory, and the time until a cancellation is heard.
_BATCH_PAIRS = 2**16


class Constraint(NamedTuple):
    """A set of rows of a programme. The matrix times the columns' values must lie between the limits."""

    matrix: Any
    lower: Any
    upper: Any


@dataclass(frozen=True)
class Model:
    """A programme in the arrays that HiGHS takes, with its matrix in compressed rows. The objective is minimised."""

    objective: Reals
    column_lower: Reals
    row_lower: Reals
    row_upper: Reals
    row_start: Integers
    entry_column: Integers
    entry_value: Reals

    @classmethod
    def of(cls, objective: Reals, column_lower: Reals, constraints: list[Constraint]) -> "Model":
        matrix = sparse.vstack([each.matrix for each in constraints], "csr", np.float64)
        matrix.eliminate_zeros()
        lower = np.concatenate([np.full(each.matrix.shape[0], each.lower, np.float64) for each in constraints])
        upper = np.concatenate([np.full(each.matrix.shape[0], each.upper, np.float64) for each in constraints])
        return cls(objective, column_lower, lower, upper, matrix.indptr, matrix.indices, matrix.data)


@dataclass(frozen=True)
class Solution:
    """The best that the solver had reached when it ended or was stopped."""

    bound: float = -math.inf
    chosen: Flags | None = None
    optimal: bool = False
    infeasible: bool = False


def has_highs() -> bool:
    return find_spec("highspy") is not None


def solve_model(model: Model, start: Reals | None, seconds: float, threads: int | None, **options: Any) -> Solution:
    """Solve a programme of 0/1 variables, with HiGHS's own `options`.

    After a cancellation, return what the solver had reached.
    """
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
    """Say how the solver's process ended, and the last thing that it printed."""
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
    """The modules in greedy order, and each module in each product that it fits."""

    modules: Rows
    product: Integers
    module: Integers


class Programme:
    """The integer programme, whose columns are the modules and then the pairs.

    The objective counts weighted modules, not operations.
    """

    def __init__(self, problem: Problem, products: Rows, weights: Integers, pinned: Rows, pairs: Pairs) -> None:
        self.products = products
        self.weights = weights
        self.scale = min(1.0, tuning.LARGEST_TOTAL / int(weights.sum()))
        self._pairs = pairs
        self._module_count = len(pairs.modules)
        is_pinned = bits.among(pairs.modules, pinned)
        pair_columns = self._module_count + np.arange(len(pairs.module))

        def ones(rows: Integers, columns: Integers, row_count: int) -> Any:
            shape = (row_count, self._module_count + len(pairs.module))
            return sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), shape)

        # There is a row for each component of each product, which one of the product's modules must cover.
        product, held = bits.entries(products)
        needed = product * len(problem.components) + held
        pair, component = bits.entries(pairs.modules[pairs.module])
        covered = np.searchsorted(needed, pairs.product[pair] * len(problem.components) + component)
        each_component_once = Constraint(ones(covered, pair_columns[pair], len(needed)), 1, 1)

        free = np.flatnonzero(~is_pinned[pairs.module])
        used, stocked = (ones(np.arange(len(free)), each[free], len(free)) for each in (pair_columns, pairs.module))
        only_what_is_stocked = Constraint(used - stocked, -np.inf, 0)
        modules = np.arange(self._module_count)
        within_the_size = Constraint(ones(np.zeros_like(modules), modules, 1), -np.inf, problem.stock_size)
        constraints = [each_component_once, only_what_is_stocked, within_the_size]
        # Where some products may be late, leaving the limit out keeps the bound true.
        if problem.max_operations is not None and problem.on_time == 1:
            has_demand = weights[pairs.product] > 0
            pieces = ones(pairs.product[has_demand], pair_columns[has_demand], len(products))
            constraints.append(Constraint(pieces, -np.inf, problem.most_modules))

        objective = np.concatenate([np.zeros(self._module_count), weights[pairs.product] * self.scale], dtype=float)
        self.model = Model.of(objective, np.pad(is_pinned, (0, len(pairs.module))).astype(np.float64), constraints)

    def stock_of(self, chosen: Flags) -> Rows:
        return self._pairs.modules[chosen[: self._module_count]]

    def operations_of(self, chosen: Flags) -> int:
        weighted_modules = int(self.weights[self._pairs.product] @ chosen[self._module_count :])
        return weighted_modules - int(self.weights.sum())

    def columns_of(self, assembly: Assembly) -> Reals:
        """Return the columns' values for an assembly.

        A product that uses a module left out of the programme is stocked whole instead, which is no worse.
        """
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
    pairs: Pairs, products: Rows, pinned: Rows, relaxation: "Relaxation", certificate: "Certificate", operations: int
) -> Pairs:
    """Return the pairs that a stock with at most these weighted operations could use, by Lagrangian variable fixing.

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


def _weighted_margins(pairs: Pairs, products: Rows, relaxation: "Relaxation", certificate: "Certificate") -> Integers:
    """Return demand x (its multipliers - 1) for each pair."""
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
