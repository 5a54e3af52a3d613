import pytest

from bnc.solver.cores.leaves import Leaves
from bnc.solver.sites import moves
from bnc.solver.sites.tree import Tree


@pytest.fixture
def without_heuristics(monkeypatch):
    """On small instances the first plan is often optimal, which would hide a bound that cuts off too much."""
    monkeypatch.setattr(Tree, "find_first_plan", lambda tree: None)
    monkeypatch.setattr(Tree, "try_sites", lambda tree, is_open: None)
    monkeypatch.setattr(moves, "rough_plan", lambda run: None)
    monkeypatch.setattr(Leaves, "repair", lambda *_: None)
