"""Sizes past which input is refused. docs/inputs.md lists them for users."""

COMPONENTS = 4096
# Of a wider problem, the search takes this many, and stocks the others singly.
SEARCHED_COMPONENTS = 512
PRODUCTS = 2**22
ROWS = 20_000_000
COLUMNS = 65_536
CELL_CHARACTERS = 2**24
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 50
QUANTITY = 10**9
STOCK_SIZE = 8192
UNPACKED_BYTES = 2 * 2**30
POPULATION = 2000
SEEDS = 100_000
GENERATIONS = 2**31 - 2
SWEEP_CELLS = 10_000

# A score is at most a product's size times the total demand, and must fit in 63 bits. Larger products get less.
TOTAL_DEMAND = 2**53

# The paper's catalogue is listed in full up to this many entries. Past that, a smaller one is mined.
FULL_CATALOGUE = 2**22
MINED_CATALOGUE = 2**17
