"""A costs file, checked in full before any work."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.costs import Costs, Site
from ...options.search import CostSource
from ...phrases import suggestion
from .toml_files import read_toml

_LARGEST = 1e15
_GENERAL = [field.name for field in fields(Costs)]
_OF_A_SITE = [field.name for field in fields(Site)][1:]


def read_costs(source: CostSource) -> Costs:
    if isinstance(source, Mapping):
        place = "The costs"
        values = dict(source)
    elif isinstance(source, str | os.PathLike):
        place = str(source)
        values = read_toml(Path(source))
    else:
        raise InputError(f"costs cannot be {source!r:.40}. Give a TOML file, or a mapping with the same keys.")
    listed = values.pop("sites", {})
    if not isinstance(listed, Mapping) or not all(isinstance(site, Mapping) for site in listed.values()):
        raise InputError(
            f"{place}: 'sites' must hold a table for each site. Begin each with a line like [sites.north]."
        )
    shown: dict[str, Any] = {key: values.pop(key) for key in ("currency", "period") if key in values}
    for name, text in shown.items():
        if not isinstance(text, str):
            raise InputError(f"{place}: {name!r} cannot be {text!r:.40}. It is only shown, so give text in quotes.")
    general = _amounts(values, _GENERAL, place)
    for key in ("orders", "days"):
        if general.get(key, 1) < 1 / _LARGEST:
            raise InputError(f"{place}: {key!r} cannot be {general[key]:g}. Give the number of {key} in a period.")
    if not 0 < general.get("service_level", 0.5) < 1:
        raise InputError(
            f"{place}: 'service_level' cannot be {general['service_level']:g}: no stock level rules out every "
            "shortage. Give a share above 0 and below 1, such as 0.98."
        )
    sites = []
    for name, site in listed.items():
        if not str(name).strip():
            raise InputError(f"{place}: a site has no name. Give it one, as in [sites.north].")
        sites.append(Site(str(name), **_amounts(site, _OF_A_SITE, f"{place}, site {name!r}")))
        if sites[-1].lead_days and "days" not in general:
            raise InputError(
                f"{place}: site {name!r} has 'lead_days', and 'days' is missing. "
                "Give the days in a period above the first site, such as days = 250."
            )
    return Costs(**general, **shown, sites=tuple(sites) or Costs.sites)


def _advice_on_key(key: str, known: list[str]) -> str:
    if key in _GENERAL:
        return "Move it above the first site."
    if key in _OF_A_SITE:
        return "Move it under a [sites.NAME] line."
    return suggestion(str(key), known)


def _amounts(values: Mapping[str, Any], known: list[str], place: str) -> dict[str, Any]:
    for key, value in values.items():
        if key not in known:
            raise InputError(f"{place}: {key!r} is not a key here. {_advice_on_key(key, known)}")
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        means_no_limit = is_number and key == "capacity" and value == float("inf")
        if not means_no_limit and not (is_number and 0 <= value <= _LARGEST):
            raise InputError(f"{place}: {key!r} cannot be {value!r:.40}. Give a number from 0 to 1e15, without quotes.")
    return {key: float(value) for key, value in values.items() if value <= _LARGEST}
