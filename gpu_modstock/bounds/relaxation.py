"""Products whose components have prices, and the bound that any prices prove.

A module's gain is the sum, over the products that hold it, of demand x max(0, its prices there - 1). No stock costs
less than the demand-weighted sum of all prices, less the gains of its modules, less the total demand. So the bound
takes the pinned modules' gains, and the largest of all others.
"""

import threading
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from .. import cancellation
from ..arithmetic import ceil_div
from ..model import bits
from ..model.bits import Genes, Integers, Rows
from ..model.instance import Instance
from ..model.rules import REQUIRES, requirement_sets
from .module_search import WHOLE, Entries, Floats, Hunt, Pool, hunt_from

# With these, every sum of weights times prices fits 63 bits.
_WEIGHT_BITS = 30
LOWEST_PRICE = -2
_HIGHEST_PRICE = 8
_DEEPEST = 64


@dataclass(frozen=True)
class Certificate:
    """All in integers. `value` and the gains are in `WHOLE`s of the market's weights."""

    prices: Integers
    value: int
    least_gain: int
    """The last one that the bound counts."""
    modules: Rows
    """The free modules with the largest gains, the best first."""
    is_complete: bool
    """If not, the search for them was cut short, and the most that the rest could gain was counted."""


class Market:
    def __init__(self, problem: Instance, pinned: Rows) -> None:
        # Rounding demand down can only lower a cost.
        self.shift = max(0, problem.total_weight.bit_length() - _WEIGHT_BITS)
        ordered = problem.weights >> self.shift > 0
        self.products = problem.products[ordered]
        self.weights = problem.weights[ordered] >> self.shift
        self.free = problem.stock_size - len(pinned)
        count = len(problem.components)
        self.pinned = pinned[bits.sizes(pinned) > 1]
        holders = [np.flatnonzero(bits.has(self.products, component)) for component in range(count)]
        component_of = np.argsort([len(each) for each in holders], kind="stable")
        owners = np.concatenate([holders[component] for component in component_of])
        order = np.argsort(owners, kind="stable")
        items = np.repeat(np.arange(count), [len(holders[component]) for component in component_of])
        self.owner = owners[order]
        ends = np.cumsum(bits.sizes(self.products))
        has_needs = any(rule.kind == REQUIRES for rule in problem.binding_rules)
        self.table = Entries(
            item=items[order].astype(np.int32),
            end=ends[self.owner].astype(np.int32),
            weight=self.weights[self.owner],
            component_of=component_of.astype(np.int32),
            by_item=np.argsort(order).astype(np.int32),
            item_start=np.searchsorted(items, np.arange(count + 1)),
            needs=bits.from_numbers(requirement_sets(problem.binding_rules, count).needs * has_needs, problem.words),
        )
        self._item_of = np.argsort(component_of)
        is_single = np.asarray(bits.unpack(pinned[bits.sizes(pinned) == 1], count).any(axis=0))
        # A pinned single would gain all that its price has above one, so a higher price proves nothing.
        self.highest = np.where(is_single[component_of[self.table.item]], 1, _HIGHEST_PRICE).astype(np.float32)

    def entries_of(self, module: int) -> Genes:
        """Holders x components: a module's entries in each product that holds it."""
        items = sorted(self._item_of[list(bits.members(module))].tolist())
        listed = [self.table.by_item[self.table.item_start[item] : self.table.item_start[item + 1]] for item in items]
        first = listed[0][
            bits.contain(self.products[self.owner[listed[0]]], bits.from_numbers([module], self.products.shape[1])[0])
        ]
        # An item's entries rise, and in one product a later item's is the next of them after the first's.
        return np.column_stack([entries[np.searchsorted(entries, first)] for entries in listed])

    def pool_of(self, listed: list[Genes]) -> Pool:
        counts, sizes = np.array([each.shape for each in listed], np.int64).reshape(-1, 2).T
        nothing = np.zeros(0, np.int32)
        return Pool(
            first_pair=np.cumsum(np.append(0, counts)),
            first_entry=np.cumsum(np.append(0, counts * sizes)),
            size=sizes.copy(),
            entries=np.concatenate([nothing, *(each.ravel() for each in listed)]),
            pair_weight=self.table.weight[np.concatenate([nothing, *(each[:, 0] for each in listed)])].astype(
                np.float32
            ),
        )

    def gain_of(self, module: int, prices: Integers) -> int:
        entries = self.entries_of(module)
        return int(self.table.weight[entries[:, 0]] @ np.maximum(prices[entries].sum(axis=1) - WHOLE, 0))

    def cost_proven(self, certificate: Certificate) -> int:
        """Costs are whole numbers, so a bound rounds up."""
        return max(0, ceil_div(certificate.value, WHOLE)) << self.shift

    def certify(
        self, rough: Floats, floor: float, wanted: int, most_steps: int, workers: Executor, threads: int
    ) -> Certificate:
        """Finds up to `wanted` modules that gain more than `floor`, which stands in for any gain that is not found."""
        prices = np.floor(rough.astype(np.float64) * WHOLE).astype(np.int64)
        running = np.cumsum(np.maximum(prices, 0))
        later = running[self.table.end - 1] - running
        roots = iter(range(len(self.table.component_of)))
        hunts = [self._new_hunt(wanted + len(self.pinned), int(floor * WHOLE), most_steps) for _ in range(threads)]
        unseen = [0]
        aborted = threading.Event()

        def hunt_on(hunt: Hunt) -> None:
            with cancellation.watching(aborted.is_set):
                unseen.extend(hunt_from(root, self.table, prices, later, hunt) for root in roots)

        def abort() -> None:
            aborted.set()
            for hunt in hunts:
                hunt.steps_left[0] = 0

        cancellation.run_abortably(lambda: list(workers.map(hunt_on, hunts)), abort)
        gains, modules = (
            np.concatenate(parts) for parts in zip(*((h.best_gains, h.best_modules) for h in hunts), strict=True)
        )
        passed_over = max(int(hunt.best_gains[0]) for hunt in hunts)
        is_free = np.flatnonzero(modules.any(axis=1) & ~bits.among(modules, self.pinned))
        ranked = is_free[np.argsort(-gains[is_free], kind="stable")][:wanted]
        counted = np.maximum(np.append(gains[ranked], np.zeros(self.free, np.int64)), max(passed_over, *unseen))[
            : self.free
        ]
        held = sum(self.gain_of(module, prices) for module in bits.to_numbers(self.pinned))
        value = int(self.table.weight @ prices) - held - sum(counted.tolist()) - WHOLE * int(self.weights.sum())
        return Certificate(prices, value, int(counted.min(initial=2**62)), modules[ranked], max(unseen) <= passed_over)

    def _new_hunt(self, kept: int, floor: int, most_steps: int) -> Hunt:
        entries = len(self.owner)
        items = len(self.table.component_of)
        words = self.products.shape[1]
        return Hunt(
            occurrence=np.empty(entries, np.int32),
            paid=np.empty(entries, np.int64),
            level_end=np.zeros(_DEEPEST + 2, np.int64),
            next_item=np.zeros(_DEEPEST, np.int64),
            gain=np.zeros((_DEEPEST, items), np.int64),
            reach=np.zeros((_DEEPEST, items), np.int64),
            module=np.zeros(words, np.uint64),
            best_gains=np.full(kept, floor, np.int64),
            best_modules=np.zeros((kept, words), np.uint64),
            steps_left=np.array([most_steps]),
        )
