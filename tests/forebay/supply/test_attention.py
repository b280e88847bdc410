import numpy as np
import pytest
import torch

from forebay.core.devices import HOST, make_generator
from forebay.kinds.supply.archive import Batch
from forebay.kinds.supply.attention import attend, matrices, new_weights, top
from tests.support import one_device
from training.supply.attention import corrupt


@pytest.mark.parametrize(("months", "channels"), [(10, 8), (12, 33), (2, 3)])
def test_the_network_has_about_94000_parameters(months, channels):
    weights = new_weights(months, channels, 0)
    assert sum(weight.numel() for weight in weights.values()) == pytest.approx(94_069, rel=0.01)


def test_blocks_keep_the_shape_and_quantiles_never_cross():
    weights = {name: 5 * weight for name, weight in new_weights(10, 8, 0).items()}
    values = 6 * torch.randn(200, 10, 8, generator=make_generator(0, HOST))
    values[:, 7:] = 0
    attended = attend(weights, values, (values != 0).float())
    assert attended.shape == values.shape
    assert not attended[:, 7:].any()
    assert (top(weights, attended, (values != 0).float()).diff() >= 0).all()


def test_zero_is_a_value_and_each_year_is_scaled_by_the_others():
    snow = torch.tensor([3.0, 1, 2, 3, 4, 5, 3], dtype=torch.float64)[None, :, None, None].repeat(1, 1, 2, 1)
    snow[0, 0, 1] = torch.nan
    volumes = torch.tensor([[torch.nan, 10, 20, 30, 40, 50, 90]], dtype=torch.float64)
    never = torch.zeros(1, 2, dtype=torch.bool)
    found = matrices(Batch(torch.tensor([8]), torch.tensor([2]), None, volumes, snow, None, never, never))
    assert found.values[0, 0, :, 0].tolist() == [0, 0]
    assert found.present[0, 0, :, 0].tolist() == [True, False]
    assert found.mean[0, [0, 6]].tolist() == [40, 30]
    assert found.deviation[0, 6] == pytest.approx(np.std([10, 20, 30, 40, 50], ddof=1))


def test_corruption_drops_lags_and_jitters_but_invents_nothing():
    present = (torch.arange(10) < 6)[None, :, None].expand(4000, 10, 5).float()
    values, kept = corrupt(present.clone(), present, make_generator(0, HOST))
    assert not values[:, 6:].any()
    assert kept[:, :6, 3:].all()
    lost = 1 - kept[:, :6, :3].mean((0, 2))
    assert 0.05 < lost[0] < lost[5] - 0.05
    assert 0.03 < values[kept > 0].std() < 0.1


def test_the_network_stays_on_its_inputs_device():
    weights = {name: weight.to("meta") for name, weight in new_weights(10, 8, 0).items()}
    values = torch.zeros(3, 10, 8, device="meta")
    with one_device():
        assert top(weights, attend(weights, values, values), values).shape == (3, 3)
