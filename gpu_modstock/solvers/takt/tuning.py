"""Every number that tunes the search for a small, feasible stock.

"By trial" means that the number was chosen by running the problems of the `takt` benchmark.
Work is counted in tests of one module against one product, of which one core does about 70 million a second.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class FillingEffort:
    steps_a_module: int
    """For each free module."""
    work_once_full: int
    """A stock that has its size is improved no further after this much work in all."""


# The candidates of a step.
CANDIDATES = 24
"""Modules tried for one failing product. By trial."""
JOIN_ODDS = 25
"""A candidate joins pieces of the product. By trial."""
TRIM_ODDS = 30
"""The odds that a candidate is a stocked module, cut down to the product.

On dense tables this does most of the work. By trial.
"""
SHARE_ODDS = 45
"""The odds that a candidate is what the product shares with others. By trial."""
FURTHER_PIECE_ONE_IN = 3
"""How seldom a join takes yet another piece. By trial."""
MOST_PARTNERS = 3
"""The most products with which one is intersected. By trial."""
NO_PARTNER_ONE_IN = 16
"""How seldom there is none, so that the candidate is the whole product. Some products need just that."""
NEIGHBOUR_TRIES = 30
"""The most modules or products drawn to find one that is like the product. By trial."""
FAILING_PARTNER_PERCENT = 70
"""How many partners are failing products, so that one module mends several. By trial."""
SAMPLED_HOLDERS = 64
"""A candidate is tried on about this many of the sound products that hold it. By trial."""
SAMPLED_FAILING_HOLDERS = 256
"""A candidate is judged on about this many failing holders, which keeps a step's work from growing with the table."""

# The urgencies.
TROUBLE_FACTOR = 4
"""What a piece over the limit counts for, against one within it. By trial."""
STEPS_A_RAISE = 8
"""How often each failing product gains urgency. By trial."""
STEPS_A_HALVING = (200, 3000)
"""How often all urgencies are halved. There is a search for each: large stocks like the first, small the second."""
TABU_STEPS = 3
"""A module that has just arrived may not leave for this many steps. By trial."""

# How long it goes on.
STALL_STEPS = 3000
"""A search ends after this many steps without a smaller stock, and the next number for each free module."""
STALL_STEPS_A_MODULE = 500
"""A larger stock has more ways to be rearranged. By trial."""
RESTARTS_A_STALL = 4
"""Within that many steps, it begins afresh this often. Small problems gain more by that than by going on."""
TIMED_STALL_FACTOR = 30
"""Under a time limit alone, a search has this many times the patience."""
DEFAULT_WORK = 7 * 10**8
"""With no time limit, a search that has a feasible stock ends after this much: about ten seconds."""
TIME_SHARE = 0.7
"""The most that it takes of a time limit. The rest is for the mean, which falls sooner than the size does."""
LEAST_SIZE_SHARE = 0.2
"""The most of a time limit that proving a least size may take."""
FIRST_ROUND_GRACE = 0.5
"""The seconds by which the first round may overrun, so that a small problem is solved under any limit."""
ROUND_WORK = 5 * 10**6
"""The searches are compared, and the clock is heard, after this much work."""
ROUND_STEPS = 3000
"""A round also ends after this many steps, so that a tiny problem ends quickly."""
STEPS_AN_EXCUSAL = 100
"""How often the late products are chosen anew under `--on-time`. By trial."""
HOLDER_OVERHEAD = 4
"""The work of looking at a product, beyond its modules. By timing."""

# Large tables.
FIRST_PRODUCTS = 2**17
"""The most products with demand that a search begins with. Others join it once a stock has failed them."""
FIRST_UNORDERED_PRODUCTS = 2**11
"""The same for products with no demand. A few of them show most of the ways to strand a component."""
FIRST_HELD_CAPACITY = 16
"""The modules that a product's list has room for. It doubles whenever a list is full."""

# Filling a stock up, and lowering its mean.
BEFORE_A_METHOD = FillingEffort(steps_a_module=20, work_once_full=10**8)
"""Most steps add a module, so few are needed. On a large table, the method swaps modules far faster."""
WITHOUT_A_METHOD = FillingEffort(steps_a_module=2000, work_once_full=DEFAULT_WORK)
"""In a problem too wide for the methods, this is all that lowers the mean."""
DEMAND_BITS = 24
"""Demand is scaled down to about this many bits, so that a failure can outweigh any saving."""
