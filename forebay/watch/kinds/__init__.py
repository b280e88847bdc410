"""The kinds of model that can be watched."""

from __future__ import annotations

from datetime import tzinfo

from forebay.errors import SpecError
from forebay.watch.config import SiteConfig
from forebay.watch.forecasters import Forecaster
from forebay.watch.kinds.base import Watched
from forebay.watch.kinds.level import WatchedLevel
from forebay.watch.kinds.quality import WatchedQuality
from forebay.watch.kinds.storage import WatchedStorage
from forebay.watch.kinds.supply import WatchedSupply
from forebay.watch.kinds.system import WatchedSystem

WATCHED: dict[str, type[Watched]] = {
    "quality": WatchedQuality,
    "storage": WatchedStorage,
    "level": WatchedLevel,
    "supply": WatchedSupply,
    "system": WatchedSystem,
}


def watched(model: Forecaster, site: SiteConfig, zone: tzinfo) -> Watched:
    if model.spec.kind not in WATCHED:
        raise SpecError(
            f"{model.label} is of kind {model.spec.kind}; those that can be watched are {', '.join(WATCHED)}"
        )
    return WATCHED[model.spec.kind](model, site, zone)
