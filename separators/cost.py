"""`cost`, which is not in the paper: a customer pays at least what its cheapest pattern costs.

    Σ_i Σ_q w_ij(q) z_ijq ≥ the least Σ_i w_ij(q_i) over all splits of d_j

Any weights are valid. These are w = α, and w = h + π_i q with the model's site prices π. In (M) the left
sides are Σ g_ijl u_ijl, and that plus Σ (c_ij + π_i) x_ij. With one module of capacity 8 and price 400,
a demand of 9 pays 450 for modules in the LP, and 800 under this row.
"""

import numpy as np

from knapsack.customer import Levels, cheapest_patterns
from knapsack.kernel import Floats, FloatTable, Ints, kernel
from knapsack.modules import cover_costs, tariff
from knapsack.patterns import cheapest_patterns as cheapest_in_steps
from separators.family import Family
from separators.model import Model
from separators.rows import RowArrays, Rows, allocate

_LONGEST_TABLE = 200_000
_ROUNDING = 1e-12


class Cost(Family):
    name = "cost"
    needs_modules = True

    def __init__(self) -> None:
        self._model: Model | None = None
        self._rows: list[tuple[Floats, Floats]] = []

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        if self._model is not model:
            rate = model.link_unit_cost + model.site_price[model.link_site]
            rates = [np.zeros_like(rate), rate] if rate.any() else [rate]
            self._model, self._rows = model, [_weights_and_least(model, rate) for rate in rates]
        parts = [Rows(*_rows(model.customer_start, *row, point, threshold)) for row in self._rows]
        return Rows.stack(parts)


def _weights_and_least(model: Model, rate: Floats) -> tuple[Floats, Floats]:
    """By column and by customer, for w = α + rate × q. Each row is scaled to a right side of 1."""
    link = model.link[len(model.capacity) :]
    flow, modules = model.flow[len(model.capacity) :], model.modules[len(model.capacity) :]
    weight = (modules * model.link_prices[link]).sum(axis=1) + flow * rate[link]
    weight += model.fee[len(model.capacity) :]
    if model.stepped:
        least = cheapest_in_steps(model.stepped.pieces, rate, np.zeros(len(rate)), lambda _: False)[0]
    elif model.formulation == "dm+":
        start = model.column_start - model.column_start[0]
        least = cheapest_patterns(Levels(model.demand, model.link_start, start, flow, weight))
    else:
        least = np.array([_least_compact(model, rate, j) for j in range(len(model.demand))])
    useful = np.isfinite(least) & (least > 0)
    weight /= np.where(useful, least, 1)[model.link_customer[link]]
    # Plans are whole, so a column worth more than the right side satisfies the row alone and can shrink.
    weight = np.minimum(weight, 1)
    return np.concatenate([np.zeros(len(model.capacity)), weight]), np.where(useful, 1 - _ROUNDING, 0.0)


def _least_compact(model: Model, rate: Floats, customer: int) -> float:
    """A lower bound that lets a link exceed its site's capacity, and is otherwise exact."""
    links = slice(model.link_start[customer], model.link_start[customer + 1])
    sizes, prices, demand = model.module_capacity, model.link_prices[links], int(model.shortfall[customer])
    if not len(prices):
        return 0.0
    fees = np.add.reduceat(model.fee[: model.column_start[links.stop]], model.column_start[links])
    sure = float(fees.min() + (model.demand[customer] - demand) * rate[links].min())
    if demand <= _LONGEST_TABLE:
        return sure + float(_cheapest_shipping(sizes, prices, rate[links], demand)[-1])
    modules = cover_costs(tariff(sizes, prices.min(axis=0, keepdims=True)), np.array([0]), np.array([demand]))
    return sure + float(modules[0] + demand * rate[links].min())


@kernel
def _cheapest_shipping(capacity: Ints, prices: FloatTable, rate: Floats, top: int) -> Floats:
    """The least cost of q = 0..top units over links with these module prices and costs a unit.

    No link has a limit of its own. Some cheapest way then fills every module but one, so this is the DP
    of α over all links' modules at once, and takes time linear in `top`.
    """
    least = np.full(top + 1, np.inf)
    least[0] = 0.0
    full = np.full(len(capacity), np.inf)
    for module in range(len(capacity)):
        for k in range(len(rate)):
            full[module] = min(full[module], prices[k, module] + capacity[module] * rate[k])
            for q in range(1, min(top, capacity[module]) + 1):
                least[q] = min(least[q], prices[k, module] + q * rate[k])
    for q in range(1, top + 1):
        for module in range(len(capacity)):
            if capacity[module] < q:
                least[q] = min(least[q], full[module] + least[q - capacity[module]])
    return least


@kernel
def _rows(customer_start: Ints, weight: Floats, least: Floats, point: Floats, threshold: float) -> RowArrays:
    customers, count, entries = np.empty(len(least), np.int64), 0, 0
    for j in range(len(least)):
        weights, values = weight[customer_start[j] : customer_start[j + 1]], point[customer_start[j] :]
        paid = 0.0
        for c in range(len(weights)):
            if values[c] > 0:
                paid += weights[c] * values[c]
        if least[j] > 0 and least[j] - paid > threshold:
            customers[count] = j
            count, entries = count + 1, entries + len(weights)

    start, column, value, upper = allocate(count, entries)
    e = 0
    for r in range(count):
        j = customers[r]
        for c in range(customer_start[j], customer_start[j + 1]):
            column[e], value[e] = c, -weight[c]
            e += weight[c] != 0
        start[r + 1], upper[r] = e, -least[j]
    return start, column[:e], value[:e], upper
