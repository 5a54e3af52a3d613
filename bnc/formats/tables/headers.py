"""A header by its parts: a subject, a quantity, words that qualify it, a unit, and what it is "per".

`Annual depot rent (k€)` has the roles site, cost and fixed, money in thousands of euros, and a period.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

from bnc.formats.tables.units import BARE, CURRENCIES, MONEY_SCALES, PERIODS, SCALES, UNITS, Unit

_ROLES = {
    "site": "site facility depot warehouse wh plant factory hub dc terminal candidate origin source from",
    "customer": "customer cust client consumer market destination dest target to",
    "place": "store shop outlet location node city town point zone place",
    "module": "module cable truck lorry van vehicle trailer trip shipment truckload ftl container fleet",
    "link": "link lane route arc connection",
    "id": "id code key identifier ref no nr number name label type",
    "cost": "cost price rate charge fee tariff expense rent rental lease capex opex investment overhead toll",
    "fixed": "fixed fix flat base opening setup build construction installation hire purchase dispatch "
    "rent rental lease capex investment overhead",
    "unit": "unit variable var marginal piece pcs item each",
    "handling": "handling processing picking production",
    "transport": "transport transportation shipping freight delivery haulage",
    "total": "total",
    "capacity": "capacity cap supply throughput payload size bandwidth",
    "demand": "demand quantity qty volume weight load tonnage requirement consumption",
    "distance": "distance dist length mileage",
    "radius": "radius range reach",
    "min": "min minimum least",
    "max": "max maximum limit most",
    "count": "count available availability",
    "existing": "existing installed current",
    "group": "group",
    "status": "status active inactive enabled allowed include",
    "open": "open opened",
    "closed": "closed close shut excluded exclude forbidden",
    "must": "must force forced mandatory required predefined locked",
    "x": "x easting",
    "y": "y northing",
    "lon": "lon long lng longitude",
    "lat": "lat latitude",
    "": "of the in is be stay keep an one per by and coord coordinate deg degree decimal wgs84 "
    "road driving travel service operating running average avg mean list table data "
    "matrix chart",
}
_WORDS: dict[str, set[str]] = {}
for _role, _words in _ROLES.items():
    for _word in _words.split():
        _WORDS.setdefault(_word, set()).update({_role} - {""})
_KNOWN = {*_WORDS, *UNITS, *CURRENCIES, *PERIODS, *SCALES}
_AFTER_PER_ONLY = {"y", "a", "h"}
_BITS = re.compile(
    r"(?<![a-z])([kmgt]?)(?:bits?(?:\s*(?:/|p|per)\s*s(?:ec|econd)?)?|(b)(?:/|p)s)(?![a-z])", re.I
)
_TOKEN = re.compile(r"(?<![^\W\d_])(?:(?:us|[car])\$|m[23]\b|wgs84)|[^\W\d_]+|\d+|[$€£¥₹₺₽₩(\[)\]]")


@dataclass
class Header:
    roles: set[str] = field(default_factory=set)
    strange: list[str] = field(default_factory=list)
    """The words outside brackets that are not known."""
    ends_strangely: bool = False
    """If so, the known words only qualify something else, as in `Demand growth`."""
    unit: Unit | None = None
    money: Unit | None = None
    per: set[str] = field(default_factory=set)
    """Roles, and "?" for a word that is not known."""
    per_amount: Unit | None = None
    per_length: Unit | None = None
    period: str | None = None

    @property
    def amount(self) -> Unit | None:
        return None if self.length else self.unit

    @property
    def length(self) -> Unit | None:
        return self.unit if self.unit and self.unit.dimension == "length" else None

    @property
    def measured(self) -> bool:
        return bool(self.unit or self.money or self.per or self.period)


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, spacing, punctuation, or a unit in brackets."""
    text = re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\s*$", "", unicodedata.normalize("NFKC", header[:200]))
    return re.sub(r"[\W_]+", "", text.casefold().replace("/", "per"))


@lru_cache(maxsize=4096)
def parse(text: str) -> Header:
    """The value is shared, and so must stay as it is."""
    header, words = Header(), _tokens(text)
    depth, after_per, scale = 0, False, 1.0
    for k, word in enumerate(words):
        beside_money = any(each in CURRENCIES for each in words[max(0, k - 1) : k + 2])
        if word in ("(", "[", ")", "]"):
            depth, after_per = max(0, depth + (1 if word in "([" else -1)), False
        elif word == "per":
            _apply_scale(header, scale)
            after_per, scale = True, 1.0
        elif word.isdigit():
            scale *= _scale(word, depth > 0 or after_per or beside_money)
        elif word in SCALES or (word in MONEY_SCALES and beside_money and not after_per):
            scale *= (SCALES | MONEY_SCALES)[word]
        elif word in CURRENCIES:
            header.money, after_per = CURRENCIES[word], False
        elif word in PERIODS and (after_per or word not in _AFTER_PER_ONLY):
            header.period = PERIODS[word]
        elif after_per:
            scale = _note_per(header, word, scale)
        elif word in UNITS or word in _WORDS:
            header.unit = UNITS.get(word, header.unit)
            header.roles |= _WORDS.get(word, set())
            header.ends_strangely &= depth > 0 or word in UNITS
        elif not depth:
            header.strange.append(word)
            header.ends_strangely = True
    _apply_scale(header, scale)
    return header


def _note_per(header: Header, word: str, scale: float) -> float:
    """Returns the scale that is left."""
    unit = UNITS.get(word)
    if unit and unit.dimension == "length":
        header.per_length = unit.times(scale)
        header.per.add("distance")
    elif unit:
        header.per_amount = unit.times(scale)
        header.per |= _WORDS.get(word) or {"unit"}
    else:
        header.per |= {"module"} if word == "load" else _WORDS.get(word, {"?"})
        if scale == 1 or "unit" not in header.per:
            return scale
        header.per_amount = Unit("unit", 1, "unit", scale)
    return 1.0


def _apply_scale(header: Header, scale: float) -> None:
    if scale != 1 and (header.money or "cost" in header.roles):
        header.money = (header.money or BARE).times(scale)
    elif scale != 1:
        header.unit = (header.unit or BARE).times(scale)


def _scale(digits: str, in_a_unit: bool) -> float:
    """'000 and 1000 are thousands, and 2024 is a year."""
    if re.fullmatch("(000){1,3}", digits):
        return 10.0 ** len(digits)
    return float(digits) if in_a_unit and re.fullmatch("10{1,9}", digits) else 1.0


def _tokens(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text[:200])
    shouted = text.isupper()
    text = _BITS.sub(lambda m: f" {m[1].lower()}{'bytes' if m[2] == 'B' and not shouted else 'bps'} ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).casefold()
    text = re.sub(r"(?<=\d)[,.' ](?=000)|(?<=000)'?s\b|\bx ?(?=10)|(?<=\bp)\.(?=a\b)", "", text)
    text = re.sub(r"\bmetric tons?\b", "t", text.replace("_", " ").replace("/", " per "))
    text = re.sub(r"\b(distribution|fulfil+ment) ?cent(re|er)s?", "dc", text)
    text = re.sub(r"\bno\.? of\b|\bnumber of\b|#", " count ", re.sub(r"\btkm\b", "t km", text))
    return [word for token in _TOKEN.findall(text) for word in _unglued(token) or (token,)]


def _singular(word: str) -> str | None:
    stems = [word] + [word[:-1], word[:-2] * word.endswith("es"), word[:-3] + "y"] * word.endswith("s")
    return next((stem for stem in stems if stem in _KNOWN and (stem == word or len(stem) > 1)), None)


@lru_cache(maxsize=4096)
def _unglued(token: str) -> tuple[str, ...]:
    """Known words that spell the token, as in fixedcost, xcoord or keur. None at all if there are none."""
    if word := _singular(token):
        return (word,)
    if token[0] in "kmt" and token[1:] in CURRENCIES:
        return token[0], token[1:]
    for cut in range(min(len(token) - 2, 14), 0, -1):
        first = _singular(token[:cut]) if cut > 2 or token[:cut] in ("x", "y", "dc", "is") else None
        if first and (rest := _unglued(token[cut:])) and len(rest[0]) > 1:
            return first, *rest
    return ()
