"""Choose which pre-assembled modules to stock.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import Any

from .version import __version__ as __version__

# Imported on first use, so that `gpu-modstock --help` loads neither NumPy nor Numba. Editors read `__init__.pyi`.
_HOMES = {
    "Bound": "model.bound",
    "Design": "model.costs",
    "DeviceError": "errors",
    "History": "history.reader",
    "InputError": "errors",
    "Interrupted": "errors",
    "ModstockError": "errors",
    "NoFeasibleStockError": "errors",
    "Problem": "model.problem",
    "Result": "history.result",
    "Run": "history.result",
    "StorageError": "errors",
    "bound": "api.bound",
    "evaluate": "api.evaluate",
    "figures": "api.figures",
    "generate": "api.problems",
    "make_problem": "api.problems",
    "open_history": "history.reader",
    "open_sweep": "api.sweep",
    "price": "api.price",
    "read_problem": "api.problems",
    "read_stock": "api.stocks",
    "resume": "api.solve",
    "solve": "api.solve",
    "sweep": "api.sweep",
    "write_stock": "api.stocks",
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
