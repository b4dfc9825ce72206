"""After a search by lots: exchange the assemblies that true picks make less useful than the search believed.

To the search, `4 × hinge + 16 × screw` and `2 × hinge + 8 × screw` are unrelated. By true picks the second serves the
orders of the first, whose place in the stock is then better given to another.
"""

import math
from collections.abc import Iterator

import numpy as np

from .. import cancellation
from ..model import bits
from ..model.assembly import Assembly, assemble_greedily
from ..model.bits import Rows
from ..model.changes import change_count
from ..model.instance import Instance, Lots
from ..model.picks import picked, picked_score, savings_beside
from ..model.quantities import ONE
from ..search.job import Job

# Each takes a few covers of all the orders.
_MOST_EXCHANGES = 24
# New assemblies are grown from this many of the lots that are most often picked singly.
_SEED_LOTS = 6
_LARGEST_GROWN = 12


def polished(job: Job, stock: Rows) -> Rows:
    """Return a stock of the same size that is at least as good by true picks."""
    problem = job.problem
    assert problem.lots is not None
    most_changes = math.inf if job.settings.max_changes is None else job.settings.max_changes
    for leaving in _suspects(job, stock)[:_MOST_EXCHANGES]:
        if cancellation.is_cancelled():
            break
        rest = stock[(stock != leaving).any(axis=1)]
        assembly = picked(problem, rest)
        grown = bits.from_numbers(_grown_modules(problem, problem.lots, assembly), problem.words)
        candidates = problem.allowed.among(np.concatenate([job.start[bits.sizes(job.start) > 1], grown]))
        candidates = candidates[~bits.among(candidates, stock)]
        if len(candidates):
            best = candidates[np.argmax(savings_beside(problem, assembly, candidates))]
            trial = bits.in_greedy_order(np.vstack([rest, best]))
            if change_count(trial, job.start) <= most_changes:
                stock = min(stock, trial, key=lambda each: picked_score(problem, each))
    return stock


def _suspects(job: Job, stock: Rows) -> Rows:
    """Return the free assemblies that true picks use otherwise than lots do, those that save the least first."""
    problem = job.problem
    assemblies = stock[bits.sizes(stock) > 1]
    by_picks = np.array(picked(problem, stock).uses_per_order()[: len(assemblies)])
    by_lots = np.array(assemble_greedily(problem.products, problem.weights, stock).uses_per_order()[: len(assemblies)])
    is_suspect = ((by_picks != by_lots) | (by_picks == 0)) & ~bits.among(assemblies, job.keep)
    savings = (by_picks * (bits.sizes(assemblies) - 1))[is_suspect]
    return assemblies[is_suspect][np.argsort(savings, kind="stable")]


def _grown_modules(problem: Instance, lots: Lots, assembly: Assembly) -> Iterator[int]:
    """Yield modules of the lots that are picked singly. Each grows by the lot that most often goes with it."""
    left = assembly.products.copy()
    for number, users in zip(bits.to_numbers(assembly.stock), assembly.users, strict=True):
        if number.bit_count() > 1:
            of_its_items = np.flatnonzero(np.isin(lots.item, lots.item[list(bits.members(number))]))
            left[users] &= ~bits.from_numbers([bits.number_of(of_its_items.tolist())], problem.words)
    has_several = bits.sizes(left) > 1
    left, weights = left[has_several], assembly.weights[has_several]
    popularity = bits.weight_of_each(left, weights, len(problem.components))[: len(lots.item)]
    for lot in np.argsort(-popularity, kind="stable")[:_SEED_LOTS].tolist():
        members, rows, own_weights = [], left, weights
        while len(members) < _LARGEST_GROWN:
            members.append(lot)
            if len(members) > 1:
                yield bits.number_of(members)
                yield from _smallest_with_its_ratio(lots, members)
            has_it = bits.has(rows, lot)
            rows, own_weights = rows[has_it], own_weights[has_it]
            together = bits.weight_of_each(rows, own_weights, len(problem.components))[: len(lots.item)]
            together[members] = 0
            lot = int(together.argmax())
            if not together[lot]:
                break


def _smallest_with_its_ratio(lots: Lots, members: list[int]) -> Iterator[int]:
    """Yield the module divided by the common divisor of its quantities, if the problem has those lots."""
    amounts = lots.amount[members]
    divisor = 1 if (amounts % ONE).any() else int(np.gcd.reduce(amounts // ONE))
    smaller = [
        np.flatnonzero((lots.item == lots.item[lot]) & (lots.amount == lots.amount[lot] // divisor)) for lot in members
    ]
    if divisor > 1 and all(map(len, smaller)):
        yield bits.number_of(np.concatenate(smaller).tolist())
