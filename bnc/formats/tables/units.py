"""Units of measure, and the factors between them."""

from typing import NamedTuple

from bnc.support.choices import KILOMETRES


class Unit(NamedTuple):
    """Units of one `dimension` differ by a certain factor. A bare scale, such as thousands, has none."""

    dimension: str
    size: float
    name: str
    scale: float = 1.0

    def times(self, scale: float) -> "Unit":
        return self._replace(scale=self.scale * scale)

    @property
    def label(self) -> str:
        scale = {1: "", 1e3: "thousand", 1e6: "million", 1e9: "billion"}.get(self.scale, f"{self.scale:g}")
        return f"{scale} {self.name}".strip()

    def in_terms_of(self, other: "Unit") -> float | None:
        """How many of the other one of this is. None if that is not certain."""
        if self.dimension != other.dimension or not self.dimension:
            return None
        return self.size * self.scale / (other.size * other.scale)


BARE = Unit("", 1, "")
_TABLE: dict[str, dict[str, float]] = {
    "length": {
        "m meter metre": KILOMETRES["m"],
        "km kilometer kilometre": KILOMETRES["km"],
        "mile mi": KILOMETRES["mi"],
        "ft feet": 0.0003048,
    },
    "mass": {"kg kilo kilogram kilogramme": 1, "t tonne": 1e3, "kt kilotonne": 1e6, "lb pound": 0.45359237},
    "bandwidth": {"bps": 1, "kbps": 1e3, "mbps": 1e6, "gbps": 1e9, "tbps": 1e12},
    "volume": {"l litre liter ltr": 1, "hl hectolitre hectoliter": 100, "m3 cbm": 1000},
    "energy": {"kwh": 1, "mwh": 1e3, "gwh": 1e6},
    "power": {"kw": 1, "mw": 1e3, "gw": 1e6},
}
# A ton may be short, long or metric, and so each of these is a dimension by itself.
_COUNTED = (
    "ton, mt, cwt, gallon gal, barrel bbl, m2 sqm, sqft, pallet pal plt palette, case, carton, box, crate, "
    "parcel package, bag, drum, cage, tote, bottle, roll, teu, truckload ftl, container, person people"
)
_CURRENCIES = (
    "$ usd us$ dollar, € eur euro, £ gbp, ¥ jpy cny rmb yen yuan, ₹ inr rs rupee, chf, cad c$, aud a$, nzd, "
    "sek, nok, dkk, kr, pln zł, czk kč, huf, brl r$, mxn, zar, ₺, rub ₽, krw ₩, sgd, hkd"
)
_PERIODS = (
    "hour hr h hourly, day daily, week wk weekly, month mo monthly, quarter qtr quarterly, "
    "year yr y a annum annual annually yearly pa"
)
_NAMES = {"bps": "bit/s", "kbps": "kbit/s", "mbps": "Mbit/s", "gbps": "Gbit/s", "tbps": "Tbit/s", "m3": "m³"}
_NAMES |= {"kwh": "kWh", "mwh": "MWh", "gwh": "GWh", "kw": "kW", "mw": "MW", "gw": "GW"}


def _first_of_each(groups: str) -> dict[str, str]:
    return {word: group.split()[0] for group in groups.split(",") for word in group.split()}


UNITS = {
    word: Unit(dimension, size, _NAMES.get(words.split()[0], words.split()[0]))
    for dimension, sizes in _TABLE.items()
    for words, size in sizes.items()
    for word in words.split()
} | {word: Unit(name, 1, name) for word, name in _first_of_each(_COUNTED).items()}
CURRENCIES = {
    word: Unit(name, 1, word.upper() if word.isascii() and len(word) == 3 else name)
    for word, name in _first_of_each(_CURRENCIES).items()
}
PERIODS = _first_of_each(_PERIODS)
SCALES = {"k": 1e3, "thousand": 1e3, "tsd": 1e3, "million": 1e6, "mn": 1e6, "mio": 1e6, "mln": 1e6}
SCALES |= {"bn": 1e9, "billion": 1e9, "lakh": 1e5, "crore": 1e7}
MONEY_SCALES = {"m": 1e6, "mm": 1e6, "t": 1e3}
"""These are scales only beside a currency."""
