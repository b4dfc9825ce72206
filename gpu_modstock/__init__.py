"""Choose which pre-assembled modules to stock.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

# Imported on first use, so that `gpu-modstock --help` loads neither NumPy nor Numba.
_HOMES = {
    "Bound": "model.bound",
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
    "bound": "batch.bounding",
    "evaluate": "batch.scoring",
    "generate": "inputs.synthetic",
    "make_problem": "inputs.problems",
    "open_history": "history.reader",
    "read_problem": "inputs.problems",
    "read_stock": "batch.stock_sources",
    "resume": "batch.solving",
    "solve": "batch.solving",
    "write_stock": "inputs.stock_files",
}

__all__ = [
    "Bound",
    "DeviceError",
    "History",
    "InputError",
    "Interrupted",
    "ModstockError",
    "NoFeasibleStockError",
    "Problem",
    "Result",
    "Run",
    "StorageError",
    "bound",
    "evaluate",
    "generate",
    "make_problem",
    "open_history",
    "read_problem",
    "read_stock",
    "resume",
    "solve",
    "write_stock",
]

if TYPE_CHECKING:
    from .batch.bounding import bound
    from .batch.scoring import evaluate
    from .batch.solving import resume, solve
    from .batch.stock_sources import read_stock
    from .errors import DeviceError, InputError, Interrupted, ModstockError, NoFeasibleStockError, StorageError
    from .history.reader import History, open_history
    from .history.result import Result, Run
    from .inputs.problems import make_problem, read_problem
    from .inputs.stock_files import write_stock
    from .inputs.synthetic import generate
    from .model.bound import Bound
    from .model.problem import Problem


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
