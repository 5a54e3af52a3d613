"""Tiny random instances, and their answers by brute force. Shares nothing with the solver."""

import itertools
import math
from functools import cache
from operator import add, le

import numpy as np
from hypothesis import strategies as st

import bnc

costs = st.one_of(st.integers(0, 3), st.integers(0, 40), st.integers(0, 4000).map(lambda n: n / 97))


@st.composite
def instances(draw, modular=None, most_demand=7, rules=True):
    """With zero demands, demands above every capacity, dominated modules, ties and forbidden links."""
    sites, customers = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    cost = draw(st.sampled_from([st.integers(0, 2), st.integers(0, 30), costs]))

    def several(strategy, count):
        return draw(st.lists(strategy, min_size=count, max_size=count))

    demand = several(st.integers(0, most_demand), customers)
    share = math.ceil(sum(demand) / sites)
    types = draw(st.integers(1 if modular else 0, 0 if modular is False else 3))
    slope = draw(st.sampled_from([st.just(0), cost]))
    plain = bnc.Instance.from_arrays(
        capacity=several(st.sampled_from([share, share + 1, share + 2, 2 * share, 3 * share, 0, 3]), sites),
        fixed_cost=several(cost, sites),
        demand=demand,
        unit_cost=[
            [None if draw(st.integers(0, 7)) == 7 else draw(cost) for _ in demand] for _ in range(sites)
        ],
        modules=several(st.tuples(st.integers(1, 6), cost, slope), types),
        distance=[several(st.integers(0, 5), customers) for _ in range(sites)],
        status=several(st.sampled_from([None] * 8 + ["open", "closed"]), sites),
        max_sites=draw(st.sampled_from([None, None, None, 3, 2, 1])),
        single_source=draw(st.integers(0, 4)) == 4,
    )
    return with_rules(plain, draw(st.integers(0, 9999))) if rules and draw(st.booleans()) else plain


def with_rules(instance, seed):
    """Each rule in about a third of the instances, and on some of the sites or links."""
    random, sites, links = np.random.default_rng(seed), len(instance.site_ids), len(instance.link_site)

    def some(count, most):
        return random.integers(0, most + 1, count) * (random.random(count) < 0.6)

    def prices():
        own = random.choice([np.nan, np.inf, 0, 1], links, p=[0.4, 0.3, 0.05, 0.25])
        return own * random.integers(1, 25, links)

    forced, group = np.array(instance.status) == "open", random.choice(np.array([None, "a", "a", "b"]), sites)
    rules = {
        "handling_cost": some(sites, 9),
        "min_load": np.minimum(some(sites, 2 * int(instance.demand.sum()) // sites), instance.capacity),
        "group": np.where(forced & (np.cumsum(forced) > 1), None, group),
        "min_sites": min(
            int(random.integers(1, sites + 1)), sites if instance.max_sites is None else instance.max_sites
        ),
        "link_fixed_cost": some(links, 20) if random.random() < 0.8 else 7,
        "installed": (some(links, 5) if random.random() < 0.8 else 2) if instance.modules else None,
        "prices": {module.id: prices() for module in instance.modules},
    }
    return instance.replace(**{name: value for name, value in rules.items() if random.random() < 0.35})


def seeded_instance(seed, sites=4, customers=6, most_demand=6):
    """Tighter and larger than `instances`, so that the searches have real work."""
    random = np.random.default_rng(seed)
    demand = random.integers(1, most_demand + 1, customers)
    cost = random.integers(0, random.choice([3, 30]), (sites, customers)) + random.random(
        (sites, customers)
    ) * (seed % 3 == 0)
    return bnc.Instance.from_arrays(
        capacity=np.ceil(
            demand.sum() / sites * random.choice([1.0, 1.2, 1.7]) * random.uniform(0.95, 1.3, sites)
        ),
        fixed_cost=random.integers(0, 60, sites),
        demand=demand,
        unit_cost=np.where(random.random(cost.shape) < 0.1, np.inf, cost),
        modules=[(2, 9, seed % 2), (5, 17, 2 * (seed % 2))][: random.choice(3, p=[0.15, 0.35, 0.5])],
        distance=random.integers(0, 9, cost.shape),
        max_sites=sites - 1 if seed % 7 == 0 else None,
        single_source=seed % 5 == 0,
    )


@cache
def cheapest_cover(sizes, prices, quantity):
    counts = itertools.product(*(range(math.ceil(quantity / size) + 1) for size in sizes))
    paid = (
        sum(n * price for n, price in zip(own, prices, strict=True) if n)
        for own in counts
        if np.dot(own, sizes) >= quantity
    )
    return min(paid) if sizes else 0


def link_cost(instance, k, flow):
    def rule(values, at):
        return 0 if values is None else values[at]

    sizes, beyond = (
        tuple(module.capacity for module in instance.modules),
        max(0, flow - rule(instance.installed, k)),
    )
    rate = instance.unit_cost[k] + rule(instance.handling_cost, instance.link_site[k])
    return (
        rate * flow
        + rule(instance.link_fixed_cost, k)
        + cheapest_cover(sizes, tuple(instance.module_prices(k)), beyond)
    )


def patterns(instance, j):
    """Every way to serve customer j: the flow from each site, and its cost."""
    links = {int(instance.link_site[k]): k for k in np.flatnonzero(instance.link_customer == j)}
    demand = int(instance.demand[j])
    usable = [i in links and status != "closed" for i, status in enumerate(instance.status)]
    choices = [
        range(min(demand, size) + 1) if ok else [0]
        for ok, size in zip(usable, instance.capacity, strict=True)
    ]
    for flows in itertools.product(*choices):
        if sum(flows) != demand or (instance.single_source and 0 < max(flows) < demand):
            continue
        if (cost := sum(link_cost(instance, links[i], q) for i, q in enumerate(flows) if q)) < math.inf:
            yield flows, float(cost)


def cheapest_by_load(instance):
    """For every vector of site loads that can occur, the least cost of the links."""
    best, capacity = {(0,) * len(instance.site_ids): 0.0}, instance.capacity.tolist()
    for j in range(len(instance.demand)):
        options, before, best = list(patterns(instance, j)), best, {}
        for (loads, paid), (flows, cost) in itertools.product(before.items(), options):
            after = tuple(map(add, loads, flows))
            if all(map(le, after, capacity)) and paid + cost < best.get(after, math.inf):
                best[after] = paid + cost
    return best


def lawful(instance, opened, loads):
    """Whether these sites may be the open ones, with these loads."""
    least = np.zeros(len(loads)) if instance.min_load is None else instance.min_load
    groups = [
        group for group, is_open in zip(instance.group or (), opened, strict=False) if group and is_open
    ]
    return (
        all(
            (status != "closed" and load >= minimum) if is_open else (status != "open" and not load)
            for is_open, status, load, minimum in zip(opened, instance.status, loads, least, strict=True)
        )
        and (instance.min_sites or 0)
        <= sum(opened)
        <= (len(loads) if instance.max_sites is None else instance.max_sites)
        and len(set(groups)) == len(groups)
    )


def site_cost(instance, loads):
    """Of the cheapest lawful site set, or infinite."""
    sets = itertools.product(*([True] if load else [False, True] for load in loads))
    return min((instance.fixed_cost @ own for own in sets if lawful(instance, own, loads)), default=math.inf)


def optimum(instance):
    """None if the instance is infeasible."""
    best = math.inf
    for loads, cost in cheapest_by_load(instance).items():
        if cost < best:
            best = min(best, cost + site_cost(instance, loads))
    return None if best == math.inf else best


def plans(instance, most=20_000):
    """Feasible plans, as site-by-customer flows and their cost; all of them if there are few."""
    options = [list(patterns(instance, j)) for j in range(len(instance.demand))]
    stride = math.prod(map(len, options)) // most + 1
    for choice in itertools.islice(itertools.product(*options), 0, None, stride):
        flows = np.array([pattern for pattern, _ in choice]).T
        cost = sum(cost for _, cost in choice) + site_cost(instance, flows.sum(axis=1))
        if (flows.sum(axis=1) <= instance.capacity).all() and cost < math.inf:
            yield flows, cost


def link_flows(translation, flows):
    """A site-by-customer matrix as the solver's flow on each of its links."""
    instance, links = translation.instance, translation.links
    return flows[instance.link_site[links], instance.link_customer[links]]


def never(_work):
    """A poll that lets every search run to its end."""
    return False


def assert_solved(result, expected):
    if expected is None:
        assert (result.status, result.stop, result.plan) == ("infeasible", "proved", None)
        assert result.reason
    else:
        assert (result.status, result.stop) == ("optimal", "proved")
        assert math.isclose(result.objective, expected, rel_tol=1e-8, abs_tol=1e-12)
        assert result.bound == result.objective
