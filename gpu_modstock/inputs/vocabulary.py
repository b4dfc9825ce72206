"""The words that order files use for flags, columns and totals."""

import re
from collections.abc import Iterable

YES = frozenset({"1", "x", "y", "yes", "true", "t", "oui", "vrai", "ja", "j", "wahr", "✓", "✔", "×"})  # noqa: RUF001
NO = frozenset({"0", "n", "no", "false", "f", "non", "faux", "nein", "falsch", "-"})


def _words(text: str, endings: Iterable[str] = ("",)) -> frozenset[str]:
    return frozenset(word + ending for word in text.split() for ending in endings)


_NUMBERED = ("", "id", "no", "nr", "num", "number", "nummer", "ref")

DEMAND_NAMES = _words(
    "demand demands demande nachfrage bedarf count counts nombre anzahl quantity qty quantite menge volume orders "
    "units sales frequency freq share shares probability prob percent percentage pct %"
)
QUANTITY_NAMES = _words("quantity qty quantite menge units count")
ORDER_NAMES = _words("order invoice transaction basket receipt commande auftrag salesorder", _NUMBERED)
ITEM_NAMES = _words(
    "item component option part sku article artikel product material stock", (*_NUMBERED, "name", "code")
)
PRODUCT_NAMES = _words("product products components options items parts configuration kit basket contents combination")

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|gesamtsumme|totale|total général)( ?\(.*\))?\s*:?", re.I
)
_IDENTIFIER = re.compile(r"^$|^#$|^unnamed|(^|[\W_])(id|no|nr|row|index)$|ident|rank|serial", re.I)
_ZERO_OR_ONE = re.compile(r"([01])[.,]0{1,2}")


def flag_value(text: str) -> bool | None:
    """What a cell of a flag column says, or None if it is no flag. A blank says no."""
    word = text.casefold()
    if spelled_as_decimal := _ZERO_OR_ONE.fullmatch(word):
        word = spelled_as_decimal[1]
    return True if word in YES else False if word in NO or not word else None


def name_key(header: str) -> str:
    """A column's name without case, spacing or a unit in brackets."""
    key = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", header.casefold().replace("é", "e"))
    return key or header.strip("()[] ")


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(text) is not None


def is_identifier(header: str) -> bool:
    return name_key(header) in ORDER_NAMES or _IDENTIFIER.search(header) is not None
