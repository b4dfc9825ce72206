"""Writes `gpu_modstock/__init__.pyi`, from which editors and type checkers learn the options. Run `make stub`."""

import inspect
import re
import textwrap
from collections.abc import Callable
from importlib import import_module
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

_PACKAGE = "gpu_modstock"
_HEADER = """# Written by `make stub` from the functions and their options. Change those, not this.

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy
from numpy.typing import NDArray

from .history.curves import Sweep
from .options.execution import Status
from .version import __version__ as __version__
"""
# How NumPy prints this alias changes from version to version.
_ARRAY = re.compile(r"numpy\.ndarray\[.*?numpy\.dtype\[(.*?)\]\]")
_MODULE_PREFIX = re.compile(rf"\b(typing|collections\.abc|{_PACKAGE}(\.[a-z_]+)*)\.")


def stub_text() -> str:
    package = import_module(_PACKAGE)
    members = [getattr(package, name) for name in package.__all__]
    imports = [_import_line(member) for member in members if inspect.isclass(member)]
    functions = [_function_text(member) for member in members if inspect.isfunction(member)]
    return "\n".join([_HEADER + "".join(imports), *functions])


def _import_line(kind: type) -> str:
    return f"from {kind.__module__.removeprefix(_PACKAGE)} import {kind.__name__} as {kind.__name__}\n"


def _function_text(function: Callable[..., Any]) -> str:
    """With no `**` parameter, so that a misspelled keyword is a type error."""
    signature = inspect.signature(function)
    lines = [f"def {function.__name__}("]
    for each in signature.parameters.values():
        if each.kind == each.KEYWORD_ONLY and "    *," not in lines:
            lines.append("    *,")
        if each.kind != each.VAR_KEYWORD:
            default = "" if each.default is each.empty else f" = {each.default!r}"
            lines.append(f"    {each.name}: {_type_text(each.annotation)}{default},")
    lines.append(f") -> {_type_text(signature.return_annotation)}:")
    docstring = re.sub(r"\n +\*\*.*", "", inspect.getdoc(function) or "")
    lines.append(textwrap.indent(f'"""{docstring}\n"""\n', "    "))
    return "\n".join(lines)


def _type_text(annotation: Any) -> str:
    if get_origin(annotation) in (Union, UnionType):
        with_none_last = sorted(get_args(annotation), key=lambda member: member is NoneType)
        return " | ".join(map(_type_text, with_none_last))
    if annotation is NoneType:
        return "None"
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return _MODULE_PREFIX.sub("", _ARRAY.sub(r"NDArray[\1]", text))


if __name__ == "__main__":
    print(stub_text(), end="")
