"""Problems with their best known means, which are kept here alone. Lower one whenever a search beats it.

A `Reference` is read from a data folder, and docs/performance.md credits it. A `Generated` one needs no file.
"""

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


@dataclass(frozen=True)
class Generated:
    label: str
    recipe: dict[str, Any]
    best_known: float

    def make(self) -> gm.Problem:
        return gm.generate(**self.recipe)


def _complete_table(seed: int, best_known: float, rules: int = 0) -> Generated:
    recipe = {"components": 17, "seed": seed, "modules": 50, "requires": rules, "excludes": rules}
    return Generated(f"17 components, seed {seed}" + (", with rules" if rules else ""), recipe, best_known)


DEFAULT_EXAMPLE = Generated(
    "paper17", {"components": 17, "seed": 17, "requires": 3, "excludes": 2, "modules": 50}, 2.227617
)
COMPLETE_TABLES = [
    _complete_table(1, 2.803836),
    _complete_table(2, 2.676163),
    _complete_table(3, 3.012693),
    _complete_table(4, 2.291469, rules=2),
    _complete_table(5, 2.269183, rules=2),
]
# Small enough for the tests.
QUICK = [
    Generated("12 components", {"components": 12, "seed": 1, "modules": 30}, 1.994352),
    Generated("13 components, with rules", {"components": 13, "seed": 2, "modules": 32, "requires": 2}, 2.153891),
    Generated("configured", {"components": 80, "kind": "configured", "orders": 1000, "assemblies": 25}, 7.408),
    Generated("baskets", {"components": 100, "orders": 2000, "assemblies": 20}, 4.883),
]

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
LARGE_STOCKS = [replace(FULL17, modules=150, best_known=1.615872), replace(FULL17, modules=300, best_known=1.219820)]
WIDE = [
    Reference(
        "real/renault-sales.csv", 237, 2.795820, (187, 2339, 14_786), reading={"choices": ["all"], "none_value": ["-1"]}
    ),
    Reference("real/mercedes.csv.gz", 456, 8.975053, (356, 2652, 4209)),
    Reference(
        "real/mushroom.dat.gz", 179, 4.576809, (119, 8124, 8124), reading={"layout": "baskets", "separator": "space"}
    ),
]
REFERENCES = [*WIDE, *SMALL_SYNTHETIC, FULL17, RULES17, *RENAULT, GROCERIES]
