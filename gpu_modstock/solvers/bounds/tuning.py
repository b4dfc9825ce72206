"""Every number that tunes the lower bound. None can make a bound wrong: each is certified in integers.

"By trial" means that the number was chosen by running the benchmarks' problems, and has no deeper reason.
"""

# How the time is shared.
SEARCH_SHARE = 0.1
"""The share of the time for the search that finds a first stock. A good stock comes quickly, and the proof does not."""
SEARCH_SEEDS = 2
"""One seed may be unlucky, and most machines run two at once."""
RELAXATION_SHARE = 0.2
"""The share for the Lagrangian relaxation, where branch and bound on the whole programme can follow. By trial."""
RESTRICTED_SHARE = 0.15
"""The share for a search among the modules that the relaxation favours, where it cannot. By trial."""
SCORING_GRACE_SECONDS = 2
"""Past the time limit, for scoring the solver's last stock, which is often its best."""

# Sizes past which a method is not tried.
MOST_PAIRS = 300_000
"""The most pairs of a module and a product that holds it.

With more, HiGHS does not solve even the relaxation in minutes.
"""
MOST_LISTED_WORDS = 16_000_000
"""The most words in the pairs' modules. Sorting them cannot be cancelled, and this many take a few seconds."""
MOST_LISTED_PAIRS = 4_000_000
"""The most pairs before variable fixing. More would take gigabytes to list."""
MOST_TABLE_ENTRIES = 5_000_000
"""The most entries of a component in a product. With more, one subgradient step takes too long."""

# Subgradient ascent.
FIRST_MULTIPLIER_SUM = 1.5
"""What each product's multipliers add up to at first: a product takes at least one module, and seldom just one."""
LOWEST_MULTIPLIER = -2
"""This and the next keep every sum within 63 bits. Useful multipliers lie well inside."""
HIGHEST_MULTIPLIER = 8
"""See `LOWEST_MULTIPLIER`."""
STEP_SIZE = 0.04
"""The step size at the start of the first pass. By trial."""
MOMENTUM = 0.9
"""The usual value for the heavy-ball method."""
STEEPEST_DESCENT = -2
"""A subgradient is cut off here, so that an entry covered many times over does not overshoot. By trial."""
MARGIN_SMOOTHING = 0.2
"""The width over which a module goes from unused to used in a product, at first. By trial."""
GAIN_SMOOTHING = 0.15
"""The same for going from unstocked to stocked, as a share of the last gain that counts. By trial."""
LEAST_GAIN_SMOOTHING = 1e-3
"""Keeps that width above zero."""
STEPS_A_ROUND = 50
"""Steps between two searches for new modules. By trial."""
FIRST_PASS_ROUNDS = 12
"""Each pass has twice as many rounds as the last. By trial."""
DECAY_WITHIN_A_PASS = 0.1
"""The step size and the smoothing fall to this share of their start. By trial."""
DECAY_BETWEEN_PASSES = 0.5
"""Each pass starts at this share of the last one's step size. By trial."""
FEWEST_PASSES = 3
"""Early passes may gain little and still lead on to more."""
LEAST_PROGRESS = 5e-4
"""A later pass that raises the bound by a smaller share ends the ascent. It would not show in a gap."""
ENTRIES_WORTH_A_THREAD = 100_000
"""With fewer entries than this, waking a thread takes longer than its share of a step. By timing."""

# Column generation.
NEW_MODULES = 400
"""The most that one search brings, beyond a stockful. By trial."""
JOINING_SHARE = 0.9
"""A module becomes known if it has this share of the last gain that counts. By trial."""
STAYING_SHARE = 0.7
"""A module stays known with this share. It is lower, so that modules do not come and go. By trial."""
STOCKS_ALWAYS_KNOWN = 2
"""The best modules stay known whatever they gain: enough for this many stocks. HiGHS searches among as many."""
MOST_KNOWN_ENTRIES = 20_000_000
"""The most entries of the known modules in all their products, which take 80 MB."""
SEARCH_STEPS = 1_000_000_000
"""The steps of one thread's search of all modules, which take a few seconds."""
DEEPEST_MODULE = 64
"""The most components in a searched module. What larger ones could gain is counted without a search."""
MOST_FAILED_ROUNDS = 3
"""After this many searches in a row that did not finish, the orders share too many sets for a tight bound."""

# Branch and bound.
LARGEST_TOTAL = 10**7
"""More demand than this upsets the solver's tolerances, and is scaled down."""
SOLVER_TOLERANCE = 1e-7
"""The share by which the solver's bound is lowered before it is rounded up. HiGHS's own default tolerance."""


WHOLE = 1 << 16
"""A multiplier of one, in the integers in which a bound is certified."""
