"""What a model for CBC needs in order to hold all plans of some site decisions up to a target."""

from contextlib import suppress

import numpy as np

from bnc.solver.cores.by_patterns import most_corners
from bnc.solver.cores.core import Core, CoreTooLargeError
from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.part import Part, Pricing, all_flows
from bnc.solver.cores.pricing import Priced, pricing_effort, site_values
from bnc.solver.cores.residues import Residues, has_many_modules
from bnc.solver.cores.workshop import FEW_STEPS, Workshop
from bnc.solver.problem.network import FREE, Ranges
from bnc.solver.problem.run import Run
from bnc.solver.problem.scope import Scope
from knapsack.kernel import Floats, Ints

_HEAT, _SWEEPS = (1 / 25, 1 / 50, 1 / 100), 30
_LEAF_EFFORT, _NODE_EFFORT = 3e7, 5e8
"""Nanoseconds that one pass over tables by unit may take."""


def of_leaf(shop: Workshop, leaf: Leaf, target: float) -> Scope | None:
    """None if the site set has no plan up to `target`."""
    run = shop.run
    if has_many_modules(run.problem.network):
        with suppress(CoreTooLargeError):
            return _by_residues(shop, leaf, target)
    try:
        priced = shop.by_unit(leaf, target, _NODE_EFFORT / 5)
    except CoreTooLargeError:
        part, pricing = shop.fine(leaf, target)
        return (
            Scope(leaf.sites, _listed(run, part, pricing, target), pricing.price)
            if pricing.bound <= target
            else None
        )
    if not (contents := priced.core(target)):
        return None
    try:
        core = Core(*contents, target, run.should_stop, _LEAF_EFFORT)
        core.tighten(_HEAT, _SWEEPS)
    except CoreTooLargeError:
        return Scope(leaf.sites, priced.flows_within(target), priced.site_price)
    return None if core.empty else Scope(leaf.sites, core.flows(), priced.site_price)


def _by_residues(shop: Workshop, leaf: Leaf, target: float) -> Scope | None:
    run, pricing = shop.run, shop.relaxed(leaf).pricing
    if pricing.bound > target:
        return None
    residues = Residues(
        run.problem.network, leaf.sites, shop.part(leaf).narrowed(pricing, target), run.should_stop
    )
    if (price := residues.prices()) is None or not (contents := residues.core(price)):
        return None
    core = Core(*contents, target, run.should_stop, _LEAF_EFFORT)
    core.tighten(_HEAT, _SWEEPS)
    return None if core.empty else Scope(leaf.sites, residues.flows(core), price)


def of_node(run: Run, sites: Ints, price: Floats, link_price: Floats, target: float) -> Scope | None:
    """With some sites undecided, at the prices π on capacity and μ on their links."""
    network, ranges = run.problem.network, all_flows(run.problem.network, sites)
    if pricing_effort(network, ranges) <= _NODE_EFFORT:
        return Scope(sites, Priced(network, sites, ranges, price, link_price).flows_within(target), price)
    part = Part(network, sites, ranges, FEW_STEPS, run.should_stop)
    pricing = part.priced(price, run.should_stop, link_price)
    price = pricing.price
    # The part charges an undecided site nothing, and credits it with its capacity.
    own = np.minimum(site_values(network, price, link_price), 0) + price * part.capacity
    pricing = pricing._replace(bound=pricing.bound + float(own[sites == FREE].sum()))
    if pricing.bound > target:
        return None
    return Scope(sites, _positive(run, part.narrowed(pricing, target, link_price)), price)


def _positive(run: Run, ranges: Ranges) -> Ranges:
    ranges = ranges.where(ranges.high > 0)
    return ranges._replace(
        low=ranges.high if run.problem.network.single_source else np.maximum(ranges.low, 1)
    )


def _listed(run: Run, part: Part, pricing: Pricing, target: float) -> Ranges:
    """Between the corners of the boxes within the target. A customer with too many keeps its ranges."""
    room = target - pricing.bound
    corners, rooms = part.corners(pricing, room, most_corners(part), run.should_stop)
    low, high = part.pieces.high.copy(), np.zeros_like(part.pieces.high)
    np.minimum.at(low, corners.piece, corners.flow)
    np.maximum.at(high, corners.piece, corners.flow)
    listed = Ranges(part.link[part.owner], low, high).where(low <= high)
    unlisted = ~np.isin(part.ranges.link, part.link[rooms[part.customer] == room])
    return Ranges.union([listed, _positive(run, part.ranges.where(unlisted))])
