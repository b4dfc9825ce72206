"""The numbers that steer the search. Both back ends read them from here; in CUDA they are `tuning::NAME`.

"By trial" means that the number was chosen by running the benchmarks' problems, and has no deeper reason.
A change to any but the last section changes the histories of the hybrid, and so the digests of the GPU's self-test.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class CoolingProfile:
    """How the epochs go for one kind of problem."""

    hot_heats: tuple[float, float]
    """The heats of the hottest and the coolest of an epoch's long walks."""
    cool_heats: tuple[float, float]
    """The same for short walks."""
    cool_share: float
    """An epoch's short walks together take this share of its long walk's length."""
    opening_walks: int
    """Short, cool walks from the starting stocks, before the first epoch."""
    fresh_share_when_cool: float
    """The share of cool walks that set out from a starting stock. The others are children."""
    longest_hot_walk: int
    """The greatest length of a hot walk, counted in short walks."""
    default_epochs: int
    """The most epochs by default, for a seed that goes on improving."""
    relative_share: float
    """Two stocks are relatives if they differ in at most this share of their free modules."""


# The odds of each kind of move.
JOIN_ODDS = 43
"""Join two pieces of an order. Only this move learns new modules from the orders, so it leads. By trial."""
REGROUP_ODDS = 6
"""Split or intersect two overlapping modules. By trial."""
EDIT_ODDS = 7
"""Change one component of a module. By trial."""
TRIM_ODDS = 7
"""Cut a module down to an order that it nearly fits. By trial."""
BULK_EDIT_ODDS = 1
"""Edit all the modules that share a component. It is slow to score and seldom accepted. By trial."""

# Within a move.
MOVE_TRIES = 4
"""Moves drawn before a step gives up. A draw may give a module that is illegal or stocked already. By trial."""
PRODUCT_TRIES = 8
"""Orders drawn to find one that has pieces to join, or that a module nearly fits. By trial."""
PARTNER_TRIES = 16
"""The most pieces compared as partners in a join. More would make joins greedier and less varied. By trial."""
VICTIM_TRIES = 3
"""Modules drawn when a move needs room. The least used of them leaves. By trial."""
PARTNER_BY_COUNT_ONE_IN = 4
"""How seldom the partner is chosen by count. By share, rare pieces find the company that they belong to."""
NO_COMPANY_ONE_IN = 8
"""How seldom a join takes just its two pieces. Where a site is nearly full, the smaller module may be the best."""
COMPANY_TOLERANCES = 8
"""A join also takes pieces that all but a share of its users have: a half, a quarter, and so on this many times."""
REPLACEMENT_WAYS = 8
"""What the next two are counted out of."""
REPLACE_SOURCE_WAYS = 7
"""A new module takes the place of one that it was made from. Otherwise a little-used one leaves. By trial."""
REPLACE_FIRST_PIECE_WAYS = 4
"""How many of those ways, in a join, replace the first piece and not the partner. By trial."""
BULK_SIZE_MARGIN = 2
"""A bulk edit spares modules with this many more components than its source: they serve other orders. By trial."""
BULK_ANY_SIZE_ONE_IN = 4
"""How seldom it spares none. By trial."""
SWAP_ODDS_IN_A_WALK = 1
"""A bulk edit swaps two components with these odds, against one each for its other three ways. By trial."""
SWAP_ODDS_IN_A_CHILD = 5
"""The same when a child is made. A swap keeps the shape of a good stock, so children favour it. By trial."""
NO_COMPANION_ONE_IN = 4
"""How seldom a module that could strand a component arrives without a companion that takes it along. By trial."""
BRING_BACK_ONE_IN = 8
"""How seldom a move brings back a retired assembly, where changes are counted. By trial."""
MOST_EDITS = 64
"""The most modules that one move replaces. It sizes a GPU's room for a move, and few moves come near it."""
DRAWS = 4096
"""The orders that moves learn from. Enough for a share of 0.1% to be met, and few enough to stay in the cache."""

# Simulated annealing.
HEAT_LADDER = 4
"""A seed's walks run at this many evenly spaced heats, because no one heat suits every problem.

A heat is the share of a free module's worth that a typical uphill move gives up.
"""
LEAST_WORTH_DIVISOR = 64
"""A stock is taken to be worth at least the singles' score over this, so that a walk is never quite cold."""
SHORTFALL_FLOOR = 16
"""Added to an infeasible walk's shortfall, so that one that is nearly feasible can still go uphill. By trial."""
SHORTFALL_SLACK_SHIFT = 13
"""A move may raise that sum by a share: the exponential draw over 2 to this power, or about 4%. By trial."""
FOR_BLOCKS = CoolingProfile(
    hot_heats=(0.08, 0.02),
    cool_heats=(0.05, 0.0125),
    cool_share=1,
    opening_walks=3,
    fresh_share_when_cool=1 / 4,
    longest_hot_walk=8,
    default_epochs=3,
    relative_share=1 / 4,
)
"""A stock of blocks melts at a low heat, and gains more from other starts than from long walks. By trial."""
FOR_OTHERS = CoolingProfile(
    hot_heats=(0.18, 0.09),
    cool_heats=(0.04, 0.01),
    cool_share=1 / 4,
    opening_walks=1,
    fresh_share_when_cool=0,
    longest_hot_walk=256,
    default_epochs=5,
    relative_share=1 / 8,
)
"""Order books go on gaining from longer walks. By trial."""
FRESH_SHARE_WHEN_HOT = 1 / 2
"""The share of hot walks that set out from a starting stock. By trial."""
FEWEST_COOL_WALKS = 2
"""The fewest cool walks in an epoch: one to cross what the hot walks found, and one to cross that again."""
PATIENT_EPOCHS = 2
"""By default, a seed is not taken to have stalled in fewer generations than the first epochs have. By trial."""
LEADING_STARTS = 2
"""A seed's first walks set out from this many of the best starting stocks, so today's stock is never missed."""

POPULATION_WHEN_LARGE = 4
"""The default population for a large stock, which gains more from long walks than from many. By trial."""
LARGE_STOCK = 64
"""The number of free modules from which a stock is large. Stocks of blocks never count as large."""

# The length of a walk.
STEPS_A_MODULE = 100
"""A short walk's steps for each free module of a small stock. By trial."""
STEPS_A_MODULE_WHEN_LARGE = 20
"""A child differs from its parent in few modules, so a large stock needs fewer for each. By trial."""
BASE_STEPS_WHEN_LARGE = 4000
"""The steps added for a large stock, so that the two rates meet at 50 free modules."""
STEPS_A_POSSIBLE_MODULE = 4
"""A tiny problem has few moves, so a walk is no longer than this many steps for each module that could exist."""
GUIDES_A_LONGER_WALK = 128
"""Moves that reach a large table use up many steps. A walk grows by its length for a table this many guides big."""
GENERATION_WORK = 50_000_000
"""A seed's generation, in modules x tiles: about half a second of one core, so that stopping is prompt."""
MOST_GENERATIONS_A_SHORT_WALK = 16
"""A short walk that would take more generations is cut short, so that the default search ends in minutes."""
MOVE_OVERHEAD_MODULES = 16
"""In the work of a move, choosing it counts as this many modules. By timing."""
PINNED_A_FREE_MODULE = 8
"""This many pinned modules take as long as a free one, since most are singles. By timing."""
MOVE_OVERHEAD_TILES = 4
"""Passing over the modules takes as long as this many tiles of 512 products. By timing."""
LIMIT_WORK_FACTOR = 2
"""Under an operations limit, a promising move is scored a second time."""

# The samples of the demand on which a move is screened.
SMALLEST_GUIDE = 2048
"""The fewest products in a guide, which is one word for each lane of a warp."""
LARGEST_GUIDE = 16_384
"""The most products in a guide.

A walk keeps two planes of this size for each module, which should stay in the cache.
"""
PRODUCTS_OF_ALL_GUIDES = 32_768
"""Generations take turns with as many guides as have this many. A default search then seldom meets one twice."""
GUIDE_PRODUCTS_A_MODULE = 12
"""The guide's products for each free module. Fewer would leave little-used modules unseen. By trial."""
GUIDE_SAVING = 4
"""A sample is the guide only if the table is more than this many times as large. By trial."""
SECOND_SAMPLE_FACTOR = 8
"""The next sample is this many times as large as the guide. By trial."""
LARGEST_SAMPLE = 131_072
"""The most products in a sample. Its mean is within the differences between good stocks. By trial."""
SAMPLE_SAVING = 3
"""A further sample is screened on only if the table is more than this many times as large. By trial."""
MARGIN_DIVISOR = 8
"""Sampling noise grows as the root of the size. A move may fail a sample by that root over this. By trial."""
GUIDES_A_STEP = 4
"""A move that reaches a table uses up a step for each this many guides of its size. By timing."""
GUIDE_ORDER_COMPONENTS = 48
"""The guide is sorted by this many components. More would no longer change which tile a product is in."""

# Starting stocks.
START_SAMPLE = 8192
"""The products from which starting stocks are made. By trial."""
DROPPING_ROUNDS = 16
"""Today's stock sheds its surplus in this many rounds, and uses are counted anew after each. By trial."""
FILLER_CANDIDATES = 4
"""Popular products looked at for each place that a starting stock has left. Enough never to run out."""
MOST_MERGED_MODULES = 768
"""The most modules that merging makes.

It keeps the table of pairs small, and walks fill a larger stock just as well.
"""
MERGES_A_MODULE = 8
"""A merge may free a place, so there can be more merges than modules. This only bounds the time."""
BLOCK_MOST_COMPONENTS = 32
"""The most components for a start from blocks. With more, no table is complete enough."""
BLOCK_FEWEST_PRODUCTS = 1000
"""The fewest products for a start from blocks. With fewer, merging does as well. By trial."""
LARGEST_BLOCK = 14
"""The most components in a block. Its patterns outnumber the largest stock."""
BLOCK_MOST_ABOVE_EVEN = 2
"""How many components more than an even share a block may have. By trial."""
BLOCK_PATTERNS_A_MODULE = (0.6, 6)
"""A number of blocks is tried if their patterns are from this few to this many times the stock size. By trial."""
MOST_BLOCK_COUNTS = 4
"""How many such numbers of blocks are tried. By trial."""
BLOCK_PARTITIONS = 18
"""How many partitions into blocks are tried in all. By trial."""
BLOCK_SLOPES = (0, 2, 4)
"""Tenths of an operation that each further component of an unstocked pattern is taken to add. By trial."""
BLOCK_TRIALS_A_FAMILY = 24
"""Moves tried in improving a partition, for each family of components. By trial."""
BLOCK_SWAP_ODDS = 2
"""Such a move swaps two families with these odds, against one for moving just one. By trial."""
MOST_FREE_FOR_OWN_STARTS = 100
"""The most free modules for which a seed gets starts of its own.

For a larger stock they take seconds to make, and gained nothing in trials.
"""
START_SETS = 64
"""Seeds whose numbers differ by this many have the same starting stocks, which bounds the time to make them."""
OWN_CLIMBS = 5
"""The partitions that a seed draws and improves. They take a twentieth as long as its search on one core."""
OWN_BLOCK_COUNTS = 3
"""A seed's own starts have one of this many of the smallest numbers of blocks. By trial."""
PARTITIONS_A_CLIMB = 3
"""Each climb gives its best few. By trial."""
PATTERN_SAMPLE = 131_072
"""The products from which a partition's patterns are ranked. Rare patterns need a fine sample."""

# The paper's GA.
SURVIVORS_A_NEWCOMER = 3
"""A reshuffle brings a third as many newcomers as there are survivors. From the paper."""
RESHUFFLE_END_PERCENT = 80
"""A reshuffle ends once this much of the population is replaced. From the paper."""
NEWCOMER_TRIES = 8
"""Draws for a newcomer that differs from every survivor. A tiny problem may have none."""
RANDOM_GENE_TRIES = 32
"""Draws for an unstocked gene, before walking on to the next one. Only a nearly full stock needs that."""

# The exact finish, which follows the generations.
EXACT_TURNS = 8
"""Walks for each seed, unless a time limit allows more. By trial."""
EXACT_EFFORT_A_TURN = 20_000_000
"""The steps of branch and bound in a turn of the exact finish, which take a fraction of a second."""
EXACT_EFFORT_A_POSSIBLE_MODULE = 30_000
"""The most steps of a turn for each module that could exist, so that tiny problems end quickly."""
EXACT_HOTTEST_SHIFT = 4
"""A turn's heat is 1 over 2 to this power, or lower. By trial."""
EXACT_HEATS = 4
"""A turn's heat is drawn from this many, each half of the last."""
EXACT_MOVE_EFFORT = 4
"""Choosing a move counts as this many steps for each module. By timing."""
EXACT_SUBSETS_A_PRODUCT = 16
"""With at most this many sets of components for each product, it is quicker to cover them all. By timing."""
