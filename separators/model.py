"""What a separator knows about the model whose LP point it cuts off."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, FloatTable, Ints, IntTable
from knapsack.pieces import Pieces


class Stepped(NamedTuple):
    """What (DM+) in steps adds. A step's z ships the step's least flow, and its link's surplus the rest."""

    most: Ints
    """By column: the most that one of it may carry, surplus included. The surplus itself has 0."""
    is_step: Flags
    """By column. The others are a y, a surplus, or a count of full modules."""
    pieces: Pieces
    """α on the flows that each link may take."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """The columns of (DM+) or (M), described in one way for both.

    Column i is y_i, for every site of the instance. The other columns follow link by link, and links
    customer by customer. One unit of column c ships `flow[c]` and installs `modules[c]`: a z_ijq ships
    q and installs μ(q), an x_ij ships 1, and a u_ijl installs one module. Weighted sums over a link's
    columns therefore give (17) and (18). Customers without demand are not in the model. Quantities count
    the instance's `unit`, and costs are the instance's times a positive factor. In (M), a link with a fixed
    cost has one more column, which ships and installs nothing, and pays it.
    """

    formulation: str
    """`"dm+"` or `"m"`."""
    single_source: bool
    site_ids: tuple[str, ...]
    capacity: Ints
    """By site; 0 for one that is closed in this model."""
    site_price: Floats
    """By site, π: what a unit of its capacity is worth, where that is known, else 0."""
    customer_ids: tuple[str, ...]
    demand: Ints
    module_capacity: Ints
    link_start: Ints
    """Customer j has links `link_start[j]..link_start[j + 1]`."""
    link_site: Ints
    link_unit_cost: Floats
    link_prices: FloatTable
    """By link and module type."""
    column_start: Ints
    """Link k has columns `column_start[k]..column_start[k + 1]`."""
    flow: Ints
    modules: IntTable
    cost: Floats
    fee: Floats
    """By column: the part of its cost that is its link's fixed cost."""
    link_installed: Ints
    """By link: capacity that is there without any module."""
    stepped: Stepped | None = None
    """Only the built-in families ever see a model in steps."""

    @cached_property
    def link_customer(self) -> Ints:
        return np.repeat(np.arange(len(self.demand)), np.diff(self.link_start))

    @cached_property
    def shortfall(self) -> Ints:
        """By customer: the demand that is left for modules once all installed capacity is full."""
        installed = np.bincount(self.link_customer, self.link_installed, len(self.demand))
        return np.maximum(self.demand - installed, 0).astype(np.int64)

    @cached_property
    def link(self) -> Ints:
        """By column: its link, or −1 for a y."""
        return np.repeat(np.arange(-1, len(self.link_site)), np.diff(self.column_start, prepend=0))

    @cached_property
    def site(self) -> Ints:
        """By column: its site."""
        sites = len(self.capacity)
        return np.concatenate([np.arange(sites), self.link_site[self.link[sites:]]])

    @cached_property
    def customer_start(self) -> Ints:
        """Customer j has columns `customer_start[j]..customer_start[j + 1]`."""
        return self.column_start[self.link_start]

    def columns(self, customer: int) -> Ints:
        """The columns of all of a customer's links."""
        return np.arange(self.customer_start[customer], self.customer_start[customer + 1])
