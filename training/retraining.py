"""Whether a retrained model may replace the one in production."""

from __future__ import annotations

import pandas as pd

from forebay.core.evidence import Check
from forebay.core.names import Reference
from forebay.core.specs import Spec
from forebay.core.tables import quantiles_in
from forebay.core.wording import show_number
from forebay.errors import InputError, RecordsError
from forebay.scores import pinball
from model_store import ModelStore

from .assessment import allowed_loss
from .pipeline import hindcast, verify
from .trainer import Context, Hindcast, find_trainer

_NAME = "not clearly worse than production"
_TOLERATED = 0.02


def challenge(spec: Spec, store: ModelStore, context: Context) -> list[Check]:
    """Compare the spec's hindcast with the production version, on the records that this version never saw.

    There is no check for a first version, a kind that makes no forecasts, or a model without records.
    """
    trainer = find_trainer(spec.kind)
    if trainer.hindcast is None or trainer.verify is None or not spec.files() or not store.history(spec.name):
        return []
    current = store.manifest(Reference(spec.name))
    try:
        incumbent = verify(store.load(current, context.device), current, spec.files())
        # A water year is named by its end, so the last cases may belong to the next calendar year.
        years = pd.DatetimeIndex(incumbent.table["time"]).year
        return [compare(hindcast(spec, context, (int(years.min()), int(years.max()) + 1)), incumbent, current.label)]
    except (RecordsError, InputError) as error:
        return [Check(name=_NAME, passed=False, detail=f"the two cannot be compared: {error}")]


def compare(candidate: Hindcast, incumbent: Hindcast, label: str) -> Check:
    """On the cases that both hold, with months as independent units."""
    both = pd.concat([_losses(candidate), _losses(incumbent)], axis=1, join="inner")
    if both.empty:
        raise RecordsError(f"no case that is newer than {label} can be scored for both versions")
    new, old = both.to_numpy().T
    months = both.index.get_level_values("time").to_numpy().astype("datetime64[M]")
    return Check(
        name=_NAME,
        passed=bool(new.mean() <= allowed_loss(new, old, months, _TOLERATED)),
        detail=f"on {len(both):,} newer cases its loss is {show_number(new.mean())}, "
        f"against {show_number(old.mean())} for {label}",
    )


def _losses(forecasts: Hindcast) -> pd.Series:
    table = forecasts.table.assign(time=pd.to_datetime(forecasts.table["time"])).set_index(["time", *forecasts.keys])
    levels, quantiles = quantiles_in(table)
    return pd.Series(pinball(table["observed"].to_numpy(), quantiles, levels).mean(1), index=table.index)
