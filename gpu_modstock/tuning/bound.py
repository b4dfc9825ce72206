"""Every number that tunes the lower bound. None can make a bound wrong: each is certified in integers.

"By trial" means that the number was chosen by running the benchmarks' problems, and has no deeper reason.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class BoundTuning:
    # How the time is shared.
    search_share: float = 0.1
    """For the search that finds a first stock. A good stock comes quickly, and the proof does not."""
    search_seeds: int = 2
    """One seed may be unlucky, and most machines run two at once."""
    relaxation_share: float = 0.2
    """For the Lagrangian relaxation, where branch and bound on the whole programme can follow. By trial."""
    restricted_share: float = 0.15
    """Otherwise the relaxation gets all but this, which goes to a search among the modules it favours. By trial."""
    scoring_grace_seconds: float = 2
    """Past the time limit, for scoring the solver's last stock, which is often its best."""

    # Sizes past which a method is not tried.
    most_pairs: int = 300_000
    """Of a module and a product that holds it. With more, HiGHS does not solve even the relaxation in minutes."""
    most_listed_words: int = 16_000_000
    """In the pairs' modules. Sorting them cannot be cancelled, and this many take a few seconds."""
    most_listed_pairs: int = 4_000_000
    """Before variable fixing. More would take gigabytes to list."""
    most_table_entries: int = 5_000_000
    """Of a component in a product. With more, one subgradient step takes too long."""

    # Subgradient ascent.
    first_multiplier_sum: float = 1.5
    """What each product's multipliers add up to at first: a product takes at least one module, and seldom just one."""
    lowest_multiplier: int = -2
    """With the next, this keeps every sum within 63 bits. Useful multipliers lie well inside."""
    highest_multiplier: int = 8
    """See `lowest_multiplier`."""
    step_size: float = 0.04
    """At the start of the first pass. By trial."""
    momentum: float = 0.9
    """The usual value for the heavy-ball method."""
    steepest_descent: float = -2
    """A subgradient is cut off here, so that an entry covered many times over does not overshoot. By trial."""
    margin_smoothing: float = 0.2
    """The width over which a module goes from unused to used in a product, at first. By trial."""
    gain_smoothing: float = 0.15
    """The same for going from unstocked to stocked, as a share of the last gain that counts. By trial."""
    least_gain_smoothing: float = 1e-3
    """Keeps that width above zero."""
    steps_a_round: int = 50
    """Steps between two searches for new modules. By trial."""
    first_pass_rounds: int = 12
    """Each pass has twice as many rounds as the last. By trial."""
    decay_within_a_pass: float = 0.1
    """The step size and the smoothing fall to this share of their start. By trial."""
    decay_between_passes: float = 0.5
    """And each pass starts at this share of the last one's start. By trial."""
    fewest_passes: int = 3
    """Early passes may gain little and still lead on to more."""
    least_progress: float = 5e-4
    """A later pass that raises the bound by a smaller share ends the ascent. It would not show in a gap."""
    entries_worth_a_thread: int = 100_000
    """With fewer, waking a thread takes longer than its share of a step. By timing."""

    # Column generation.
    new_modules: int = 400
    """The most that one search brings, beyond a stockful. By trial."""
    joining_share: float = 0.9
    """Of the last gain that counts: what a module needs to become known. By trial."""
    staying_share: float = 0.7
    """And to stay known. It is lower, so that modules do not come and go. By trial."""
    stocks_always_known: int = 2
    """The best modules stay known whatever they gain: enough for this many stocks. HiGHS searches among as many."""
    most_known_entries: int = 20_000_000
    """Of the known modules in all their products: 80 MB."""
    search_steps: int = 1_000_000_000
    """For one thread's search of all modules: a few seconds."""
    deepest_module: int = 64
    """In components. What larger modules could gain is counted without a search."""
    most_failed_rounds: int = 3
    """After this many searches in a row that did not finish, the orders share too many sets for a tight bound."""

    # Branch and bound.
    largest_total: int = 10**7
    """More demand than this upsets the solver's tolerances, and is scaled down."""
    solver_tolerance: float = 1e-7
    """The share by which the solver's bound is lowered before it is rounded up. HiGHS's own default tolerance."""


TUNING = BoundTuning()
