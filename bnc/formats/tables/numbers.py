"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5 €."""

import re
import unicodedata
from functools import lru_cache
from math import isfinite
from numbers import Number
from typing import Any, NamedTuple

_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|TRY|RUB|KRW|SGD|HKD"
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$¢£¤¥\u20a0-\u20c0]|{_CODES}|kr\.?|zł|Kč|Fr\.|Ft|Rs\.?)"
_DRESSED = re.compile(
    rf"([+-]?) ?({_CURRENCY})? ?([+-]?) ?([0-9.,' ]*[0-9.,]|-)((?:[eE][+-]?[0-9]{{1,3}})?) ?({_CURRENCY})?"
)
_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}(?:([.,' ])[0-9]{3})(?:\1[0-9]{3})*|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
)
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


class Reading(NamedTuple):
    """A text's value under each decimal mark, or None where that mark cannot be meant."""

    with_point: float | None
    with_comma: float | None
    currency: str | None = None

    @property
    def mark(self) -> str | None:
        """The decimal mark that this text gives away, if it does."""
        if (self.with_point is None) == (self.with_comma is None):
            return None
        return "." if self.with_comma is None else ","


@lru_cache(maxsize=65_536)
def readings(text: str) -> Reading:
    if len(text) > 60:
        return Reading(None, None)
    if text.isascii() and text.isdigit():
        return Reading(float(text), float(text))
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return Reading(None, None)  # folding would turn 10² into 102
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    text = re.sub(r" +", " ", re.sub(r"^'|(?<=[0-9])[.,]-$", "", text))
    if "(" in text and text.endswith(")"):
        text = text.replace("(", "-", 1)[:-1]  # accountants' negative
    if not (match := _DRESSED.fullmatch(text)) or (match[1] and match[3]):
        return Reading(None, None)
    digits, currency, sign = match[4], match[2] or match[6], match[1] or match[3]
    if digits == "-":
        return Reading(0.0, 0.0, currency) if currency else Reading(None, None)  # accountants' zero
    return Reading(_value(sign, digits, match[5], "."), _value(sign, digits, match[5], ","), currency)


def is_number(cell: Any) -> bool:
    """Whether a cell is, or spells, a finite number."""
    if isinstance(cell, str):
        return readings(cell)[:2] != (None, None)
    try:
        return (
            type(cell) is float or (isinstance(cell, Number) and not isinstance(cell, bool))
        ) and isfinite(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return False


def _value(sign: str, digits: str, exponent: str, mark: str) -> float | None:
    whole, _, fraction = digits.partition(mark)
    if not re.fullmatch("[0-9]*", fraction) or not (whole or fraction):
        return None
    if whole and not whole.isdigit() and (exponent or not _GROUPED.fullmatch(whole)):
        return None
    value = float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{fraction}0{exponent}")
    return value if isfinite(value) else None
