"""What all the seeds of a search share, made ready on a back end."""

from dataclasses import dataclass
from typing import Any

from ..backends.protocol import Backend


@dataclass(frozen=True, eq=False)
class DeviceContext:
    backend: Backend
    method_tables: Any
    """The hybrid's list of `Screen`, or the paper's tiles and `GeneTable`."""
    last_table: int = 0
    """Of a screen's tables, the last that a move must pass."""
