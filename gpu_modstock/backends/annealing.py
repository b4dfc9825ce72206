"""Constants of the local search, shared by both back ends."""

# A move's kind is drawn from 0 to MOVE_KINDS - 1. Each kind takes the draws below its mark,
# and the last few edit a whole family of modules.
EDIT, COPY_AND_EDIT, COMBINE, MERGE_PIECES, FROM_SHORTLIST, MOVE_KINDS = 8, 13, 18, 27, 29, 32

# Each child's temperature is a module's worth, halved LEAST_COOLNESS times and then a random few more.
# The spread suits both smooth and rugged problems without tuning.
LEAST_COOLNESS, COOLNESS_LEVELS = 5, 3

LARGEST_ALLOWANCE = 2**60

HASH_MULTIPLIER = 0x9E3779B97F4A7C15
