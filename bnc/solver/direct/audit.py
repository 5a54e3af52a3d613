"""The aid behind `debug_plan`: stop at the first cut that removes a known plan."""

from collections.abc import Callable

import numpy as np

from bnc.errors import InvalidCutError
from bnc.plan import Plan
from bnc.solver.direct.formulation import Formulation
from bnc.solver.problem.translation import Translation
from separators.rows import Rows

_MOST_TERMS = 12


def auditor(formulation: Formulation, translation: Translation, plan: Plan) -> Callable[[str, Rows], None]:
    """The plan's links are given the cheapest modules for their flows, as the model's own plans are."""
    model = formulation.model
    point = formulation.point(
        translation.flow(plan), np.flatnonzero(np.isin(model.site_ids, plan.open_sites))
    )

    def audit(family: str, rows: Rows) -> None:
        activity = rows.activity(point)
        for r in np.flatnonzero(activity > rows.upper + 1e-6 * np.maximum(1, np.abs(rows.upper)))[:1]:
            entries = np.arange(rows.start[r], rows.start[r + 1])
            sign, sense = (-1, ">=") if (rows.value[entries] < 0).all() else (1, "<=")
            names = formulation.column_names(list(model.site_ids), list(model.customer_ids))
            # The plan's own columns come first: they are the ones that explain the violation.
            shown = entries[np.argsort(point[rows.column[entries]] == 0, kind="stable")][:_MOST_TERMS]
            terms = " ".join(f"{sign * rows.value[e]:+g} {names[rows.column[e]]}" for e in shown)
            more = f" ... ({len(entries) - len(shown)} more terms)" if len(entries) > len(shown) else ""
            raise InvalidCutError(
                f"a cut of family {family!r} removes the known plan: {terms}{more} {sense} "
                f"{sign * rows.upper[r] + 0:g}, where the plan gives {sign * activity[r] + 0:g}"
            )

    return audit
