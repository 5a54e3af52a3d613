"""Options, stopping and statistics."""

import json
import os
import signal

import pytest

import bnc

SLOW_WAYS = [{}, {"core": "cbc"}, {"formulation": "dm+"}, {"cuts": "paper", "reduce": False}]


@pytest.fixture(scope="module")
def hard():
    """No method proves it within minutes."""
    return bnc.generate("tight", 40, 160, 2, seed=0)


def assert_stopped(result, stop):
    assert (result.status, result.stop) == ("feasible", stop)
    assert bnc.check(result.instance, result.plan).cost == result.objective
    assert 0 < result.bound < result.objective


def test_the_tiny_instance(tiny):
    result = bnc.solve(tiny)
    assert (result.status, result.objective, result.bound, result.gap) == ("optimal", 1431, 1431, 0)
    assert result.plan == bnc.Plan(
        ["s1"], [bnc.Link("s1", "c1", 12, {"m8": 2}), bnc.Link("s1", "c2", 7, {"m8": 1})]
    )
    assert json.loads(json.dumps(result.to_dict()))["links"][0] == {
        "site": "s1",
        "customer": "c1",
        "flow": 12,
        "modules": {"m8": 2},
    }


@pytest.mark.parametrize(
    ("options", "ran"),
    [
        ({}, ("site-first", None)),
        ({"cuts": ["21", 22, "module"]}, ("direct", "dm+")),
        ({"cuts": "none"}, ("direct", "dm+")),
        ({"formulation": "m"}, ("direct", "m")),
        ({"levels": "capacity"}, ("direct", "dm+")),
        ({"callback": "static"}, ("direct", "dm+")),
    ],
)
def test_shaping_the_model_selects_the_direct_method(tiny, options, ran):
    stats = bnc.solve(tiny, **options).stats
    assert (stats["method"], stats["formulation"]) == ran


def test_a_preset_takes_the_families_that_fit(tiny):
    assert list(bnc.solve(tiny, "paper", formulation="m").stats["cuts"]) == [
        "site-count",
        "flow-link",
        "module",
    ]
    classic = bnc.solve(tiny.replace(modules=[]), method="direct").stats
    assert (classic["formulation"], list(classic["cuts"])) == ("m", ["site-count", "flow-link"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": "26"}, "no family '26'"),
        ({"cuts": "21", "formulation": "m"}, "'floor' is an inequality of"),
        ({"cuts": [object()]}, "separate"),
        ({"method": "fast"}, "one of auto, direct, site-first"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"gap": 5}, "fraction"),
        ({"workers": 0}, "workers"),
        ({"start": bnc.Plan([], [])}, "customer 'c1' gets 0"),
    ],
)
def test_bad_options_are_refused(tiny, options, message):
    with pytest.raises(bnc.InputError, match=message):
        bnc.solve(tiny, **options)


@pytest.mark.parametrize("options", SLOW_WAYS)
def test_a_time_limit_gives_a_plan_and_a_bound(hard, options):
    assert_stopped(bnc.solve(hard, time_limit=1, **options), "time_limit")


@pytest.mark.parametrize("options", SLOW_WAYS)
def test_an_evident_plan_comes_even_with_no_time(hard, options):
    result = bnc.solve(hard, time_limit=0, **options)
    assert (result.status, result.stop) == ("feasible", "time_limit")
    assert 0 <= result.bound < result.objective


@pytest.mark.parametrize("options", [{}, {"cuts": "paper"}])
@pytest.mark.parametrize("family", ["kilos", "yearly", "onestop", "towns"])
def test_a_stop_at_any_moment_leaves_a_true_bound(family, options, monkeypatch):
    from bnc.solver.problem.run import Run

    instance, should_stop, left = bnc.generate(family, 6, 14, seed=1), Run.should_stop, [0]
    best = bnc.solve(instance).objective

    def counting(run, work=0.0):
        left[0] -= 1
        run.interrupted |= left[0] < 0
        return should_stop(run, work)

    monkeypatch.setattr(Run, "should_stop", counting)
    for left[0] in range(0, 400, 11):
        result = bnc.solve(instance, **options)
        assert result.bound <= best * (1 + 1e-9)
        assert result.objective >= best * (1 - 1e-9)


@pytest.mark.parametrize("options", [*SLOW_WAYS, {"workers": 2}])
def test_ctrl_c_gives_a_plan_and_a_bound(hard, options):
    def press(progress):
        if progress.seconds > 1 and progress.phase != "done":
            os.kill(os.getpid(), signal.SIGINT)

    before = signal.getsignal(signal.SIGINT)
    assert_stopped(bnc.solve(hard, progress=press, **options), "interrupt")
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.parametrize("options", SLOW_WAYS)
def test_a_gap_limit_is_met_and_every_bound_on_the_way_is_true(options):
    instance = bnc.generate("paper", 8, 30, 3, seed=1, ratio=1.5)
    best, result = bnc.solve(instance).objective, bnc.solve(instance, gap=0.004, **options)
    assert result.stop in ("gap", "proved")
    assert result.gap <= 0.004
    assert all(bound <= best <= (plan or best) + 1e-6 for _, plan, bound in result.stats["history"])


def test_a_start_is_never_lost(hard):
    good = bnc.solve(hard, time_limit=1)
    assert bnc.solve(hard, start=good.plan, time_limit=0).objective <= good.objective


def test_a_start_off_the_common_factor_is_taken(tiny):
    even = tiny.replace(demand=[12, 8], capacity=[40, 16])
    links = [
        bnc.Link("s1", "c1", 1, {"m8": 1}),
        bnc.Link("s2", "c1", 11, {"m8": 2}),
        bnc.Link("s1", "c2", 8, {"m8": 1}),
    ]
    result = bnc.solve(even, start=bnc.Plan(["s1", "s2"], links))
    assert (result.stats["history"][0][1], result.objective) == (1400 + 400 + 14 + 33 + 72, 1440)


def test_the_same_seed_gives_the_same_plan():
    instance = bnc.generate("flat", 12, 60, 2, seed=4)
    assert bnc.solve(instance, seed=3).plan == bnc.solve(instance, seed=3).plan


def test_a_model_too_large_is_refused_before_it_is_built():
    instance = bnc.generate("bulk", 100, 1000)
    with pytest.raises(bnc.ModelTooLargeError, match=r"2\d\d,\d{3},\d{3} columns.*GB.*--levels steps"):
        bnc.solve(instance, formulation="dm+", levels="demand", reduce=False)


def test_large_demands_go_in_steps_unless_units_were_promised():
    class Own:
        def separate(self, model, point):
            assert model.stepped is None

    instance = bnc.generate("lines", 3, 5, seed=1)
    best = bnc.solve(instance).objective
    for options, levels in [
        ({}, "steps"),
        ({"levels": "demand"}, "demand"),
        ({"cuts": ["22", Own()]}, "demand"),
    ]:
        result = bnc.solve(instance, **{"cuts": "21,22,25"} | options)
        assert (result.stats["formulation"], result.stats["levels"], result.objective) == (
            "dm+",
            levels,
            best,
        )
    assert bnc.bound(instance, "25", formulation="dm+").stats["levels"] == "demand"
    with pytest.raises(bnc.InputError, match="your own separator"):
        bnc.solve(instance, [Own()], levels="steps")


def test_the_papers_families_add_cuts_in_steps():
    instance = bnc.generate("kilos", 4, 10, seed=2)
    result = bnc.solve(instance, "21,22,25", reduce=False, debug_plan=(best := bnc.solve(instance)).plan)
    assert (result.stats["levels"], result.objective) == ("steps", best.objective)
    assert all(tally["added"] for tally in result.stats["cuts"].values())


def test_the_library_is_silent(tiny, capfd):
    bnc.bound(tiny)
    bnc.solve(tiny, "paper", reduce=False)
    assert capfd.readouterr() == ("", "")


def test_a_plan_that_fails_the_checker_is_never_returned(tiny, monkeypatch):
    monkeypatch.setattr("bnc.solver.problem.translation.Translation.plan", lambda *_: bnc.Plan(["s1"], []))
    with pytest.raises(RuntimeError, match="fails the check"):
        bnc.solve(tiny)
