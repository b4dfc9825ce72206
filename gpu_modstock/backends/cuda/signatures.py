"""Each kernel's parameters after the item count. Tests hold these against the compiled PTX."""

from functools import cache
from typing import Any, get_args, get_type_hints

import numpy as np

from ..protocol import KernelName
from ..records import I32, I64, U64, GeneTable, Guide, Journal, Populations, Stocks, Walks
from .tiles import Tiles

_POPULATION = {"populations": Populations, "stocks": Stocks}
_BREEDING = {**_POPULATION, "gene_table": GeneTable, "active_seeds": I64}
_RESHUFFLE = {"newcomers": int, "reshuffle_round": int}

SIGNATURES: dict[KernelName, dict[str, Any]] = {
    "anneal": {
        **_POPULATION,
        "tiles": Tiles,
        "guide": Guide,
        "active_seeds": I64,
        "walks": Walks,
        "planes": U64,
        "lists": I32,
    },
    "breed": {**_BREEDING, "rows": I32, "overlap_limit": int},
    "cover": {"tiles": Tiles, "modules": U64, "stocks": Stocks, "rows": I32},
    "cross_newcomers": {**_BREEDING, "trials": Stocks, "trial_rows": I32, **_RESHUFFLE},
    "decode": {**_POPULATION, "rows": I32},
    "encode": {**_POPULATION, "rows": I32},
    "pick_winners": {**_POPULATION, "active_seeds": I64, "trials": Stocks, **_RESHUFFLE},
    "record": {**_POPULATION, "active_seeds": I64, "journal": Journal},
    "replace_relatives": {**_POPULATION, "active_seeds": I64, "walks": Walks, "words": int, "radius": int},
    "scatter": {**_BREEDING, "rows": I32, "count": int, "reshuffle_round": int},
    "select": {
        **_POPULATION,
        "active_seeds": I64,
        "first_rank": int,
        "end_rank": int,
        "evaluated": int,
        "reshuffle_round": int,
    },
}


@cache
def is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple)


@cache
def element_type(kind: Any) -> np.dtype[Any]:
    """What a declared array holds."""
    return np.dtype(get_args(kind)[1])


@cache
def record_fields(record: type) -> dict[str, Any]:
    return get_type_hints(record, include_extras=True)


@cache
def by_value_type(kind: Any) -> np.dtype[Any]:
    """A parameter as the kernel receives it: an int, a pointer, or a struct with C's padding."""
    if is_record(kind):
        return np.dtype([(name, by_value_type(field)) for name, field in record_fields(kind).items()], align=True)
    return np.dtype(np.int32 if kind is int else np.uint64)
