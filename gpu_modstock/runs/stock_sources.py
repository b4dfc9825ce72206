"""A stock from wherever users keep one: a stock file, a history, the JSON of a run, or a Python list."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..history.reader import open_history
from ..history.result import labels_of
from ..inputs.decoding.grid import clean
from ..inputs.decoding.sources import HDF5_MARK
from ..inputs.decoding.text import ENCODING_NOTE, as_utf8
from ..inputs.side_files.joined_names import LotIndex
from ..inputs.side_files.stock_files import read_stock_file
from ..model.instance import Groups, Instance, Module, Stock, spelled_out
from ..model.labels import Labels
from ..model.lots import in_lots
from ..model.problem import reading_of
from ..model.reading import Reading
from ..model.stocks import module_names
from ..notes import note


@dataclass(frozen=True)
class NamedStock:
    """A stock in its source's own names, which may come from other orders."""

    modules: Stock
    source: str
    groups: Groups | None = None
    """Those that the source was made with."""
    is_filed: bool = True
    labels: Labels = field(default_factory=Labels)
    may_omit_singles: bool = False
    """As a plant's own lists do."""
    reading: Reading | None = None
    """Of a history's orders."""


def load_stock(source: Any, problem: Instance, role: str) -> NamedStock:
    """`role` is what messages call a stock that has no file."""
    if isinstance(source, NamedStock):
        return source
    if not isinstance(source, str | os.PathLike):
        return _listed_stock(source, problem, f"The {role} stock")
    path = Path(source)
    if is_a_history(path):
        return _history_stock(path)
    if path.suffix == ".json" and _opens_a_json_object(_first_bytes(path)):
        return _json_stock(path)
    notes: list[str] = []
    entries, retired = read_stock_file(path, problem, notes)
    for text in notes:
        if not text.startswith(ENCODING_NOTE):
            note(text)
    modules = [entry.module for entry in entries]
    labels = Labels.of_stock(modules, [entry.label or _own_name(entry.module) for entry in entries], problem.groups)
    return NamedStock(modules, str(path), labels=labels.joined(Labels.of_mapping(retired)), may_omit_singles=True)


def _own_name(module: Module) -> str | None:
    return module[0] if len(module) == 1 else None


def is_a_history(path: Path) -> bool:
    return _first_bytes(path).startswith(HDF5_MARK)


def _listed_stock(modules: Any, problem: Instance, source: str) -> NamedStock:
    if not isinstance(modules, Iterable):
        raise InputError(f"{source} is {modules!r}, not a list of modules. Give a list, or a file.")
    modules = list(modules)
    if problem.lines is not None and any(isinstance(module, Integral) for module in modules):
        raise InputError(f"{source} has module numbers, which cannot say quantities. Give each module as names.")
    named = [module_names(problem, module, source) for module in modules]
    known = {*problem.component_of, *problem.left_out}
    if not all(map(known.issuperset, named)):
        index = LotIndex(known)
        named = [tuple(name if name in known else index.find(name) or name for name in module) for module in named]
    # A group's name stands for its members, in the quantities that one of the group has.
    if problem.groups is not None and problem.lines is not None:
        groups = in_lots(problem).groups
        named = [spelled_out(module, groups) for module in named]
    return NamedStock(named, source, is_filed=False)


def _history_stock(path: Path) -> NamedStock:
    with open_history(path) as history:
        result = history.result()
    return NamedStock(
        result.stock, str(path), result.groups, labels=labels_of(result), reading=reading_of(result.problem)
    )


def _opens_a_json_object(start: bytes) -> bool:
    """In UTF-8 or UTF-16, with or without a byte-order mark."""
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").startswith(b"{")


def _first_bytes(path: Path) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(64)
    except OSError:
        pass  # reading it as a stock file says what is wrong
    return b""


def _json_stock(path: Path) -> NamedStock:
    def names(listed: Any) -> tuple[str, ...]:
        if not isinstance(listed, list) or not listed:
            raise TypeError("a module or a group is not a list of names")
        return tuple(map(str, listed))

    try:
        content = json.loads(as_utf8(path.read_bytes(), path, None, []))
        modules = list(map(names, content["stock"]))
        groups = {name: names(members) for name, members in (content.get("groups") or {}).items()}
        labels = Labels.of_stock(
            modules, [clean(str(each)) for each in content.get("labels") or [""] * len(modules)], groups
        )
        retired = {label: names(members) for label, members in (content.get("retired_labels") or {}).items()}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} has no 'stock' list of modules ({error}). Give what 'run --json' prints.") from error
    if len(dict(labels.pairs)) < len(labels.pairs):
        raise InputError(f"{path} has one label on two modules. Give each its own.")
    return NamedStock(modules, str(path), groups or None, labels=labels.joined(Labels.of_mapping(retired)))
