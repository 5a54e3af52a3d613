"""What the processes of one search tell each other, and which nodes they give away."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from bnc.solver.cores.turns import Way
from bnc.solver.sites.branching import Lessons
from bnc.solver.sites.node import Node
from bnc.solver.sites.tree import Tree
from knapsack.kernel import Ints
from separators.gate import Tally

_MOST_NODES = 16
"""In one message."""


class Order(NamedTuple):
    """To a helper, which answers with one `Report`."""

    nodes: list[Node]
    rival: float
    """The least bound of the process that is worst off."""
    lessons: Lessons


class Report(NamedTuple):
    nodes: list[Node]
    kept: float
    """The least bound in the helper's tree."""
    lessons: Lessons
    explored: int
    effort: float
    """All of the helper's so far."""
    cores: dict[str, int]
    tallies: dict[str, Tally]
    fallbacks: dict[str, int]


class Race(NamedTuple):
    """A bound on a site set that two processes work on, each in its own ways. It goes in both directions."""

    sites: Ints
    bound: float
    over: bool = False
    taken: type[Way] | None = None
    """In the first message: the way that the parent keeps."""


def share(tree: Tree, rival: float) -> list[Node]:
    """Take out every second node that is better than `rival`. Leaves that are under way stay."""
    better: list[Node] = []
    while tree.bound < rival and tree.bound <= tree.run.cutoff and len(better) < 2 * _MOST_NODES:
        better.append(tree.pop())
    better.sort(key=lambda node: not _is_under_way(tree, node))
    given = []
    for rank, node in enumerate(better):
        if rank % 2 and not _is_under_way(tree, node):
            given.append(light(node))
        else:
            tree.push(node)
    return given


def share_core(tree: Tree, rival: float) -> list[Node]:
    """A piece of the best node's core, if it can spare one."""
    leaf = tree.next_leaf
    if leaf and tree.leaves.is_under_way(leaf) and (piece := tree.leaves.spare(leaf, rival)):
        return [replace(tree.root, bound=piece.bound, sites=piece.sites, leaf=piece)]
    return []


def light(node: Node) -> Node:
    """A whole site set's leaf is made again by whoever takes it."""
    part = node.leaf and (node.leaf.ranges or node.leaf.piece) and replace(node.leaf, relaxed=None)
    return replace(node, leaf=part or None)


def _is_under_way(tree: Tree, node: Node) -> bool:
    return bool(node.leaf and tree.leaves.is_under_way(node.leaf))
