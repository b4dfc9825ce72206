"""Problems from a data folder, each with the best known mean that is its target. docs/performance.md credits them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import gpu_modstock as gm


@dataclass(frozen=True)
class Reference:
    file: str
    modules: int
    best_known: float
    counts: tuple[int, int, int]
    """Components, distinct products and total demand."""
    rules: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{Path(self.file).name.split('.')[0]}, M = {self.modules}"

    def read(self, folder: Path) -> gm.Problem:
        return gm.read_problem(
            folder / self.file, modules=self.modules, rules=folder / self.rules if self.rules else None, **self.reading
        )


FULL17 = Reference("synthetic/full17.csv.gz", 50, 2.849730, (17, 131_071, 10_013_929))
RULES17 = Reference("synthetic/rules17.csv.gz", 50, 2.434547, (17, 31_103, 10_000_071), "synthetic/rules17.rules.txt")
GROCERIES = Reference("real/groceries.csv", 219, 2.754652, (169, 7011, 9835))
SMALL_SYNTHETIC = [
    Reference("synthetic/full5.csv", 20, 0.124825, (5, 31, 9998)),
    Reference("synthetic/full5.csv", 10, 0.488398, (5, 31, 9998)),
    Reference("synthetic/full8.csv", 20, 1.047634, (8, 255, 99_992)),
    Reference("synthetic/full12.csv.gz", 30, 1.719783, (12, 4095, 1_000_023)),
]
RENAULT = [
    Reference("real/renault-A024.txt", 20, 0.328885, (13, 50, 1274)),
    Reference("real/renault-X024.txt", 30, 0.218236, (17, 106, 1338)),
    Reference("real/renault-A048.txt", 30, 0.661812, (17, 158, 618)),
    Reference("real/renault-A048.txt", 50, 0.368932, (17, 158, 618)),
    Reference("real/renault-B025.txt", 50, 0.339984, (16, 171, 1253)),
    Reference("real/renault-A025.txt", 50, 0.570844, (22, 222, 1221)),
    Reference("real/renault-sales.csv", 60, 0.039903, (21, 160, 14_786)),
]
LARGE_STOCKS = [replace(FULL17, modules=150, best_known=1.636159), replace(FULL17, modules=300, best_known=1.2270)]
WIDE = [
    Reference(
        "real/renault-sales.csv", 237, 2.834709, (187, 2339, 14_786), reading={"choices": ["all"], "none_value": ["-1"]}
    ),
    Reference("real/mercedes.csv.gz", 456, 9.205987, (356, 2652, 4209)),
    Reference(
        "real/mushroom.dat.gz", 179, 4.598966, (119, 8124, 8124), reading={"layout": "baskets", "separator": "space"}
    ),
]
REFERENCES = [*WIDE, *SMALL_SYNTHETIC, FULL17, RULES17, *RENAULT, GROCERIES]
