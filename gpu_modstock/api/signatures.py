"""Public functions take each option as a keyword of its own. Their code takes whole groups of options."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Container
from dataclasses import replace
from inspect import Parameter
from types import GenericAlias
from typing import Any, Never, TypeVar

from ..base.errors import InputError
from ..base.text import suggestion
from ..model.problem import Problem, checked_problem
from ..options.definition import Option
from ..options.keywords import OPTIONS

_Result = TypeVar("_Result")
# Leaves room to indent a docstring in the stub, within 120 columns.
_DOCSTRING_WIDTH = 112
_UNKNOWN = "unknown"


def with_lists(options: list[Option]) -> list[Option]:
    """Return the options, with types that also allow a list of values."""
    return [replace(each, annotation=each.annotation | GenericAlias(list, each.annotation)) for each in options]


def public(**gathered: list[Option]) -> Callable[[Callable[..., _Result]], Callable[..., _Result]]:
    """Return a decorator that gives a function one keyword for each option, in its signature and its docstring.

    Each keyword of `public` names a parameter of the function, and the options that are gathered into it. The
    parameter's annotation is the group to make of them, or `dict`. None stands for an option's default.
    """

    def decorate(function: Callable[..., _Result]) -> Callable[..., _Result]:
        every_option = [each for options in gathered.values() for each in options]
        signature = _signature(function, gathered.keys(), every_option)

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> _Result:
            values = dict(signature.bind(*arguments, **keywords).arguments)
            _refuse_unknown(function.__name__, values.pop(_UNKNOWN, {}), signature)
            if function.__annotations__.get("problem") is Problem:
                checked_problem(values["problem"])
            # A sweep names its cells in the order in which the caller gave the settings.
            values = {name: values[name] for name in [*keywords, *values]}
            for name, options in gathered.items():
                group = function.__annotations__[name]
                values[name] = group(**_take(values, options))
            return function(**values)

        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
        call.__annotations__["return"] = signature.return_annotation
        call.__doc__ = _docstring(function, every_option)
        return call

    return decorate


def _take(values: dict[str, Any], options: list[Option]) -> dict[str, Any]:
    """Remove some options from the values. Returns those that were given."""
    names = {each.name for each in options}
    taken = {name: values.pop(name) for name in list(values) if name in names}
    return {name: value for name, value in taken.items() if value is not None}


def _refuse_unknown(function_name: str, unknown: dict[str, Any], signature: inspect.Signature) -> None:
    if not unknown:
        return
    keyword = next(iter(unknown))
    known = [name for name in signature.parameters if name != _UNKNOWN]
    advice = suggestion(keyword, known)
    if keyword in OPTIONS:
        advice = f"It belongs to another function; help(gm.{function_name}) lists this one's."
    raise InputError(f"{keyword!r} is not an option of {function_name}. {advice}")


def _signature(function: Callable[..., Any], replaced: Container[str], options: list[Option]) -> inspect.Signature:
    written = inspect.signature(function)
    parameters = [each for each in written.parameters.values() if each.name not in replaced]
    for each in options:
        kind = Parameter.POSITIONAL_OR_KEYWORD if each.by_position else Parameter.KEYWORD_ONLY
        parameters.append(Parameter(each.name, kind, default=each.default, annotation=each.annotation))
    parameters.append(Parameter(_UNKNOWN, Parameter.VAR_KEYWORD, annotation=Never))
    return written.replace(parameters=parameters)


def _docstring(function: Callable[..., Any], options: list[Option]) -> str:
    """Return the function's docstring with the options added to its `Args` section.

    `Returns` must follow that section.
    """
    head, _, tail = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns:")
    if "\nArgs:" not in head:
        head += "\n\nArgs:"
    entries = [_entry(each) for each in options]
    entries.append(f"**{_UNKNOWN}: Any other keyword is an InputError.")
    wrapped = [
        textwrap.fill(entry, _DOCSTRING_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8) for entry in entries
    ]
    return "\n".join([head, *wrapped]) + "\n\nReturns:" + tail


def _entry(option: Option) -> str:
    sentences = [f"{option.name}: {option.description}"]
    if allowed := option.kind.range_text:
        sentences.append(f"{allowed[0].upper()}{allowed[1:]}.")
    if option.default_text:
        sentences.append(f"Default: {option.default_text}.")
    elif option.default not in (None, ()):
        sentences.append(f"Default: {option.default!r}.")
    return " ".join(sentences)
