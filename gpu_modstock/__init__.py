"""Choose which pre-assembled modules to stock.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import Any

from .base.version import __version__ as __version__

# Imported on first use, so that `gpu-modstock --help` loads neither NumPy nor Numba. Editors read `__init__.pyi`.
_NAMES_BY_MODULE = {
    "api.evaluator": ["Evaluator"],
    "api.problems": ["generate", "make_problem", "read_problem", "read_stock", "write_stock"],
    "api.scoring": ["compare", "evaluate", "figures", "price"],
    "api.search": ["bound", "open_sweep", "resume", "solve", "sweep"],
    "base.errors": [
        "DeviceError",
        "InputError",
        "Interrupted",
        "ModstockError",
        "NoFeasibleStockError",
        "StorageError",
    ],
    "history.reader": ["History", "open_history"],
    "history.result": ["Result", "Run"],
    "model.costs": ["Design"],
    "model.feasibility": ["Bound"],
    "model.problem": ["Problem"],
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
