"""The words that the cells of order files use for flags, totals, missing values and cancelled rows."""

import re
import unicodedata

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
    """What a cell of a flag column says, or None if it is no flag. A blank says no."""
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
    """As a column's name or as a cell."""
    return _NOT_FITTED.fullmatch(name_key(text)) is not None


def says_no(text: str) -> bool:
    """That something was not fitted, or not sold."""
    return says_not_fitted(text) or _NOT_SOLD.fullmatch(name_key(text)) is not None


def may_say_no(text: str) -> bool:
    return _MAYBE_NOT_SOLD.fullmatch(name_key(text)) is not None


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


def is_error_value(text: str) -> bool:
    return _ERROR_VALUE.fullmatch(text) is not None


def is_missing_marker(text: str) -> bool:
    return text.casefold() in _MISSING or (len(text) < 4 and not text.strip("-.?/_\N{EN DASH}\N{EM DASH}"))
