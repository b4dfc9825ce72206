"""Respell a message for a Python caller, so that `--cover listed` becomes `cover='listed'`."""

import re

from .definition import Number, Option, Share, Switch, every, keyword_of
from .problem import ProblemOptions, ReadOptions, Recipe, SizeGoal, StockSize
from .search import Execution, Extras, GivenStocks, Output, Settings, SweepGoal

_OF_A_PROBLEM = every(StockSize, SizeGoal, ProblemOptions, Recipe, ReadOptions)
_OF_A_RUN = every(Settings, GivenStocks, Extras, Output, SweepGoal, Execution)
OPTIONS = {each.name: each for each in _OF_A_PROBLEM + _OF_A_RUN}

# What stands in quotes is the user's own text, or a command to type.
_QUOTED = r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*")(?!\w)"""
_FLAG = r"(?<![^\s(])--[a-z]+(?:-[a-z]+)*"


def with_keywords(message: str) -> str:
    pattern = re.compile(f"{_QUOTED}|(?P<flag>{_FLAG})")
    parts = []
    position = 0
    while found := pattern.search(message, position):
        parts.append(message[position : found.start()])
        spelled, position = _respelled(message, found)
        parts.append(spelled)
    return "".join(parts) + message[position:]


def _respelled(message: str, found: re.Match[str]) -> tuple[str, int]:
    """Return the keyword that replaces a flag and its value, and the place where the rest of the message begins."""
    name = keyword_of(found["flag"] or "")
    is_negated = name.startswith("no_")
    option = OPTIONS.get(name.removeprefix("no_"))
    if option is None:
        return found[0], found.end()
    if isinstance(option.kind, Switch):
        return f"{option.name}={not is_negated}", found.end()
    value = re.compile(rf" ({option.kind.pattern})(?!\w)").match(message, found.end())
    if value is None:
        return option.name, found.end()
    return f"{option.name}={_literal(option, value[1])}", value.end()


def _literal(option: Option, text: str) -> str:
    is_number = isinstance(option.kind, Number | Share)
    is_quoted = text.startswith("'")
    return text if is_number or is_quoted else repr(text)
