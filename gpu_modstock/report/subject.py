"""What a report is of."""

from dataclasses import dataclass
from pathlib import Path

from ..model.costs import Costs


@dataclass(frozen=True)
class Subject:
    paths: list[Path]
    costs: Costs | None = None
    target: float | None = None
    against: str | None = None
    allow_different: bool = False
