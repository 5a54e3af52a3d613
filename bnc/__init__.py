"""Exact solver for capacitated facility location with modular link costs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bnc.checker import Check, check
    from bnc.errors import InputError, InputWarning, InvalidCutError, ModelTooLargeError
    from bnc.experiments.comparison import Comparison, ContradictionError, compare
    from bnc.formats.model_files import write_model
    from bnc.formats.plans import read_plan
    from bnc.formats.reading import read
    from bnc.formats.writing import write
    from bnc.generator import generate
    from bnc.instance import Instance, Module
    from bnc.plan import Link, Plan
    from bnc.result import Progress, Result
    from bnc.solving import bound, solve
    from bnc.studies.explaining import Explanation, explain
    from bnc.studies.sweeping import Sweep, sweep
    from separators import Cut, Model, Separator

__all__ = [
    "Check",
    "Comparison",
    "ContradictionError",
    "Cut",
    "Explanation",
    "InputError",
    "InputWarning",
    "Instance",
    "InvalidCutError",
    "Link",
    "Model",
    "ModelTooLargeError",
    "Module",
    "Plan",
    "Progress",
    "Result",
    "Separator",
    "Sweep",
    "bound",
    "check",
    "compare",
    "explain",
    "generate",
    "read",
    "read_plan",
    "solve",
    "sweep",
    "write",
    "write_model",
]

# Names load on first use, so that `bnc --help` pays for neither NumPy nor Numba.
_HOMES = {
    "bnc.checker": ("Check", "check"),
    "bnc.errors": ("InputError", "InputWarning", "InvalidCutError", "ModelTooLargeError"),
    "bnc.experiments.comparison": ("Comparison", "ContradictionError", "compare"),
    "bnc.formats.plans": ("read_plan",),
    "bnc.formats.reading": ("read",),
    "bnc.formats.writing": ("write",),
    "bnc.generator": ("generate",),
    "bnc.instance": ("Instance", "Module"),
    "bnc.formats.model_files": ("write_model",),
    "bnc.plan": ("Link", "Plan"),
    "bnc.result": ("Progress", "Result"),
    "bnc.solving": ("bound", "solve"),
    "bnc.studies.explaining": ("Explanation", "explain"),
    "bnc.studies.sweeping": ("Sweep", "sweep"),
    "separators": ("Cut", "Model", "Separator"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                if module == "separators":
                    import_module("bnc.support.packages").require_own_packages()
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'bnc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
