"""(24): x_ij ≤ min(d_j, Q_i) y_i. In (DM+), x is read through (17).

With Q = 100 and d = 10, the capacity row serves the customer from a tenth of a site; this row does not.
"""

import numpy as np

from knapsack.kernel import Floats
from separators.family import Family
from separators.linking import link_rows
from separators.model import Model
from separators.rows import Rows


class FlowLink(Family):
    name = "flow-link"

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        most = np.minimum(model.demand[model.link_customer], model.capacity[model.link_site])
        return Rows(*link_rows(model.link_site, model.column_start, model.flow, most, point, threshold))
