"""The values that the solver's options take. Imports nothing, so the command line can list them."""

CHOICES = {
    "method": ("auto", "direct", "site-first"),
    "core": ("auto", "dp", "cbc"),
    "formulation": ("auto", "dm+", "m"),
    "levels": ("demand", "capacity"),
    "callback": ("cuts", "lazy", "static"),
}
PRESETS = ("auto", "none", "paper", "all")
FAMILIES = ("floor", "ceil", "site-count", "flow-link", "module", "use-link", "cost")
PAPER_NUMBERS = dict(zip(("21", "22", "23", "24", "25"), FAMILIES, strict=False))
SHAPES = ("paper", "small", "large", "heavy", "bulk", "planner", "cable", "flat", "tight", "split")
FORMATS = ("json", "orlib", "holmberg", "klose", "csv", "xlsx")
KILOMETRES = {"km": 1.0, "m": 0.001, "mi": 1.609344}
