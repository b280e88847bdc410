"""BentoML's own adaptive batching, with its access log off and all else at the defaults."""

import bentoml
import numpy as np
from network import quantiles


@bentoml.service(logging={"access": {"enabled": False}})
class Stock:
    @bentoml.api(batchable=True)
    def predict(self, rows: np.ndarray) -> np.ndarray:
        return quantiles(rows)
