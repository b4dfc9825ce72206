"""Whether a grid is baskets. There an item turns up in any position, where in a table it keeps its column."""

from collections import defaultdict

import numpy as np

from ...options.reading import ReadOptions
from ..decoding.grid import Grid, pair_keys
from ..decoding.headings import Role, role_of
from ..decoding.numbers import is_number
from ..decoding.vocabulary import flag_value
from ..layouts.baskets import basket_rows

# The start of a file shows its layout, so a large one takes no longer to judge.
_SAMPLE_CELLS = 200_000
# A table has more than this share of flags among its cells, or of rows with a hole.
_MOST_FLAGS = 1 / 3
_MOST_HOLES = 1 / 10
_LEAST_WANDERING = 1 / 3


def is_ragged_lists(grid: Grid, options: ReadOptions) -> bool:
    """Rows of differing lengths with no holes, of which the first is a list like the others."""
    sample = grid.first_cells(_SAMPLE_CELLS)
    indices = basket_rows(sample, options, [], is_final=False)
    lengths = sample.filled[indices]
    if len(set(lengths.tolist())) < 2:
        return False
    rows = list(map(sample.row, indices.tolist()))
    first = list(filter(None, rows[0]))
    below = [text for row in rows[1:] if list(filter(None, row)) != first for text in row if text]
    flags = {text for text in set(below) if flag_value(text) is not None}
    has_flags = sum(text in flags for text in below) > _MOST_FLAGS * len(below)
    has_holes = sum("" in row[: len(row) - row.count("")] for row in rows) > _MOST_HOLES * len(rows)
    names_a_demand = any(role_of(text) in (Role.DEMAND, Role.QUANTITY) for text in first)
    has_blank_last_columns = lengths.min() > 2 and not could_be_baskets(sample)
    if has_flags or has_holes or names_a_demand or has_blank_last_columns:
        return False
    return not set(first).isdisjoint(below) or (len(first) < lengths[1:].max() and _does_a_name_wander(rows))


def could_be_baskets(grid: Grid) -> bool:
    """Whether many of the texts that are no flags stand in more than one column."""
    head = grid.first_cells(_SAMPLE_CELLS)
    columns = np.arange(len(head.cells)) - np.repeat(head.starts[:-1], head.lengths)
    places = np.bincount(np.unique(pair_keys(head.cells, columns)) >> 32)
    wandering = [code for code in np.flatnonzero(places > 1).tolist() if flag_value(grid.texts[code]) is None]
    return bool(np.isin(head.cells, wandering).sum() >= _LEAST_WANDERING * head.filled.sum())


def _does_a_name_wander(rows: list[list[str]]) -> bool:
    places = defaultdict(set)
    for row in rows:
        for position, text in enumerate(row):
            places[text].add(position)
    return any(len(found) > 1 and flag_value(text) is None and not is_number(text) for text, found in places.items())
