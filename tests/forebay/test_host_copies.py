"""On a GPU, the host waits for the device whenever it reads a tensor. These count such waits, on any device."""

from collections import Counter

import pytest
import torch
from torch.overrides import TorchFunctionMode

from tests.support import ask

# `cpu` is left out, since what it copies is then read by one of these.
READS = {"item", "tolist", "numpy", "__array__", "__bool__", "__float__", "__int__", "__index__"}
# The size of their result depends on the values, which the host must therefore read.
SIZED_BY_VALUES = {"nonzero", "argwhere", "masked_select", "bincount", "unique", "equal", "allclose"}


class HostWaits(TorchFunctionMode):
    def __init__(self):
        super().__init__()
        self.calls = Counter()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name = function.__name__
        indices = args[1] if name in ("__getitem__", "__setitem__") else ()
        indices = indices if isinstance(indices, tuple) else (indices,)
        by_mask = any(isinstance(index, torch.Tensor) and index.dtype == torch.bool for index in indices)
        if by_mask or name in READS | SIZED_BY_VALUES:
            self.calls[name] += 1
        return function(*args, **kwargs or {})


def waits(model, route, body):
    with HostWaits() as mode:
        ask(model, body, route)
    return mode.calls.total()


def test_the_counter_sees_each_way_of_reading():
    values = torch.ones(3)
    with HostWaits() as mode:
        (values + 1).sum()
        assert not mode.calls
        assert values[0]
        for read in (float, torch.Tensor.item, torch.Tensor.tolist, torch.Tensor.numpy, torch.nonzero):
            read(values[0])
        assert len(values[values > 0]) == 3
    assert mode.calls.total() == 7


LAKE = {"date": "2026-04-01", "storage": 58_000, "release": 25, "seed": 1, "simulations": 5000}
VOLUME = {"start": "2026-04-01", "end": "2026-07-31", "levels": [0.1, 0.9], "quantiles": [20_000, 50_000]}


@pytest.mark.parametrize(
    ("route", "more", "most"),
    [
        ("outlook", {"withdrawal": 400}, 4),
        ("outlook", {"withdrawal": 400, "thresholds": [0, 20_000, 50_000]}, 4),
        ("outlook", {"withdrawal": 400, "unplanned": ["release"]}, 4),
        ("outlook", {"withdrawal": 400, "seasonal_volume": VOLUME}, 5),
        ("safe-withdrawal", {}, 6),
    ],
)
def test_a_chunk_of_storage_paths_waits_a_few_times_however_many_weeks_it_has(samples, route, more, most):
    model = samples.model("upland-reservoir")
    short, long = (waits(model, route, LAKE | more | {"weeks": weeks}) for weeks in (2, 52))
    assert 0 < short == long <= most


def test_a_system_waits_little_over_twice_a_month_for_each_claim_even_in_a_drought(samples):
    model = samples.model("river-system")
    body = model.examples()[0].body
    assert 0 < waits(model, "risk", body) < 2.5 * body["months"] * len(model.spec.priorities)
