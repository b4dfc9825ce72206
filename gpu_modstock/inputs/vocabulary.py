"""The words of order files: the usual headings, and the words for flags, totals, missing values and cancelled rows.

The headings, which headings.toml lists, cover the exports of Odoo, ERPNext, SAP, Shopify, WooCommerce and InvenTree,
and the plain words of the large European languages, Chinese, Japanese and Korean. A heading is known by its last word,
once words such as 'number'
and 'name' are set aside, so 'Sales Order No.' is an order and 'Order Date' is not.
"""

import re
import tomllib
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from pathlib import Path

YES = frozenset({"1", "x", "y", "yes", "true", "t", "oui", "vrai", "ja", "j", "wahr", "✓", "✔", "×"})
NO = frozenset({"0", "n", "no", "false", "f", "non", "faux", "nein", "falsch", "-"})
NOT_FITTED = frozenset({"dnp", "dnf", "dni", "dnm", "nofit", "no fit", "nopop", "not fitted", "do not populate"})
"""Marks that say no where a blank may say yes."""
TICKS = frozenset("✓✔")
CROSSES = frozenset("xX\N{MULTIPLICATION SIGN}")
LIKE_NO = frozenset("\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}\N{HYPHEN}✗✘✕❌☐□·./") | {"--"}
"""Marks that are more likely no than yes. They are asked about all the same."""
UNSAVED_FORMULA = "#FORMULA!"
"""Stands in a cell whose formula has no saved value."""


DITTO_MARKS = frozenset(
    {'"', "''", "\N{DITTO MARK}", "\N{RIGHT DOUBLE QUOTATION MARK}", '-"-', "ditto", "do.", "dito", "dto.", "同上"}
)
# Single letters are flags only in these pairs. Any other mix of them, such as J and F, names types.
LETTER_PAIRS = ({"y", "n"}, {"j", "n"}, {"t", "f"}, {"x", "n"}, {"x", "y"})
_ERROR_VALUE = re.compile(
    r"#(N/A|NV|(REF|VALUE|NUM|NULL|DIV/0|SPILL|CALC|FORMULA|WERT|BEZUG|ZAHL|VALEUR|NOMBRE)!|(NAME|NOM)\?)|Err:\d{3}"
)
_MISSING = frozenset({"nan", "null", "none", "n/a", "na", "<na>", "\\n", "(blank)", "(leer)", "undefined"})
_TOTAL = re.compile(
    r"((grand|sub|sous|zwischen)[ -]?)?(totals?|sum|summe|小計|小计|소계|합계|gesamt|gesamtsumme|gesamtergebnis|"
    r"insgesamt|totaal|合計|合计|итого|totale|total général)( ?\(.*\))?\s*:?",
    re.I,
)
_MENTION_OF_A_TOTAL = re.compile(r"total|sum|gesamt|ergebnis|overall|\ball\b|razem|celkem|yhteensä|всего|計|计", re.I)
# These are matched against `name_key`, so they have no accents.
_UNFITTED = (
    r"dn[pfim]|no(fit|pop|load|stuff|mount)|(donot|dont|not|un|non)(fit|populate|install|mount|place|stuff|use)(t?e?d)?"
    r"|excluded?(from\w+)?|omit(ted)?|(nicht|un)(bestuckt|bestucken|verbaut)|entfallt|nonmonte"
)
_CANCELLED = (
    r"cancell?(ed|ation)?|void(ed)?|deleted|removed|not(sold|ordered|selected|included|taken)|storn(o|iert)|geloscht"
    r"|annulee?|anulad[oa]|cancelad[oa]|annullat[oa]|anulowane|geannuleerd|отменен|отменено|отменена|キャンセル|已?取消|취소"
)
# These may be said of an order that was built all the same, or of a part that is still being used up.
_PERHAPS_UNSOLD = r"returned|refunded|rejected|failed|obsolete|inactive|retoure"
# What a column's name may have around such a word, as in is_dnp and OrderCancelledFlag.
_BEFORE = "(is|was|order|line|item|part|flag)*"
_AFTER = "(flag|yn|ind|indicator|status|kz|kennzeichen)?"
_NOT_FITTED = re.compile(f"{_BEFORE}({_UNFITTED}){_AFTER}")
_NOT_SOLD = re.compile(f"(wc)?{_BEFORE}({_CANCELLED}){_AFTER}")
_MAYBE_NOT_SOLD = re.compile(f"(wc)?{_BEFORE}({_PERHAPS_UNSOLD}){_AFTER}")
_WHEN_OR_WHY_NOT_SOLD = re.compile(
    f"{_BEFORE}({_CANCELLED})(at|on|date|reason|am|datum|grund)|reasonforrejection|absagegrund|abgru"
)
_ACCENTS = re.compile("[\u0300-\u036f]")
_RECORDS = re.compile(r"""["\[\s]*\{\s*(["'])+\w[^"']*\1+\s*:""")
_ZERO_OR_ONE = re.compile(r"([01])[.,]0{1,2}")


def flag_value(text: str) -> bool | None:
    """Return what a cell of a flag column says, or None if it is not a flag. A blank says no."""
    word = text.casefold()
    if spelled_as_decimal := _ZERO_OR_ONE.fullmatch(word):
        word = spelled_as_decimal[1]
    if word in YES:
        return True
    if word in NO or word in NOT_FITTED or not word:
        return False
    return None


def name_key(text: str) -> str:
    """Return a heading or a status without case, accents, spacing or a remark in brackets."""
    plain = unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFKD", text.casefold())))
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", plain) or text.strip("()[] ")


def says_not_fitted(text: str) -> bool:
    """Tell whether a column's name or a cell says that something was not fitted."""
    return _NOT_FITTED.fullmatch(name_key(text)) is not None


def says_no(text: str) -> bool:
    """Tell whether a text says that something was not fitted, or not sold."""
    return says_not_fitted(text) or _NOT_SOLD.fullmatch(name_key(text)) is not None


def may_say_no(text: str) -> bool:
    return _MAYBE_NOT_SOLD.fullmatch(name_key(text)) is not None


def is_filled_only_if_unsold(header: str) -> bool:
    """Tell whether a heading is one like 'Cancelled at', whose cells are filled only for unsold rows."""
    return _WHEN_OR_WHY_NOT_SOLD.fullmatch(name_key(header)) is not None


def is_records(text: str) -> bool:
    """Tell whether a cell holds records, as JSON and Python print them."""
    return _RECORDS.match(text) is not None


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(text) is not None


def mentions_total(text: str) -> bool:
    return _MENTION_OF_A_TOTAL.search(text) is not None


def is_error_value(text: str) -> bool:
    return _ERROR_VALUE.fullmatch(text) is not None


def is_missing_marker(text: str) -> bool:
    return text.casefold() in _MISSING or (len(text) < 4 and not text.strip("-.?/_\N{EN DASH}\N{EM DASH}"))


class Role(Enum):
    ORDER = auto()
    PARENT = auto()
    """A kit, an assembly or a vehicle, which stands for the order where there is none."""
    COMPONENT = auto()
    ITEM = auto()
    """An item, or beside a column of components their parent."""
    LIST = auto()
    QUANTITY = auto()
    """The item's quantity on an order line, or the demand on a row that is a whole order."""
    DEMAND = auto()
    LEVEL = auto()


_HEADINGS = tomllib.loads(Path(__file__).with_name("headings.toml").read_text(encoding="utf-8"))


def _words(kind: str) -> frozenset[str]:
    return frozenset(map(name_key, _HEADINGS[kind].split()))


_NUMBER_WORDS = _words("number")
_NAME_WORDS = _words("name")
_LINKING_WORDS = _words("linking")
_QUANTITY_WORDS = _words("quantity")
_SHARE_WORDS = _words("share")
_WORDS_OF = {role: _words(f"role_{role.name.lower()}") for role in Role}
_WORDS_OF[Role.QUANTITY] |= _QUANTITY_WORDS
_WORDS_OF[Role.DEMAND] |= _SHARE_WORDS
_ROLE_OF = {word: role for role, words in _WORDS_OF.items() for word in words}
_PARENT_WORDS = _words("parent")
_OTHER_SENSES = _words("other_senses")
# Within a longer heading, 'orders' and 'sales' are mostly about something else, as in 'sales region'.
_DEMAND_HINTS = (_WORDS_OF[Role.DEMAND] | _WORDS_OF[Role.QUANTITY] | _words("demand_hints")) - {"orders", "sales"}
_COUNTING_UNITS = _DEMAND_HINTS | _words("counting_units")
# Odoo, Shopify and ERPNext mark the columns that belong to an order's lines.
_LINE_MARKS = re.compile(
    r"^((order|bom|invoice)[ _]lines?(_ids)?/|lineitem )|\((items|bom item|sales order item)\)$", re.I
)
_ID_PATH = re.compile(r"/(\.?id|external id|database id)$", re.I)
_IDENTIFIER = re.compile(
    r"^$|^#$|^unnamed|ident|rank|serial|^pos(nr|ition|\.)?$|(^|[\W_])(row|index|line|seq\w*)$", re.I
)

MONTH_NAMES = _words("months")
CALENDAR_NAMES = _words("calendar")
MEASURE_NAMES = _words("measures")
UNIT_NAMES = _words("units")
ANSWER_NAMES = _words("answers")
CUSTOMER_WORDS = _words("customers")
SELLER_WORDS = _words("sellers")
EXPRESSION_NAMES = _words("expressions")
LABEL_NAMES = _words("labels")
COMPONENT_NAMES = _words("components")


def words_in(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(.*\)|\[.*\]", " ", heading))
    return list(map(name_key, re.findall(r"[^\W\d_]+", spaced)))


def mentions(heading: str, names: frozenset[str]) -> bool:
    """Tell whether a heading, or one of its words, is among some names. That is a hint, never proof."""
    return name_key(heading) in names or not names.isdisjoint(words_in(heading))


def is_of_a_line(heading: str) -> bool:
    return _LINE_MARKS.search(heading) is not None


@lru_cache(2**12)
def role_of(heading: str) -> Role | None:
    """Return the role that a usual heading gives its column, or None for any other heading."""
    bare = _ID_PATH.sub("", _LINE_MARKS.sub("", heading))
    role = _role_by_words(bare) or (Role.ITEM if is_of_a_line(heading) and name_key(bare) == "name" else None)
    if role is Role.DEMAND and not _COUNTING_UNITS.issuperset(words_in(" ".join(re.findall(r"[(\[](.*?)[)\]]", bare)))):
        return None
    return Role.COMPONENT if role is Role.ITEM and is_of_a_line(heading) else role


def _role_by_words(heading: str) -> Role | None:
    key = name_key(heading)
    if key in _ROLE_OF or re.search(r"\d", key):
        return _ROLE_OF.get(key)
    words = [word for word in words_in(heading) if word not in _NUMBER_WORDS | _NAME_WORDS | _LINKING_WORDS]
    # German and East Asian headings join such words on, as in Auftragsnummer.
    stems = [key.removesuffix(word) for word in _NUMBER_WORDS | _NAME_WORDS if key.endswith(word) and word != "n"]
    found = [_ROLE_OF[each] for each in ("".join(words), *stems, *words[-1:]) if each in _ROLE_OF]
    if not found or found[0] not in (Role.ORDER, Role.PARENT, Role.COMPONENT, Role.ITEM) or mentions_demand(heading):
        return None
    if not _PARENT_WORDS.isdisjoint(words):
        return Role.PARENT
    return found[0] if "".join(words) in _ROLE_OF or _OTHER_SENSES.isdisjoint(words) else None


def is_a_description(heading: str) -> bool:
    """Tell whether a heading is that of a thing's name, beside which its number is the surer key."""
    return mentions(heading, _NAME_WORDS)


def mentions_demand(heading: str) -> bool:
    return mentions(heading, _DEMAND_HINTS)


def mentions_a_quantity(heading: str) -> bool:
    return mentions(heading, _QUANTITY_WORDS)


def mentions_shares(heading: str) -> bool:
    return "%" in heading or mentions(heading, _SHARE_WORDS)


def is_identifier(heading: str) -> bool:
    """Tell whether a heading is that of numbers which name or order things, and count nothing."""
    words = words_in(heading) or [""]
    has_a_number_word = words[-1] in _NUMBER_WORDS or (words[0] in _NUMBER_WORDS and "of" not in words)
    is_a_key = role_of(heading) is Role.ORDER or has_a_number_word or name_key(heading).endswith("nummer")
    return is_a_key or _IDENTIFIER.search(heading) is not None


def is_calendar_name(heading: str) -> bool:
    """Tell whether a heading is one such as 'Day of week', unlike 'day lights' and 'units per year'."""
    words = set(words_in(heading)) - {"of", "the", "order", "invoice", "no"}
    return bool(words) and words <= CALENDAR_NAMES
