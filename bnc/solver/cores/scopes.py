"""What a model for CBC needs in order to hold all plans of some site decisions up to a target."""

import numpy as np

from bnc.solver.cores import by_loads, by_patterns
from bnc.solver.cores.by_loads import Workshop
from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.mixing import TooManyRowsError, best_prices
from bnc.solver.cores.part import Part, Pricing, all_flows
from bnc.solver.cores.pricing import Priced, site_values
from bnc.solver.problem.network import FREE, Ranges
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.run import Run
from bnc.solver.problem.scope import Scope
from knapsack.kernel import Floats, Ints

_MOST_LEVELS = 12_000_000
_MOST_DP_STEPS = 4e8


def by_unit(problem: Problem) -> bool:
    """Whether the customer DP, with its table entry for each unit, is affordable."""
    network = problem.network
    return network.single_source or (
        problem.modular
        and network.limit.sum() <= _MOST_LEVELS
        and network.limit @ network.demand[network.customer].astype(float) <= _MOST_DP_STEPS
    )


class Scopes:
    def __init__(self, workshop: Workshop, by_unit: bool) -> None:
        self._workshop, self.by_unit = workshop, by_unit

    def of_leaf(self, run: Run, leaf: Leaf, target: float) -> Scope | None:
        """None if the site set has no plan up to `target`."""
        if self.by_unit:
            flows = by_loads.flows_within(run, self._workshop.priced(run, leaf), target)
            return flows and Scope(leaf.sites, flows, leaf.site_price)
        part = self._part(run, leaf.sites)
        try:
            pricing = best_prices(part, leaf.site_price, target, run.should_stop)[0]
            if pricing.bound <= target:
                part, pricing = by_patterns.within(run, leaf.sites, part, pricing, target)
        except TooManyRowsError:
            pricing = part.priced(leaf.site_price, run.should_stop)
        return (
            Scope(leaf.sites, _listed(run, part, pricing, target), pricing.price)
            if pricing.bound <= target
            else None
        )

    def of_node(
        self, run: Run, sites: Ints, price: Floats, link_price: Floats, target: float
    ) -> Scope | None:
        """With some sites undecided, at the prices π on capacity and μ on their links."""
        network = run.problem.network
        if self.by_unit:
            return Scope(sites, Priced(network, sites, price, link_price).flows_within(target), price)
        part = self._part(run, sites)
        pricing = part.priced(price, run.should_stop, link_price)
        # The part charges an undecided site nothing, and credits it with its capacity.
        own = np.minimum(site_values(network, price, link_price), 0) + price * part.capacity
        pricing = pricing._replace(bound=pricing.bound + float(own[sites == FREE].sum()))
        if pricing.bound > target:
            return None
        return Scope(sites, _positive(run, part.narrowed(pricing, target, link_price)), price)

    def _part(self, run: Run, sites: Ints) -> Part:
        network = run.problem.network
        return Part(
            network, sites, all_flows(network, sites), by_patterns.FEW_STEPS, run.should_stop
        )


def _positive(run: Run, ranges: Ranges) -> Ranges:
    ranges = ranges.where(ranges.high > 0)
    return ranges._replace(
        low=ranges.high if run.problem.network.single_source else np.maximum(ranges.low, 1)
    )


def _listed(run: Run, part: Part, pricing: Pricing, target: float) -> Ranges:
    """The flows between the corners of the boxes within the target. A customer with too many keeps its ranges."""
    room = target - pricing.bound
    corners, rooms = part.corners(pricing, room, by_patterns.most_corners(part), run.should_stop)
    low, high = part.pieces.high.copy(), np.zeros_like(part.pieces.high)
    np.minimum.at(low, corners.piece, corners.flow)
    np.maximum.at(high, corners.piece, corners.flow)
    listed = Ranges(part.link[part.owner], low, high).where(low <= high)
    unlisted = ~np.isin(part.ranges.link, part.link[rooms[part.customer] == room])
    return Ranges.union([listed, _positive(run, part.ranges.where(unlisted))])
