"""Helpers lose no plan. Most run as threads here, which start at once and see the lowered limits."""

import pickle
import threading
from collections import Counter
from contextlib import suppress
from queue import SimpleQueue

import pytest

import bnc
from bnc.solver.sites import workers
from bnc.solver.sites.sharing import Order, Race, Report
from tests import oracle

EAGER = {
    "sites.search._ALONE_SECONDS": 0,
    "sites.helper._TURN_SECONDS": 0,
    "cores.by_loads.NARROW": 1,
    "cores.by_branching._FIRST_DP_ROOM": 0,
    "cores.by_branching._TURN": 1,
    "cores.by_patterns._TURN": 1,
    "cores.by_patterns._QUICK": 1,
    "cores.turns._FIRST_STINT": 0,
    "cores.leaves._WORTH_A_RACE": 0,
}


class Thread:
    """Stands in for a `Child`, and counts what is said."""

    def __init__(self, main, inbox, said):
        self.inbox, self.mail, self.said = inbox, SimpleQueue(), said
        self.thread = threading.Thread(target=self.run, args=[main])
        self.thread.start()

    def run(self, main):
        with suppress(SystemExit):
            main(Line(self))

    def send(self, mail):
        self.mail.put(self.noted(mail))

    def noted(self, mail):
        if isinstance(mail[1], Order | Report):
            self.said.update("piece" if node.leaf else type(mail[1]).__name__ for node in mail[1].nodes)
        self.said["Race"] += isinstance(mail[1], Race)
        return pickle.dumps(mail)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.mail.put(None)
        self.thread.join()


class Line:
    def __init__(self, child):
        self.child = child

    def send(self, mail):
        self.child.inbox.put((self.child, self.child.noted(mail)))

    def has_message(self):
        return not self.child.mail.empty()

    def receive(self):
        if (data := self.child.mail.get()) is None:
            raise SystemExit
        return pickle.loads(data)


@pytest.fixture
def patient(monkeypatch):
    """The search does not go on until its helpers are ready."""
    start = workers.Workers.__init__

    def waiting(self, *arguments):
        start(self, *arguments)
        while not all(seat.free for seat in self._seats.values()):
            self._listen(1)

    monkeypatch.setattr(workers.Workers, "__init__", waiting)
    monkeypatch.setattr("bnc.solver.sites.search._ALONE_SECONDS", 0)


@pytest.mark.parametrize(
    ("count", "core", "heard"), [(2, "auto", "Race"), (3, "branching", "piece"), (3, "patterns", "piece")]
)
def test_nodes_pieces_and_races_lose_no_plan(count, core, heard, monkeypatch, patient, without_heuristics):
    instances = [oracle.seeded_instance(seed, sites=6, customers=14, most_demand=12) for seed in range(30)]
    expected, said = [bnc.solve(each, core="patterns").objective for each in instances], Counter()
    monkeypatch.setattr(workers, "Child", lambda main, inbox: Thread(main, inbox, said))
    for name, value in EAGER.items():
        monkeypatch.setattr(f"bnc.solver.{name}", value)
    for instance, optimum in zip(instances, expected, strict=True):
        result = bnc.solve(instance, workers=count, core=core)
        oracle.assert_solved(result, optimum)
        assert optimum is None or all(bound <= optimum + 1e-6 for _, _, bound in result.stats["history"])
    assert said[heard]
    assert said["Order"]


def test_processes_reach_the_same_optimum_and_count_their_cuts(patient):
    instance = bnc.generate("split", 10, 12, 3, seed=3)
    result = bnc.solve(instance, workers=2, core="cbc")
    oracle.assert_solved(result, bnc.solve(instance).objective)
    assert any(tally["added"] for tally in result.stats["cuts"].values())
