"""`AllowedModules` for compiled code. Twin of kernels/hybrid/allowed.cuh.

`allowed` is an `AllowedRows`, or any record with those fields.
"""

from typing import Any

from ..model.bits import Rows
from .decorators import inlined
from .sets import lies_within, overlap, size_of, unite
from .vectors import ONE, lowest_one, unsigned


@inlined
def is_allowed(allowed: Any, module: Rows) -> bool:
    return obeys_rules(allowed, module, True)


@inlined
def obeys_rules(allowed: Any, module: Rows, is_whole: bool) -> bool:
    """A module that may still grow need not have what it requires."""
    obeys = size_of(module) <= allowed.most_components
    for word in range(len(module)):
        rest = module[word] & allowed.ruled[word]
        while rest:
            component = unsigned(64 * word + lowest_one(rest))
            obeys &= not overlap(module, allowed.excludes[component])
            obeys &= not is_whole or lies_within(allowed.needs[component], module)
            rest &= rest - ONE
    return obeys


@inlined
def complete(allowed: Any, module: Rows) -> None:
    """Add all that its components require. `needs` holds those at any remove, so it may grow as it is read."""
    add_related(module, allowed, allowed.needs, module)


@inlined
def add_related(target: Rows, allowed: Any, relation: Rows, module: Rows) -> None:
    """Add the sets that `needs` or `needed_by` has for the module's components."""
    for word in range(len(module)):
        rest = module[word] & allowed.ruled[word]
        while rest:
            unite(target, relation[unsigned(64 * word + lowest_one(rest))])
            rest &= rest - ONE
