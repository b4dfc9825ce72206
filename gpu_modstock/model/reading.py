"""How a problem's orders were read, so that next month's can be read alike; and the orders one by one."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .bits import Integers, Reals

NO_PRODUCT = -1


@dataclass(frozen=True)
class Reading:
    """How orders were read, in the plain values that a history keeps."""

    source: str = ""
    given: dict[str, Any] = field(default_factory=dict)
    """The reading options, but for those that belong to one file."""
    detected: dict[str, Any] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    parts: dict[str, list[Any]] | None = None
    """Each part's expressions. Where the table has quantities, each is a pair of an expression and its quantity."""
    rules: list[list[str]] = field(default_factory=list)
    """The rules as stated, each with its kind, its two names and its zone.

    The problem has only those on its components.
    """
    assemblies: int | None = None
    """The number of assemblies, if the size was given that way."""
    keep: list[list[str]] = field(default_factory=list)
    """The modules that every stock must hold: for each, its label or an empty text, and then its members."""
    absent: list[str] = field(default_factory=list)
    """Components that earlier runs knew, and that these orders lack. A file that is given again may still name them."""
    codes: list[str] = field(default_factory=list)
    """The option codes that these orders, and those of earlier runs, had when read with parts."""


class OrderList(NamedTuple):
    """The orders one by one, in the file's order."""

    numbers: list[str] | list[int]
    """The order numbers as text, or the line numbers where the file has none."""
    products: Integers
    """Places among the problem's listed products, or `NO_PRODUCT` for an order with no component."""
    counts: Reals
    """How many orders each stands for, as a row with a demand of 120 stands for 120."""
    several_share: float
    """The share of the demand that has more than one of some item."""
