"""The paper's perceptron: one hidden layer, and the bipolar sigmoid on both layers."""

from __future__ import annotations

from collections.abc import Mapping

import torch


def bipolar_sigmoid(x: torch.Tensor) -> torch.Tensor:
    """2 / (1 + exp(-x)) - 1, which is tanh(x / 2)."""
    return torch.tanh(x / 2)


def predict(network: Mapping[str, torch.Tensor], lagged: torch.Tensor) -> torch.Tensor:
    """The next month's scores, (..., cases, sites), from the last months', (cases, lags * sites).

    `scale` is the score that stands at 1 inside the network. Weights may have a leading axis of rival networks.
    """
    hidden = bipolar_sigmoid(lagged / network["scale"] @ network["hidden"] + network["hidden_bias"])
    return bipolar_sigmoid(hidden @ network["output"] + network["output_bias"]) * network["scale"]
