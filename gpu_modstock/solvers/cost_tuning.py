"""Every number that tunes the search for the cheapest design.

"By trial" means that the number was chosen by running the `pricing` benchmark's problems.
"""

LISTED_STOCKS = 7000
"""A size with at most this many stocks tries them all, which takes a few seconds."""
STEPS_A_MODULE = 4000
"""A walk takes this many steps for each free module. By trial."""
MOST_WORK = 2 * 10**8
"""The most work of a walk, in modules x tiles, which takes a second or two."""
HEAT = 0.01
"""At first, a typical uphill move costs this share of a free module's part in the total. By trial."""
STEP_RANGES = 8
"""What a site's room is worth changes with the stock, so it is worked out this many times in a walk."""
FINALISTS = 2
"""This many of the ranges' best stocks are priced exactly, since each may need a solver."""
FEW_MODULES = 10
"""Up to this many are given sites by a quick rule. More can be packed almost as if they could be split, and
the rule's errors would drown what a move gains, so they pay for the room that they take instead."""
TABLED_USES = 4096
"""A walk looks a module's cost up among this many levels of use, and interpolates between them."""

# Finding the cheapest size.
FIRST_ASSEMBLIES = (0, 2, 8, 32)
"""The sizes tried first, on top of the modules that every stock needs."""
FEW_ASSEMBLIES = 8
"""Up to here one assembly more or less changes much, and sizes are quick, so none is left out for seeming flat."""
WIDENING_FACTOR = 2
"""While the largest size is the cheapest, the next has this many times the assemblies."""
FINEST_GAP_SHARE = 0.06
"""The gaps beside the cheapest size are halved down to this share of its assemblies. The cost is flat there."""
NEGLIGIBLE_SHARE = 0.004
"""A gap is left if it could hide no more than this share of the total. It seldom hides half as much."""
EXPECTED_SIZES = 12
"""A time limit is shared out as if there would be this many."""
