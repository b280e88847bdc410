from __future__ import annotations

from forebay.errors import SpecError
from forebay.storage.spec import StorageSpec
from training.storage.published import from_coefficients
from training.trainer import Context, Trained


def train(spec: StorageSpec, context: Context) -> Trained:
    if spec.coefficients is None:
        raise SpecError("a storage model cannot be fitted from records yet; give a [coefficients] table")
    return from_coefficients(spec, spec.coefficients)
