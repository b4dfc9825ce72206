"""`AllowedModules` for compiled code. Twin of kernels/hybrid/allowed.cuh.

`allowed` is an `AllowedRows`, or any record with those fields.
"""

from typing import Any

from ..model.bits import Rows
from .decorators import inlined
from .sets import lies_within, overlap, unite
from .vectors import ONE, lowest_one, unsigned


@inlined
def is_allowed(allowed: Any, module: Rows) -> bool:
    obeys = True
    for word in range(len(module)):
        rest = module[word] & allowed.ruled[word]
        while rest:
            component = unsigned(64 * word + lowest_one(rest))
            obeys &= lies_within(allowed.needs[component], module) and not overlap(module, allowed.excludes[component])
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
