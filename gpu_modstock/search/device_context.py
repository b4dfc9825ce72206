"""What all the seeds of a search share, made ready on a back end."""

from dataclasses import dataclass
from typing import Any

from ..backends.protocol import Backend


@dataclass(frozen=True, eq=False)
class DeviceContext:
    backend: Backend
    tiles: Any
    method_tables: Any
    """The hybrid's `Guide`, or the paper's `GeneTable`."""
    last_table: int = 0
    """Of those in `tiles`, the last that a move must pass."""
