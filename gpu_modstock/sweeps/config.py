"""A sweep as the user asks for it: by flags, a TOML file, or both."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.side_files.toml_files import read_toml
from ..inputs.synthetic import EXAMPLES
from ..options.definition import every, keyword_of, only
from ..options.kinds import InputFile
from ..options.problem import ProblemOptions, SizeGoal, SweepChanges, SweepLimits, SweepSizes
from ..options.reading import ReadOptions
from ..options.search import Extras, GivenStocks, Settings, SweepGoal
from ..phrases import suggestion

_SIZES = {each.name for each in every(SweepSizes, SizeGoal)}
_GROUPS = (
    SweepSizes,
    SizeGoal,
    ProblemOptions,
    ReadOptions,
    SweepLimits,
    Settings,
    SweepChanges,
    GivenStocks,
    SweepGoal,
)
_KEYS = {each.name: each for each in every(*_GROUPS) + only(Extras, "holdout")}


def with_config(path: Path, problems: list[str], flags: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The problems and the options, unchecked. Flags override the file, and paths in the file are relative to it."""
    values = {keyword_of(name): value for name, value in read_toml(path).items()}
    listed = values.pop("problems", [])
    for name, value in values.items():
        if name not in _KEYS:
            raise InputError(f"{path}: {name!r} is not a key of a sweep. {suggestion(name, ['problems', *_KEYS])}")
        if isinstance(_KEYS[name].kind, InputFile) and isinstance(value, str):
            values[name] = path.parent / value
    if _SIZES & flags.keys():
        values = {name: value for name, value in values.items() if name not in _SIZES}
    names = map(str, listed if isinstance(listed, list) else [listed])
    return problems or [name if name in EXAMPLES else str(path.parent / name) for name in names], values | flags
