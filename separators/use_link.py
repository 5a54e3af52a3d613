"""`use-link`, which is not in the paper: Σ_q z_ijq ≤ y_i. It implies (11) and, with q up to d_j, (24).

With d = 16, the point z_8 = 1 and y = 1/2 satisfies (24), but not this row.
"""

import numpy as np

from knapsack.kernel import Floats
from separators.family import Family
from separators.linking import link_rows
from separators.model import Model
from separators.rows import Rows


class UseLink(Family):
    name = "use-link"
    formulations = ("dm+",)

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        ones = model.stepped.is_step.astype(np.int64) if model.stepped else np.ones_like(model.flow)
        most = np.ones_like(model.link_site)
        return Rows(*link_rows(model.link_site, model.column_start, ones, most, point, threshold))
