"""The words that order files use for flags, columns and totals."""

import re
from collections.abc import Iterable

YES = frozenset({"1", "x", "y", "yes", "true", "t", "oui", "vrai", "ja", "j", "wahr", "✓", "✔", "×"})  # noqa: RUF001
NO = frozenset({"0", "n", "no", "false", "f", "non", "faux", "nein", "falsch", "-"})
NOT_FITTED = frozenset({"dnp", "dnf", "dni", "dnm", "nofit", "no fit", "nopop", "not fitted", "do not populate"})
"""Marks that say no where a blank may say yes."""
TICKS = frozenset("✓✔")
CROSSES = frozenset("xX\N{MULTIPLICATION SIGN}")
LIKE_NO = frozenset("\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}\N{HYPHEN}✗✘✕❌☐□·./") | {"--"}
"""Marks that are more likely no than yes. They are asked about all the same."""
UNSAVED_FORMULA = "#FORMULA!"
"""Stands in a cell whose formula has no saved value."""


def _words(text: str, endings: Iterable[str] = ("",)) -> frozenset[str]:
    return frozenset(word + ending for word in text.split() for ending in endings)


_NUMBERED = ("", "id", "no", "nr", "num", "number", "nummer", "ref", "reference")

DEMAND_NAMES = _words(
    "demand demands demande nachfrage bedarf count counts nombre anzahl quantity qty quantite menge volume orders "
    "units sales frequency freq share shares probability prob percent percentage pct %"
)
# Within a longer name, "orders" and "sales" are mostly about something else, as in "sales region".
_DEMAND_WORDS = (DEMAND_NAMES - {"orders", "sales"}) | _words("sold forecast stückzahl absatz volumes")
QUANTITY_NAMES = _words("quantity qty quantite menge units count")
ORDER_NAMES = _words("order invoice transaction basket receipt commande auftrag salesorder bestell", _NUMBERED)
ORDER_HINTS = ORDER_NAMES | _words("document beleg bestellung ticket bill kit assembly bom pedido ordine")
ITEM_NAMES = _words(
    "item component option part sku article artikel product produkt material stock", (*_NUMBERED, "name", "code")
)
ITEM_HINTS = ITEM_NAMES | _words(
    "items options parts components extras features ingredient ingredients spec teil teile"
)
ANSWER_NAMES = _words("selected chosen included fitted ordered taken value choice wert gewählt valeur")
CALENDAR_NAMES = _words(
    "day weekday week month quarter year hour tag woche kw monat jahr jour semaine mois annee dia mes giorno mese anno"
)
MEASURE_NAMES = _words("price cost weight mass length year total preis kosten gewicht länge jahr prix poids")
PRODUCT_NAMES = _words("product products components options items parts configuration kit basket contents combination")
PART_NAMES = _words("wire wires circuit cable leitung kabel ader draht fil filo cavo", _NUMBERED)
FUNCTION_NAMES = _words("feature function bauteil teil piece", _NUMBERED)
EXPRESSION_NAMES = _words(
    "expression expressions condition rule coderule codes options formula usage logic ausdruck bedingung regel "
    "coderegel règle formule"
)
LABEL_NAMES = _words(
    "label module assembly parent pn part sku article material id no nr number code modul baugruppe sachnummer "
    "teilenummer référence reference",
    _NUMBERED,
)
COMPONENT_NAMES = _words(
    "component components child children contents content members options items parts komponente komponenten "
    "bestandteile composant composants"
)
PARENT_WORDS = _words("parent root kit assembly bom finished baugruppe oberteil padre")
CHILD_WORDS = _words("component child komponente bestandteil unterteil composant componente ingredient")
PART_NUMBER_WORDS = _words("pn part item component sku material article teil")
CUSTOMER_WORDS = _words("customer client member buyer user kunde kunden klient cliente 顧客")
SERIAL_NAMES = _words("vin serial seriennummer chassis fahrgestell", _NUMBERED)
# About how a thing was sold, and not what it has.
CIRCUMSTANCE_WORDS = CUSTOMER_WORDS | _words("status state dealer shop store region country city händler vendor")
VARIANT_NAMES = _words(
    "variant variante model modell product kit harness configuration customer vehicle car name", _NUMBERED
)

_ERROR_VALUE = re.compile(
    r"#(N/A|NV|(REF|VALUE|NUM|NULL|DIV/0|SPILL|CALC|FORMULA|WERT|BEZUG|ZAHL|VALEUR|NOMBRE)!|(NAME|NOM)\?)|Err:\d{3}"
)
_MISSING = frozenset({"nan", "null", "none", "n/a", "na", "<na>", "\\n", "(blank)", "(leer)", "undefined"})
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|gesamtsumme|gesamtergebnis|"
    r"insgesamt|totaal|合計|合计|итого|totale|total général)( ?\(.*\))?\s*:?",
    re.I,
)
_MENTION_OF_A_TOTAL = re.compile(r"total|sum|gesamt|ergebnis|overall|\ball\b|razem|celkem|yhteensä|всего|計|计", re.I)
_IDENTIFIER = re.compile(r"^$|^#$|^unnamed|(^|[\W_])(id|no|nr|row|index)$|ident|rank|serial", re.I)
_UNFITTED = (
    r"dn[pfim]|no(fit|pop|load|stuff|mount)|(donot|dont|not|un|non)(fit|populate|install|mount|place|stuff|use)(t?e?d)?"
    r"|excluded?(from\w+)?|omit(ted)?|(nicht|un)(bestückt|bestücken|verbaut)|entfällt|nonmonte"
)
_UNSOLD = (
    r"cancell?(ed|ation)?|void(ed)?|deleted|removed|returned|refunded|rejected|obsolete|inactive"
    r"|not(sold|ordered|selected|included|taken)|storn(o|iert)|gelöscht|retoure|annulee?|anulad[oa]|cancelad[oa]"
    r"|annullat[oa]|anulowane|geannuleerd|キャンセル|已?取消"
)
# What a column's name may have around such a word, as in is_dnp and OrderCancelledFlag.
_BEFORE = "(is|was|order|line|item|part|flag)*"
_AFTER = "(flag|yn|ind|indicator|status|kz|kennzeichen)?"
_NOT_FITTED = re.compile(f"{_BEFORE}({_UNFITTED}){_AFTER}")
_NOT_SOLD = re.compile(f"{_BEFORE}({_UNSOLD}){_AFTER}")
_WHEN_OR_WHY_NOT_SOLD = re.compile(f"{_BEFORE}({_UNSOLD})(at|on|date|reason|am|datum|grund)")
# Odoo names a column by its path, such as order_line/product_id/id.
_PATH_ENDS = re.compile(r"^(order|bom)[ _]lines?(_ids)?/|/(\.?id|external id|database id)$")
_RECORDS = re.compile(r"""["\[\s]*\{\s*(["'])+\w[^"']*\1+\s*:""")
_ZERO_OR_ONE = re.compile(r"([01])[.,]0{1,2}")


def flag_value(text: str) -> bool | None:
    """What a cell of a flag column says, or None if it is no flag. A blank says no."""
    word = text.casefold()
    if spelled_as_decimal := _ZERO_OR_ONE.fullmatch(word):
        word = spelled_as_decimal[1]
    if word in YES:
        return True
    if word in NO or word in NOT_FITTED or not word:
        return False
    return None


def name_key(header: str) -> str:
    """A column's name without case, spacing or a unit in brackets."""
    key = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", _PATH_ENDS.sub("", header.casefold()).replace("é", "e"))
    return key or header.strip("()[] ")


def says_not_fitted(text: str) -> bool:
    """As a column's name or as a cell."""
    return _NOT_FITTED.fullmatch(name_key(text)) is not None


def says_no(text: str) -> bool:
    """That something was not fitted, or not sold."""
    return says_not_fitted(text) or _NOT_SOLD.fullmatch(name_key(text)) is not None


def is_filled_only_if_unsold(header: str) -> bool:
    """Such as 'Cancelled at'."""
    return _WHEN_OR_WHY_NOT_SOLD.fullmatch(name_key(header)) is not None


def is_records(text: str) -> bool:
    """As JSON and Python print them."""
    return _RECORDS.match(text) is not None


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(text) is not None


def mentions_total(text: str) -> bool:
    return _MENTION_OF_A_TOTAL.search(text) is not None


def mentions(header: str, names: frozenset[str]) -> bool:
    """Whether a column's name, or one of its words, is a usual one. That is a hint, never proof."""
    return name_key(header) in names or not names.isdisjoint(words_in(header))


def words_in(header: str) -> list[str]:
    return list(map(name_key, re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


def mentions_demand(header: str) -> bool:
    return mentions(header, _DEMAND_WORDS)


def is_error_value(text: str) -> bool:
    return _ERROR_VALUE.fullmatch(text) is not None


def is_missing_marker(text: str) -> bool:
    return text.casefold() in _MISSING


def is_identifier(header: str) -> bool:
    return name_key(header) in ORDER_NAMES or _IDENTIFIER.search(header) is not None


def is_calendar_name(header: str) -> bool:
    """As "Day of week" is, and "day lights" and "units per year" are not."""
    words = set(map(name_key, re.findall(r"[^\W_]+", header))) - {"of", "the", "order", "no"}
    return bool(words) and words <= CALENDAR_NAMES
