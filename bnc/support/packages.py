"""bnc comes with two more packages, whose names a user's own files can take."""

from importlib.util import find_spec
from pathlib import Path


def require_own_packages() -> None:
    for name in ("knapsack", "separators"):
        ours = Path(__file__).parents[2] / name / "__init__.py"
        try:
            found = getattr(find_spec(name), "origin", None)
        except ValueError:
            continue
        if found and ours.exists() and Path(found).resolve() != ours.resolve():
            raise ImportError(
                f"{found} has the same name as the package {name!r}, which is part of bnc, and hides it. "
                f"Rename yours, for example to my_{name}"
            )
