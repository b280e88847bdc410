"""What the peers serve: 30 hidden neurons and five quantiles, in NumPy, which costs less a call than torch."""

import os

import numpy as np

_random = np.random.default_rng(0)
_FIRST, _SECOND = _random.normal(size=(int(os.environ["PEER_INPUTS"]), 30)), _random.normal(size=(30, 5))


def quantiles(rows: np.ndarray) -> np.ndarray:
    return np.tanh(rows @ _FIRST) @ _SECOND
