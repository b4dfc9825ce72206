"""Choose which pre-assembled modules to stock.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

# Imported on first use, so that `gpu-modstock --help` loads neither NumPy nor Numba.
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
    "generate": "inputs.synthetic",
    "make_problem": "inputs.problems",
    "open_history": "history.reader",
    "open_sweep": "api.sweep",
    "price": "api.price",
    "read_problem": "inputs.problems",
    "read_stock": "runs.stock_sources",
    "resume": "api.solve",
    "solve": "api.solve",
    "sweep": "api.sweep",
    "write_stock": "inputs.side_files.stock_files",
}

__all__ = list(_HOMES)

if TYPE_CHECKING:
    from .api.bound import bound
    from .api.evaluate import evaluate
    from .api.price import price
    from .api.solve import resume, solve
    from .api.sweep import open_sweep, sweep
    from .errors import DeviceError, InputError, Interrupted, ModstockError, NoFeasibleStockError, StorageError
    from .history.reader import History, open_history
    from .history.result import Result, Run
    from .inputs.problems import make_problem, read_problem
    from .inputs.side_files.stock_files import write_stock
    from .inputs.synthetic import generate
    from .model.bound import Bound
    from .model.costs import Design
    from .model.problem import Problem
    from .runs.stock_sources import read_stock


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
