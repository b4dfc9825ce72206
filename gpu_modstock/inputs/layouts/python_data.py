"""Orders given as a mapping from product to demand, or as a 0/1 array."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...phrases import suggestion
from ..decoding.grid import clean
from ..orders import Orders
from .product_list import split_names

_EXPECTED = "Give a DataFrame, a mapping of products to demand, or a 0/1 array of orders x components."


def mapping_orders(data: Mapping[Any, Any], components: Sequence[str] | None) -> Orders:
    products = list(data)
    holders: dict[str, list[int]] = {name: [] for name in _checked_names(components or ())}
    for order, product in enumerate(products):
        for name in map(clean, _names_in(product)):
            if components is not None and name not in holders:
                raise InputError(
                    f"Product {product!r} has {name!r}, which is not a component. {suggestion(name, holders)}"
                )
            holders.setdefault(name, []).append(order)
    _checked_names(holders)

    def place(order: int) -> str:
        return f"Product {products[order]!r}"

    rows = {name: np.array(found, np.int64) for name, found in holders.items()}
    return replace(
        Orders.from_holders(rows, _checked_demand(data.values(), place), place), are_headings=components is not None
    )


def array_orders(data: Any, demand: Sequence[float] | None, components: Sequence[str] | None) -> Orders:
    flags = _checked_flags(data)
    order_count, component_count = flags.shape
    if components is None:
        components = [f"a{number + 1}" for number in range(component_count)]
    names = _checked_names(components)
    if len(names) != component_count or (demand is not None and len(demand) != order_count):
        raise InputError(f"The array is {flags.shape}. Give one demand for each row, and one name for each column.")
    place = "Row {}".format
    weights = np.ones(order_count) if demand is None else _checked_demand(demand, place)
    holders = {name: np.flatnonzero(flags[:, column]) for column, name in enumerate(names)}
    return Orders.from_holders(holders, weights, place)


def _names_in(product: Any) -> list[str]:
    if isinstance(product, str) or not isinstance(product, Iterable):
        return split_names(str(product), "+")
    if isinstance(product, frozenset):  # whose own order changes from run to run
        return sorted(map(str, product))
    return list(map(str, product))


def _checked_flags(data: Any) -> NDArray[Any]:
    try:
        flags = np.asarray(data)
    except ValueError as error:
        raise InputError(f"The rows differ in length. {_EXPECTED}") from error
    if flags.ndim != 2 or flags.dtype.kind not in "biuf":
        raise InputError(f"The data is {flags.dtype} with shape {flags.shape}. {_EXPECTED}")
    strays = np.argwhere((flags != 0) & (flags != 1))
    if len(strays):
        row, column = strays[0].tolist()
        raise InputError(f"Row {row}, column {column}: {flags[row, column]} is not a flag. Use 0 or 1.")
    return flags


def _checked_names(names: Iterable[Any]) -> list[str]:
    cleaned = [clean(str(name)) for name in names]
    if "" in cleaned or len(set(cleaned)) < len(cleaned):
        raise InputError("A component's name is blank or repeated. Give each a name of its own.")
    return cleaned


def _checked_demand(values: Iterable[Any], place: Callable[[int], str]) -> NDArray[np.float64]:
    checked = []
    for order, value in enumerate(values):
        is_number = hasattr(value, "__float__") and not isinstance(value, str)
        if not is_number or not 0 <= value < 1e300:
            raise InputError(f"{place(order)} has demand {value!r:.40}. Give a number from 0 to 1e300.")
        checked.append(float(value))
    return np.array(checked)
