"""The answer to `POST /v1/streamflow/generate`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from forebay.checks import Review, StatedUnits
from forebay.checks.units import column_unit
from forebay.core.memory import ANSWER_VALUE, reserve
from forebay.core.questions import seed_or_new
from forebay.core.stopping import checkpoint
from forebay.kinds.streamflow.generator import Generator
from forebay.kinds.streamflow.model import StreamflowModel
from forebay.kinds.streamflow.questions import GenerateQuestion, Traces
from forebay.kinds.streamflow.requests import in_own_unit, month_labels, read_outset, unit_fields, unseen_flows

# Flows are rounded to about this many digits of a site's high flows. Further digits are noise, and would double the
# size of the answer.
_DIGITS = 7


def generate(model: StreamflowModel, question: GenerateQuestion) -> Traces:
    """Check the request's recent flows, in the version's unit, and make traces that go on from them."""
    generator = model.generator
    # Each month of a trace is a list, which takes as much memory as two more flows.
    values = question.months * (len(generator.sites) + 2)
    reserve("answer", values * ANSWER_VALUE, "months")
    remedy = "ask for some now, and for the others with another seed"
    reserve("answer", question.traces * values * ANSWER_VALUE, "traces", remedy)
    outset, review = read_outset(generator, question.start, question.recent), Review(question.accept)
    if question.units:
        own = model.spec.unit or column_unit(model.spec, generator.sites[0], {})
        outset = in_own_unit(
            generator, outset, question.start, StatedUnits(question.units, unit_fields(generator)), own
        )
    outset = model.checks.check(review, outset, question.start)
    extrapolated, warnings = unseen_flows(generator, outset, review.issues)
    seed = seed_or_new(question.seed)
    flows = _rounded(generator, generator.traces(outset, question.months, question.traces, seed).cpu().numpy())
    # Tables are finite, so checking a million numbers again would only cost time.
    return Traces.model_construct(
        **model.heading(warnings, review.issues),
        seed=seed,
        sites=generator.sites,
        months=month_labels(question.start, question.months),
        flows=flows,
        extrapolated=extrapolated,
    )


def _rounded(generator: Generator, traces: np.ndarray) -> list[list[list[float]]]:
    """`traces` (traces, months, sites) as lists, made in pieces so that a request can be stopped between them."""
    size = np.abs(generator.state.arrays["most"]).mean(0)
    factor = 10.0 ** np.clip(_DIGITS - np.floor(np.log10(np.where(size > 0, size, 1))), 0, 22)
    flows = []
    for some in np.array_split(traces, 1 + traces.size // 200_000):
        checkpoint()
        flows += np.clip(np.rint(some * factor) / factor, *generator.bounds).tolist()
    return flows


def as_table(answer: Traces) -> pd.DataFrame:
    """A row for each trace (counted from 0, as in `flows`) and month, and a column for each site."""
    table = pd.DataFrame(np.reshape(answer.flows, (-1, len(answer.sites))), columns=answer.sites)
    table.insert(0, "month", np.tile(answer.months, len(answer.flows)), allow_duplicates=True)
    table.insert(0, "trace", np.repeat(np.arange(len(answer.flows)), len(answer.months)), allow_duplicates=True)
    return table
