"""What is proven about a problem."""

from dataclasses import dataclass, field
from typing import Any

from .instance import Contents, Stock

# A smaller gap is only the rounding of fractional demand.
NO_GAP = 1e-9


@dataclass(frozen=True)
class Bound:
    """No stock has a mean below `lower_bound`, by the exact cover and so by the greedy one too."""

    lower_bound: float
    optimal: bool
    method: str
    """That of the best bound found: "branch and bound", "Lagrangian" or "counting"."""
    stock: Stock | None = None
    mean_operations: float | None = None
    """Of `stock`, by the exact cover."""
    labels: list[str] | None = None
    retired_labels: dict[str, list[str]] = field(default_factory=dict, repr=False)
    contents: list[Contents] | None = field(default=None, repr=False)

    def gap(self, mean_operations: float) -> float:
        """The share of a mean that a better stock could at most remove."""
        return max(0.0, 1 - self.lower_bound / mean_operations) if mean_operations else 0.0

    def as_dict(self) -> dict[str, Any]:
        proven: dict[str, Any] = {"lower_bound": self.lower_bound, "optimal": self.optimal, "method": self.method}
        if self.stock is None or self.mean_operations is None:
            return proven
        stock = [list(module) for module in self.stock]
        found = {"mean_operations": self.mean_operations, "gap": self.gap(self.mean_operations)}
        labels = {"labels": self.labels, "retired_labels": self.retired_labels}
        return proven | found | {"stock": stock, "contents": self.contents} | labels
