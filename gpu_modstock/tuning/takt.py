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


@dataclass(frozen=True, repr=False)
class TaktTuning:
    # The candidates of a step.
    candidates: int = 24
    """Modules tried for one failing product. By trial."""
    join_odds: int = 25
    """A candidate joins pieces of the product. By trial."""
    trim_odds: int = 30
    """It is a stocked module, cut down to the product. On dense tables this does most of the work. By trial."""
    share_odds: int = 45
    """It is what the product shares with others. By trial."""
    further_piece_one_in: int = 3
    """How seldom a join takes yet another piece. By trial."""
    most_partners: int = 3
    """The most products with which one is intersected. By trial."""
    no_partner_one_in: int = 16
    """How seldom there is none, so that the candidate is the whole product. Some products need just that."""
    neighbour_tries: int = 30
    """The most modules or products drawn to find one that is like the product. By trial."""
    failing_partner_percent: int = 70
    """How many partners are failing products, so that one module mends several. By trial."""
    sampled_holders: int = 64
    """A candidate is tried on about this many of the sound products that hold it. By trial."""
    sampled_failing_holders: int = 256
    """And on about this many failing ones, which keeps a step's work from growing with the table."""

    # The urgencies.
    trouble_factor: int = 4
    """What a piece over the limit counts for, against one within it. By trial."""
    steps_a_raise: int = 8
    """How often each failing product gains urgency. By trial."""
    steps_a_halving: tuple[int, ...] = (200, 3000)
    """How often all urgencies are halved. There is a search for each: large stocks like the first, small the second."""
    tabu_steps: int = 3
    """A module that has just arrived may not leave for this many steps. By trial."""

    # How long it goes on.
    stall_steps: int = 3000
    """A search ends after this many steps without a smaller stock, and the next number for each free module."""
    stall_steps_a_module: int = 500
    """A larger stock has more ways to be rearranged. By trial."""
    restarts_a_stall: int = 4
    """Within that many steps, it begins afresh this often. Small problems gain more by that than by going on."""
    timed_stall_factor: int = 30
    """Under a time limit alone, a search has this many times the patience."""
    default_work: int = 7 * 10**8
    """With no time limit, a search that has a feasible stock ends after this much: about ten seconds."""
    time_share: float = 0.7
    """The most that it takes of a time limit. The rest is for the mean, which falls sooner than the size does."""
    least_size_share: float = 0.2
    """The most of a time limit that proving a least size may take."""
    first_round_grace: float = 0.5
    """The seconds by which the first round may overrun, so that a small problem is solved under any limit."""
    round_work: int = 5 * 10**6
    """The searches are compared, and the clock is heard, after this much work."""
    round_steps: int = 3000
    """Or after this many steps, so that a tiny problem ends quickly."""
    steps_an_excusal: int = 100
    """Under `--on-time`, how often the late products are chosen anew. By trial."""
    holder_overhead: int = 4
    """The work of looking at a product, beyond its modules. By timing."""

    # Large tables.
    first_products: int = 2**17
    """The most products with demand that a search begins with. Others join it once a stock has failed them."""
    first_unordered_products: int = 2**11
    """The same for products with no demand. A few of them show most of the ways to strand a component."""
    first_held_capacity: int = 16
    """The modules that a product's list has room for. It doubles whenever a list is full."""

    # Filling a stock up, and lowering its mean.
    before_a_method: FillingEffort = FillingEffort(steps_a_module=20, work_once_full=10**8)
    """Most steps add a module, so few are needed. On a large table, the method swaps modules far faster."""
    without_a_method: FillingEffort = FillingEffort(steps_a_module=2000, work_once_full=default_work)
    """In a problem too wide for the methods, this is all that lowers the mean."""
    demand_bits: int = 24
    """Demand is scaled down to about this many bits, so that a failure can outweigh any saving."""


TUNING = TaktTuning()
