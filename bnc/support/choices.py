"""The values that the solver's options take. Imports nothing, so the command line can list them."""

CHOICES = {
    "method": ("auto", "direct", "site-first"),
    "core": ("auto", "dp", "branching", "patterns", "cbc"),
    "formulation": ("auto", "dm+", "m"),
    "levels": ("auto", "demand", "capacity", "steps"),
    "callback": ("cuts", "lazy", "static"),
}
PRESETS = ("auto", "none", "paper", "all")
FAMILIES = ("floor", "ceil", "site-count", "flow-link", "module", "use-link", "cost", "cover")
PAPER_NUMBERS = dict(zip(("21", "22", "23", "24", "25"), FAMILIES, strict=False))
SQUARE_SHAPES = ("paper", "small", "large", "heavy", "bulk", "planner", "cable", "flat", "tight", "split")
SHAPES = (*SQUARE_SHAPES, "pallets", "kilos", "onestop", "yearly", "lines", "standing", "towns", "median")
FORMATS = ("json", "orlib", "holmberg", "klose", "csv", "xlsx")
SCALED = ("demand", "capacity", "fixed_cost", "unit_cost", "module_cost")
ROUNDINGS = ("up", "nearest")
KILOMETRES = {"km": 1.0, "m": 0.001, "mi": 1.609344}
