"""A system has nothing to fit: training copies its streamflow model in, and checks that the two belong together."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from forebay.core.evidence import Evidence
from forebay.core.models import State
from forebay.core.names import Reference
from forebay.errors import SpecError, UnknownModelError, nearest_names
from forebay.kinds import load_spec
from forebay.kinds.streamflow.spec import StreamflowSpec
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.spec import SystemSpec
from forebay.records import Summary

from .. import streamflow
from ..trainer import Context, Trained
from .notes import network_notes
from .report import sections, yearly_inflows
from .shortages import shortages
from .units import check_units


@dataclass(frozen=True)
class _Rivers:
    """The streamflow model that a system copies, with the `label` that messages call it."""

    label: str
    unit: str
    state: State
    evidence: Evidence
    records: list[Summary]


def train(spec: SystemSpec, context: Context) -> Trained:
    """A version that holds its own generator. It is unverified, since a network has no outcomes to be scored on."""
    source = spec.streamflow
    rivers = _trained(spec, source, context) if isinstance(source, Path) else _stored(spec, source, context)
    sites = rivers.state.settings["sites"]
    for name, inflow in spec.inflows.items():
        if inflow.site not in sites:
            hint = nearest_names(inflow.site, sites)
            raise SpecError(f"inflows.{name}.site: {rivers.label} has no site {inflow.site!r}.{hint}")
    state = State({"unit": spec.unit or rivers.unit}).with_part("streamflow", rivers.state)
    model = SystemModel(spec, state, context.device)

    checks, unit_notes = check_units(spec, rivers.unit, rivers.records)
    notes = [f"Its flows come from {rivers.label}. {' '.join(rivers.evidence.verdict())}", *unit_notes]
    notes += network_notes(spec) + shortages(spec, yearly_inflows(model))
    if rivers.state.arrays["least"].min() < 0:
        notes.append("Negative inflows count as zero.")
    evidence = Evidence(
        verified=False,
        validation="A network has no outcomes to be scored on. Its risks are as good as its flows and its rules.",
        period=rivers.evidence.period,
        checks=checks,
        notes=notes,
        details={"streamflow": rivers.label, "streamflow_accepted": not rivers.evidence.failures},
    )
    context.progress("running the example", 0.9)
    return Trained(state, evidence, rivers.records, sections(model))


def _trained(spec: SystemSpec, path: Path, context: Context) -> _Rivers:
    """Trains the streamflow spec at `path`, on no records after the system's `until`."""
    own = load_spec(path)
    if not isinstance(own, StreamflowSpec):
        raise SpecError(f"streamflow: {path.name} is a spec of kind {own.kind}, and one of kind streamflow is needed")
    if spec.until:
        own = own.model_copy(update={"until": min(spec.until, own.until or spec.until)})
    trained = streamflow.TRAINER.train(own, context.stage(0, 0.9))
    return _Rivers(path.name, own.unit, trained.state, trained.evidence, trained.records)


def _stored(spec: SystemSpec, reference: str, context: Context) -> _Rivers:
    """Copies a stored streamflow version, unless it saw records after the system's `until`."""
    if context.store is None:
        raise SpecError(f"streamflow: there is no store to copy {reference} from; name a spec that ends in .toml")
    try:
        manifest = context.store.manifest(Reference.parse(reference))
    except UnknownModelError as error:
        raise UnknownModelError(f"streamflow: {error}") from None
    if manifest.kind != "streamflow":
        raise SpecError(
            f"streamflow: {manifest.label} is of kind {manifest.kind}, and one of kind streamflow is needed"
        )
    period = manifest.evidence.period
    if spec.until and period and period[1] > spec.until:
        raise SpecError(
            f"until: {manifest.label} was trained on records to {period[1]}; name a version that ends sooner"
        )
    state = context.store.state(manifest)
    return _Rivers(manifest.label, manifest.spec["unit"], state, manifest.evidence, manifest.records)
