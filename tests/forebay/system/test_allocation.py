import numpy as np
import pytest
import torch
from scipy.optimize import linprog

from forebay.core.devices import HOST
from forebay.kinds.system.allocation import Allocator
from forebay.kinds.system.network import Network
from forebay.kinds.system.spec import SystemSpec


def random_system(rng):
    """Cycles, two-way and parallel links, narrow links, and two outlets. Every node can spill."""
    inflows, lakes, junctions, demands = (
        [f"{kind}{place}" for place in range(rng.integers(1, most + 1))]
        for kind, most in zip("irjd", (3, 3, 4, 4), strict=True)
    )
    inner = inflows + lakes + junctions

    def link(source, to, limited):
        return {"from": str(source), "to": str(to)} | ({"capacity": rng.integers(1, 9, 12).tolist()} if limited else {})

    links = [link(*rng.choice(inner, 2, replace=False), rng.random() < 0.7) for _ in range(rng.integers(3, 16))]
    links += [link(rng.choice(inner), name, rng.random() < 0.5) for name in demands * 2]
    links += [link(rng.choice(inflows + lakes), name, True) for name in [*demands, "river"]]
    links += [link(name, "sea", False) for name in inner]
    ranks = iter(rng.permutation(20).tolist())
    rule = {"reservoir": "r0", "below": 15, "supply": 0.6}
    return SystemSpec(
        name="random",
        kind="system",
        streamflow="unused",
        links=links,
        junctions=junctions,
        inflows={name: {"site": name} for name in inflows},
        reservoirs={
            name: {
                "capacity": rng.uniform(20, 30, 12).tolist(),
                "dead_storage": 6,
                "evaporation": 0.1,
                "priority": next(ranks),
            }
            for name in lakes
        },
        demands={
            name: {"volume": rng.uniform(0, 15, 12).tolist(), "priority": next(ranks), "restrictions": [rule]}
            for name in demands
        },
        outlets={"river": {"minimum_flow": 4, "priority": next(ranks)}, "sea": {}},
    )


def by_linear_programs(spec, month, storage, inflow):
    """One program for each priority, each holding what the earlier ones won, with every node in balance."""
    nodes, links = spec.nodes, spec.links
    water = dict(zip(spec.inflows, inflow, strict=True))
    start = dict(zip(spec.reservoirs, storage, strict=True))
    bounds = {
        name: (0, demand.volume[month] * (0.6 if start["r0"] < 15 else 1)) for name, demand in spec.demands.items()
    }
    bounds["river"] = (0, 4)
    for name, lake in spec.reservoirs.items():
        water[name] = 0.9 * start[name]
        bounds[name] = (min(6, water[name]), lake.capacity[month])
    takers = [*bounds, *spec.outlets]
    balance = np.zeros((len(nodes), len(takers) + len(links)))
    balance[[nodes.index(name) for name in takers], range(len(takers))] = 1
    for column, link in enumerate(links, len(takers)):
        balance[[nodes.index(link.source), nodes.index(link.to)], column] = 1, -1
    limits = [*bounds.values(), (0, None), (0, None), *((0, link.capacity and link.capacity[month]) for link in links)]
    for name in sorted(bounds, key=spec.priorities.get):
        column = takers.index(name)
        best = linprog(-np.eye(len(limits))[column], A_eq=balance, b_eq=[water.get(n, 0) for n in nodes], bounds=limits)
        assert best.success
        limits[column] = (best.x[column] - 1e-9, limits[column][1])
    return best.x[: len(bounds)]


@pytest.mark.parametrize("seed", range(30))
def test_a_month_agrees_with_linear_programs(seed):
    rng = np.random.default_rng(seed)
    spec, month = random_system(rng), seed % 12
    storage, inflow = rng.uniform(0, 32, (len(spec.reservoirs), 50)), rng.exponential(6, (len(spec.inflows), 50))
    inflow[:, 1] = 0
    outcome = Network(spec, HOST).run_month(month, torch.tensor(storage), torch.tensor(inflow), 1.0)
    found = torch.cat([outcome.delivered, outcome.storage]).numpy()
    for trace in range(3):
        expected = by_linear_programs(spec, month, storage[:, trace], inflow[:, trace])
        np.testing.assert_allclose(found[:, trace], expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_water_is_conserved_in_a_mesh_and_traces_do_not_touch(seed):
    rng = np.random.default_rng(seed)
    ends = np.array([rng.choice(20, 2, replace=False) for _ in range(70)])
    allocator = Allocator(20, 6, [(source, to, True) for source, to in ends.tolist()])
    water, capacities, claims = (
        torch.tensor(rng.exponential(size, shape)) for size, shape in ((9, (6, 200)), (3, 70), (6, (8, 200)))
    )
    order = list(enumerate(range(12, 20)))
    given, flows = allocator.allocate(water, capacities, claims, order)
    assert (flows >= -1e-9).all() and (flows <= capacities[:, None] + 1e-9).all()
    left = np.vstack([water, np.zeros((6, 200)), -given])
    np.add.at(left, ends[:, 1], flows.numpy())
    np.subtract.at(left, ends[:, 0], flows.numpy())
    np.testing.assert_allclose(left[6:], 0, atol=1e-9)
    assert (left[:6] >= -1e-9).all() and (left[:6] <= water.numpy() + 1e-9).all()
    for trace in range(0, 200, 40):
        alone = allocator.allocate(water[:, [trace]], capacities, claims[:, [trace]], order)[0]
        np.testing.assert_allclose(alone[:, 0], given[:, trace], atol=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e13])
def test_the_first_claim_gives_way_on_its_route_but_not_on_its_amount(unit):
    # Source 0 is nearest to node 3, and the only one for node 4. Source 1 reaches node 3 by way of node 2.
    allocator = Allocator(5, 2, [(0, 3, False), (0, 4, False), (1, 2, False), (2, 3, False)])
    water, claims = (unit * torch.tensor(values, dtype=torch.float64) for values in ([[5], [3]], [[5], [5]]))
    given, flows = allocator.allocate(water, water.new_zeros(0), claims, [(0, 3), (1, 4)])
    np.testing.assert_allclose(given[:, 0] / unit, [5, 3])
    np.testing.assert_allclose(flows[:, 0] / unit, [2, 3, 3, 3])


def test_a_boundless_claim_gets_every_drop():
    water, claims = (torch.tensor([[value]], dtype=torch.float64) for value in (0.3, 1e15))
    assert Allocator(2, 1, [(0, 1, False)]).allocate(water, water.new_zeros(0), claims, [(0, 1)])[0].item() == 0.3


def test_boundless_claims_beside_boundless_water_leave_small_amounts_exact():
    # An aquifer (0) sells through a pipe to a market (2), and a lake (1) keeps its own water.
    allocator = Allocator(3, 2, [(0, 2, True)])
    water, claims = (torch.tensor(values, dtype=torch.float64) for values in ([[1e15], [50.3]], [[1e15], [1e15]]))
    given, _ = allocator.allocate(water, torch.tensor([4.1], dtype=torch.float64), claims, [(0, 2), (1, 1)])
    assert given[:, 0].tolist() == [4.1, 50.3]
