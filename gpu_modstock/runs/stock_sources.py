"""A stock from wherever users keep one: a stock file, a history, the JSON of a run, or a Python list."""

import json
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.decoding.sources import HDF5_MARK
from ..inputs.decoding.text import as_utf8
from ..inputs.side_files.stock_files import read_stock_file
from ..model.bits import Rows
from ..model.instance import Instance, Stock, module_text
from ..model.stocks import stock_rows
from ..notes import note
from ..phrases import counted, listing


def filed_stock(path: Path, problem: Instance) -> Stock:
    """The stock in a stock file, a history or a run's JSON, less any module that the problem's orders cannot use."""
    start = _first_bytes(path)
    if start.startswith(HDF5_MARK):
        stock = _history_stock(path)
    elif path.suffix == ".json" and _opens_a_json_object(start):
        stock = _json_stock(path)
    else:
        notes: list[str] = []
        stock = read_stock_file(path, problem, notes)
        for text in notes:
            note(text)
    return usable_modules(stock, problem, str(path))


def _history_stock(path: Path) -> Stock:
    from ..history.reader import open_history  # it loads h5py

    with open_history(path) as history:
        return history.result().stock


def _opens_a_json_object(start: bytes) -> bool:
    """In UTF-8 or UTF-16, with or without a byte-order mark."""
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").startswith(b"{")


def usable_modules(stock: Stock, problem: Instance, source: str) -> Stock:
    known = set(problem.components)
    usable = [module for module in stock if known.issuperset(module)]
    if not usable:
        raise InputError(
            f"No module of {source} is made of components of {problem.name}. Check that they belong together."
        )
    if idle := [module_text(module) for module in stock if not known.issuperset(module)]:
        note(
            f"{counted(len(idle), 'module')} of {source} left out, for a component that no order has: "
            f"{listing(idle, 4)}."
        )
    return usable


def given_stock(problem: Instance, source: Any, flag: str) -> Rows:
    """The stock behind `--start`, `--keep` or `--stock`; no rows for None."""
    if source is None:
        return problem.no_modules
    if isinstance(source, str | os.PathLike):
        return stock_rows(problem, filed_stock(Path(source), problem), str(source))
    return stock_rows(problem, source, f"The {flag} stock")


def _first_bytes(path: Path) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(64)
    except OSError:
        pass  # reading it as a stock file says what is wrong
    return b""


def _json_stock(path: Path) -> Stock:
    try:
        stock = json.loads(as_utf8(path.read_bytes(), path, None, []))["stock"]
        if not all(isinstance(module, list) for module in stock):
            raise TypeError("a module is not a list")
        return [tuple(map(str, module)) for module in stock]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} has no 'stock' list of modules ({error}). Give what 'run --json' prints.") from error
