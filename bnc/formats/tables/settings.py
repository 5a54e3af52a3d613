"""The table of settings."""

from math import inf
from typing import Any

from bnc.errors import InputError
from bnc.formats.faults import Faults, shown, suggestion
from bnc.formats.records import NEWEST_FORMAT
from bnc.formats.tables.grid import as_text
from bnc.formats.tables.headers import key
from bnc.formats.tables.numbers import readings
from bnc.formats.tables.table import Table
from bnc.formats.words import NO, YES

_SETTINGS = {
    key(name): name for name in ("format", "name", "max_sites", "min_sites", "single_source", "unit")
}


def read_settings(table: Table, faults: Faults) -> dict[str, Any]:
    names = table.texts("setting")
    settings: dict[str, Any] = {}
    if not table.require("value"):
        return {}
    faults.unique(map(key, names), table.places("setting"), lambda k: shown(names[k]))
    for row, (given, cell) in enumerate(zip(names, table.take("value"), strict=True)):
        name, text, place = _SETTINGS.get(key(given)), as_text(cell), table.places("value")(row)
        point, comma, _ = readings(text)
        number = (comma if point is None else point) or 0.0
        if name is None:
            faults.add(
                table.places("setting")(row),
                f"there is no setting {shown(given)}{suggestion(given, _SETTINGS.values())}",
            )
        elif name == "name":
            settings[name] = text
        elif name == "single_source" and key(text) in YES | NO:
            settings[name] = key(text) in YES
        elif name == "format" and number > NEWEST_FORMAT:
            raise InputError(
                f"{place}: format {text} is newer than this bnc reads ({NEWEST_FORMAT}); upgrade bnc"
            )
        elif name == "unit" and number >= 1e-15:
            settings[name] = number
        elif (name in ("max_sites", "min_sites") and text.isascii() and text.isdigit()) or (
            name == "format" and number in range(1, NEWEST_FORMAT + 1)
        ):
            settings[name] = int(number)
        elif text:
            faults.add(place, f"{shown(cell)} is not a value for {name}")
    if settings.get("min_sites", 0) > settings.get("max_sites", inf):
        row = [key(name) for name in names].index(key("min_sites"))
        faults.add(
            table.places("value")(row),
            f"min_sites is {settings['min_sites']}, above max_sites of {settings['max_sites']}",
        )
    table.close()
    return settings
