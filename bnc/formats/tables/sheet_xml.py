"""Turning into text the cells of a zipped workbook that calamine would not give as the user sees them.

It gives an error such as #N/A, and a formula that was never calculated, as an empty cell, which could pass
for a forbidden link. And it knows no number formats, by which the id 007 is stored as 7. It also lays out
each sheet in full, so the extent of one is checked first.
"""

import re
from collections.abc import Callable

from defusedxml import ElementTree

Parts = dict[str, bytes]
Limit = Callable[[float], None]
"""Refuses so many cells."""

_NEVER = b" (never calculated: open and save the workbook)"
_EMPTY_SHARE = 0.25
"""An empty cell within a sheet's extent counts as so much of one."""
_CELL = rb"<((?:\w+:)?)c\b([^<>]*?)(?<!/)>"
_UNCALCULATED = re.compile(
    _CELL + rb"\s*<\1f\b[^<>]*?(?:/>|>([^<]*)</\1f>)\s*(?:<\1v\s*/>|<\1v></\1v>)?\s*</\1c>"
)
_WHOLE = re.compile(_CELL + rb"\s*(?:<\1f\b[^<>]*?(?:/>|>[^<]*</\1f>))?\s*<\1v>(\d+)</\1v>\s*</\1c>")
_FILLED = re.compile(rb"""c\s(?:[^<>]*?\s)?r=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_ODS_CELL = re.compile(rb"<table:table-cell\b([^<>]*)>(?:<text:p>([^<]*)</text:p>)?")
_ODS_SIGNS = (rb"table:formula=", rb"<text:p>0\d+<", rb"<text:p>#")
"""Only a cell with one of these may need patching."""


def xlsx_as_shown(parts: Parts, limit: Limit) -> None:
    widths, cells = _padded_styles(parts.get("xl/styles.xml")), 0

    def as_text(match: re.Match[bytes], text: bytes) -> bytes:
        prefix, attributes = match[1], re.sub(rb"""\st=["']\w*["']""", b"", match[2])
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, text, prefix, prefix)

    def uncalculated(match: re.Match[bytes]) -> bytes:
        gave_empty_text = re.search(rb"""\st=["']str["']""", match[2])
        return match[0] if gave_empty_text else as_text(match, b"=" + (match[3] or b"") + _NEVER)

    def padded(match: re.Match[bytes]) -> bytes:
        style, typed = (
            re.search(rb"""\ss=["'](\d+)""", match[2]),
            re.search(rb"""\st=["'](?!n["'])""", match[2]),
        )
        width = widths.get(int(style[1])) if style and not typed else None
        return as_text(match, match[3].zfill(width)) if width else match[0]

    for name in [name for name in parts if "worksheets/" in name and name.endswith(".xml")]:
        xml = parts[name]
        limit(cells := cells + xml.count(b"</c>") + xml.count(b":c>"))
        if filled := _FILLED.findall(xml):
            columns, rows = (set(each) for each in zip(*filled, strict=True))
            last = max(columns, key=lambda letters: (len(letters), letters.upper())).upper()[:8]
            width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(last)))
            limit(_EMPTY_SHARE * width * max(int(row[:12]) for row in rows))
        xml = xml.replace(b' t="e"', b' t="str"').replace(b" t='e'", b' t="str"')
        if re.search(rb"[<:]f[ >/]", xml):
            xml = _UNCALCULATED.sub(uncalculated, xml)
        parts[name] = _WHOLE.sub(padded, xml) if widths else xml


def _padded_styles(xml: bytes | None) -> dict[int, int]:
    """By cell style: the digits to which it pads a whole number."""
    if xml is None or not re.search(rb"""formatCode=["']00+["']""", xml):
        return {}
    styles = ElementTree.fromstring(xml)
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
    used = (codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/*"))
    return {style: len(code) for style, code in enumerate(used) if re.fullmatch("00+", code)}


def ods_as_shown(parts: Parts, limit: Limit) -> None:
    def as_shown(match: re.Match[bytes]) -> bytes:
        attributes, text = match[1].rstrip(b"/"), match[2] or b""
        if b"table:formula=" in attributes and b"office:value-type=" not in attributes and not text:
            text = b"=" + _NEVER
        elif b'value-type="error"' not in attributes and not re.fullmatch(rb"0\d+|#[A-Z/0!?]+|Err:\d+", text):
            return match[0]
        kept = b" ".join(re.findall(rb'table:number-columns-repeated="\d+"', attributes))
        end = b"</table:table-cell>" * match[1].endswith(b"/")
        return b'<table:table-cell %b office:value-type="string"><text:p>%b</text:p>%b' % (
            kept,
            text or b"#ERROR",
            end,
        )

    xml, pieces, done = parts["content.xml"], [], 0
    signs = (sign.start() for pattern in _ODS_SIGNS for sign in re.finditer(pattern, xml))
    for start in sorted({xml.rfind(b"<table:table-cell", 0, at) for at in signs}):
        if start >= done and (match := _ODS_CELL.match(xml, start)):
            pieces += [xml[done:start], as_shown(match)]
            done = match.end()
    xml = parts["content.xml"] = b"".join([*pieces, xml[done:]])
    cells = 0.0
    for sheet in xml.split(b"<table:table ")[1:]:
        rows = height = width = 0
        for row in sheet.split(b"<table:table-row")[1:]:
            repeated = b"rows-repeated" in row and re.search(rb'rows-repeated="(\d{1,12})', row)
            rows += int(repeated[1]) if repeated else 1
            if (end := row.rfind(b"office:value-type")) >= 0:
                used = row[: row.find(b">", end)]
                more = sum(int(count) - 1 for count in re.findall(rb'columns-repeated="(\d{1,12})', used))
                height, width = rows, max(width, used.count(b"<table:table-cell") + more)
        limit(cells := cells + _EMPTY_SHARE * height * width)
