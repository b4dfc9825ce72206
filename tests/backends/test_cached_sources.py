"""A cached kernel is named after its sources, so those must be all that it is made from."""

import ast
import importlib
import inspect
import sys
from functools import cache
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

from gpu_modstock.backends.cpu.jit import sources_of

from ..support import ROOT

PACKAGE = ROOT / "gpu_modstock"
WITH_KERNELS = sorted(path.relative_to(ROOT) for path in PACKAGE.rglob("*.py") if "\n@kernel\n" in path.read_text())


def files_behind(function, seen):
    """Of the compiled functions that it calls, and of the values that it reads."""
    if function in seen:
        return set()
    seen.add(function)
    module = sys.modules[function.__module__]
    files = {Path(module.__file__)}
    for name in function.__code__.co_names:
        value = vars(module).get(name)
        if isinstance(value, Dispatcher):
            files |= files_behind(value.py_func, seen)
        elif name in vars(module):
            files.add(home_of(module, name))
    return {file for file in files if PACKAGE in file.parents}


@cache
def statements_of(module):
    return ast.parse(inspect.getsource(module)).body


def home_of(module, name):
    if inspect.ismodule(value := vars(module)[name]):
        return Path(getattr(value, "__file__", ""))
    for node in statements_of(module):
        if isinstance(node, ast.ImportFrom) and node.level and name in [each.name for each in node.names]:
            return home_of(importlib.import_module("." * node.level + (node.module or ""), module.__package__), name)
    return Path(module.__file__)


@pytest.mark.parametrize("path", WITH_KERNELS, ids=Path.as_posix)
def test_a_kernel_is_made_only_from_its_cached_sources(path):
    module = importlib.import_module(".".join(path.with_suffix("").parts))
    compiled = [value.py_func for value in vars(module).values() if isinstance(value, Dispatcher)]
    files = set().union(*(files_behind(function, set()) for function in compiled))
    assert ROOT / path in files
    assert files <= sources_of(ROOT / path.parent)
