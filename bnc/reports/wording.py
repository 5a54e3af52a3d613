"""Numbers and ids as people read them."""


def number(value: float | None) -> str:
    if value is None:
        return "none"
    if value == float("inf"):
        return "unlimited"
    if value and not 1 <= abs(value) < 1e15:
        return f"{value:.6g}"
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "none"
    return f"{100 * fraction:.3g} %" if fraction >= 1e-6 or not fraction else "under 0.0001 %"


def printable(text: str) -> str:
    """Control characters in an id would act on a terminal."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)
