"""Choose which pre-assembled modules to stock.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import Any

from .base.version import __version__ as __version__

# Imported on first use, so that `gpu-modstock --help` loads neither NumPy nor Numba. Editors read `__init__.pyi`.
_HOMES = {
    "Bound": "model.feasibility",
    "Design": "model.costs",
    "DeviceError": "base.errors",
    "Evaluator": "api.evaluator",
    "History": "history.reader",
    "InputError": "base.errors",
    "Interrupted": "base.errors",
    "ModstockError": "base.errors",
    "NoFeasibleStockError": "base.errors",
    "Problem": "model.problem",
    "Result": "history.result",
    "Run": "history.result",
    "StorageError": "base.errors",
    "bound": "api.search",
    "compare": "api.scoring",
    "evaluate": "api.scoring",
    "figures": "api.scoring",
    "generate": "api.problems",
    "make_problem": "api.problems",
    "open_history": "history.reader",
    "open_sweep": "api.search",
    "price": "api.scoring",
    "read_problem": "api.problems",
    "read_stock": "api.problems",
    "resume": "api.search",
    "solve": "api.search",
    "sweep": "api.search",
    "write_stock": "api.problems",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
