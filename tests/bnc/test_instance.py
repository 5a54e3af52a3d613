import dataclasses

import numpy as np
import pytest

import bnc


def test_an_instance_is_immutable_and_keeps_no_reference_to_its_inputs(tiny):
    demand = np.array([1, 2])
    changed = tiny.replace(demand=demand, capacity={"s2": 3})
    demand[0] = 9
    assert (changed.demand.tolist(), changed.capacity.tolist(), tiny.capacity.tolist()) == (
        [1, 2],
        [40, 3],
        [40, 15],
    )
    assert changed != tiny == tiny.replace()
    with pytest.raises(dataclasses.FrozenInstanceError):
        tiny.max_sites = 1
    with pytest.raises(ValueError, match="read-only"):
        tiny.demand[0] = 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [1, -2]}, "customer 'c2': demand is -2"),
        ({"demand": [1.5, 2]}, "whole number"),
        ({"demand": [1, 2, 3]}, "shape"),
        ({"fixed_cost": [np.nan, 1]}, "site 's1': fixed_cost is nan"),
        ({"unit_cost": [1, 2, np.inf, 4]}, "link from 's1' to 'c2'"),
        ({"site_ids": ["a", "a"]}, "'a' is used 2 times"),
        ({"link_site": [0, 0, 0, 1]}, "given twice"),
        ({"modules": [(0, 1)]}, "positive"),
        ({"modules": [(8, 1, 2)], "site_xy": None}, "no distances or coordinates"),
        ({"status": {"s9": "open"}}, "no id 's9'"),
        ({"status": ["shut", None]}, "'shut'"),
        ({"max_sites": 1.5}, "max_sites"),
        ({"max_site": 1}, "no field 'max_site'"),
    ],
)
def test_bad_values_are_named(tiny, changes, message):
    with pytest.raises(bnc.InputError, match=message):
        tiny.replace(**changes)


def test_none_forbids_a_link_but_nan_is_a_fault():
    assert bnc.Instance.from_arrays(5, 1, 1, [[1, None], [np.inf, 2]]).unit_cost.tolist() == [1, 2]
    with pytest.raises(bnc.InputError, match="nan"):
        bnc.Instance.from_arrays(5, 1, 1, [[1, np.nan]])


def test_lengths_from_lon_and_lat_are_kilometres():
    instance = bnc.Instance.from_arrays(
        1, 1, 1, [[1]], site_xy=[[0, 0]], customer_xy=[[90, 0]], geographic=True
    )
    assert instance.link_length[0] == pytest.approx(10_007.6, abs=0.1)


@pytest.mark.parametrize(
    ("family", "demands"),
    [("paper", (5, 35)), ("heavy", (20, 150)), ("bulk", (100, 5000)), ("planner", (5, 35))],
)
def test_generated_instances_are_seeded_and_have_their_familys_shape(family, demands):
    instance = bnc.generate(family, 8, 200, 2, seed=5)
    assert instance == bnc.generate(family, 8, 200, 2, seed=5)
    assert (instance.demand != bnc.generate(family, 8, 200, 2, seed=6).demand).any()
    assert demands[0] <= instance.demand.min() < instance.demand.max() <= demands[1]
    assert (len(instance.link_site) < 1600) == (family == "planner")


def test_quantities_that_differ_in_the_last_bit_are_equal():
    noisy = bnc.Instance.from_arrays(
        0.3, 1, [0.1 + 0.2, 1e-17], [[1, None]], [(0.1, 1)], min_load=3 * 0.1, unit=0.1
    )
    assert (noisy.demand.tolist(), noisy.min_load.tolist()) == ([0.3, 0], [0.3])
    result = bnc.solve(noisy)
    assert (result.objective, result.to_frames()["links"]["spare_capacity"].tolist()) == (4.3, [0])
    dust = bnc.Link("s1", "c2", 1e-17, {})
    assert bnc.check(noisy, bnc.Plan(["s1"], [*result.plan.links, dust])).feasible
