"""The network of Ochoa-Rivera, Garcia-Bartual and Andreu (2002): a perceptron with one hidden layer."""

from __future__ import annotations

from collections.abc import Mapping

import torch


def bipolar_sigmoid(x: torch.Tensor) -> torch.Tensor:
    """2 / (1 + exp(-x)) - 1, which is tanh(x / 2)."""
    return torch.tanh(x / 2)


def predict(network: Mapping[str, torch.Tensor], lagged: torch.Tensor) -> torch.Tensor:
    """The next month's scores (..., cases, sites), from the last months' (cases, lags * sites): the paper's equation 1.

    Both layers end in the bipolar sigmoid. Scores are divided by `scale` on the way in, and multiplied by it on the way
    out. Weights may have a leading axis, for several networks at once.
    """
    hidden = bipolar_sigmoid(lagged / network["scale"] @ network["hidden"] + network["hidden_bias"])
    return bipolar_sigmoid(hidden @ network["output"] + network["output_bias"]) * network["scale"]
