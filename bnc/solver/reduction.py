"""`reduce`: find a good plan, then drop the sites and flows that no plan as good can have.

The search over sites lists the site sets whose bound does not exceed the plan's cost, and the model keeps
the union of their cores. The plan itself stays in it, so the proof is always left to branch and cut.
"""

from math import inf

import numpy as np

from bnc.solver.cores.scopes import of_leaf, of_node
from bnc.solver.problem.network import FREE, OPEN, Ranges
from bnc.solver.problem.problem import TOLERANCE
from bnc.solver.problem.run import Run
from bnc.solver.problem.scope import Scope
from bnc.solver.sites.lagrangian import appraise
from bnc.solver.sites.neighbourhoods import Neighbourhoods
from bnc.solver.sites.node import Node
from bnc.solver.sites.tree import Tree
from knapsack.fallbacks import gave_up
from knapsack.kernel import Ints

_MOST_NODES = 3000
_MOST_SITE_SETS = 300
_EFFORT = 5e8
"""Nanoseconds for the site sets' own searches."""


def reduce(tree: Tree) -> Scope:
    run = tree.run
    with run.phase("reduce"):
        nodes = _survivors(tree)
        if run.flow is None or run.should_stop():
            return Scope.whole(run.problem)
        target = _target(run)
        scopes = [
            _scope(tree, node, target) for node in nodes if node.bound <= target and not run.should_stop()
        ]
        if run.should_stop() or not any(scopes):
            return Scope.whole(run.problem)
        return _union([scope for scope in scopes if scope])


def _target(run: Run) -> float:
    return run.cutoff if run.flow is None else run.cost * (1 + TOLERANCE)


def _survivors(tree: Tree) -> list[Node]:
    """Nodes, least bound first, that hold every plan as good as the run's. Improves that plan on the way."""
    run, nodes = tree.run, [tree.root]
    site_sets: list[Node] = []
    for _ in range(_MOST_NODES):
        nodes.sort(key=lambda node: -node.bound)
        if not nodes or len(site_sets) >= _MOST_SITE_SETS or run.should_stop():
            break
        node = nodes.pop()
        if node.bound > _target(run) or np.count_nonzero(node.sites == OPEN) > run.problem.max_sites:
            continue
        if FREE in node.sites:
            children, proof = tree.branching.children(node, _target(run))
            nodes += children
            if proof:
                tree.try_sites(proof.chosen)
        else:
            node.leaf = tree.leaves.at(node.sites)
            node.bound = max(node.bound, node.leaf.base)
            site_sets.append(node)
            tree.leaves.dive(node.leaf)
        run.raise_bound(min([run.cutoff, *(each.bound for each in nodes + site_sets)]))
    _improve(tree, site_sets)
    nodes = [node for node in nodes if node.bound <= _target(run)]
    gave_up("reduction", len(nodes) > 0)
    return [*site_sets, _merged(tree, nodes)] if nodes else site_sets


def _improve(tree: Tree, site_sets: list[Node]) -> None:
    """Look for the best plan in these site sets for a while. The best plan's own keeps the bound it had."""
    run, polish = tree.run, Neighbourhoods(tree)
    leaves, end = [node.leaf for node in site_sets if node.leaf], run.effort + _EFFORT
    while run.effort < end and not run.should_stop():
        if not (leaves := [leaf for leaf in leaves if leaf.bound <= run.cutoff and not leaf.parts]):
            break
        tree.leaves.advance(min(leaves, key=lambda leaf: leaf.bound))
        while polish.is_due and not run.should_stop():
            polish.take_turn()
    in_use = np.zeros(0, np.int64) if run.flow is None else run.problem.open_sites(run.flow)
    for node in site_sets:
        if node.leaf and (node.sites[in_use] != OPEN).any() and node.leaf.bound > run.cutoff:
            node.bound = inf
    site_sets.sort(key=lambda node: node.bound)


def _merged(tree: Tree, nodes: list[Node]) -> Node:
    """One node that holds all of these, with what they agree on."""
    sites = _agreed([node.sites for node in nodes])
    return Node(min(node.bound for node in nodes), sites, tree.root.quotas, tree.root.duals)


def _agreed(decisions: list[Ints]) -> Ints:
    return np.where((np.array(decisions) == decisions[0]).all(axis=0), decisions[0], FREE)


def _scope(tree: Tree, node: Node, target: float) -> Scope | None:
    if node.leaf:
        return of_leaf(tree.leaves.shop, node.leaf, target)
    price = appraise(tree.relaxation.classic, node.sites, node.duals.pay)[1]
    link_price = tree.relaxation.link_prices(node.sites, node.duals.pay, price)
    return of_node(tree.run, node.sites, price, link_price, target)


def _union(scopes: list[Scope]) -> Scope:
    """With the site prices of the first."""
    flows = Ranges.union([scope.flows for scope in scopes])
    return Scope(_agreed([scope.sites for scope in scopes]), flows, scopes[0].site_price)
