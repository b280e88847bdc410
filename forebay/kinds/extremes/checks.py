"""The data issues of an extremes request. Its values are the question itself, so their issues are only listed."""

from __future__ import annotations

import numpy as np

from forebay.checks import Habits, Review, StatedUnits, check_values
from forebay.checks.bounds import bounds_remedy
from forebay.checks.units import column_unit
from forebay.core.wording import show_number
from forebay.kinds.extremes.model import ExtremesModel
from forebay.kinds.extremes.questions import EstimateQuestion

# Design floods are a few times the largest on record. A value of so many times that one is in another unit.
_FAR_ABOVE = 10


def checked_values(model: ExtremesModel, review: Review, question: EstimateQuestion) -> list[float]:
    """The request's `values`, in the version's own unit."""
    spec, low, high = model.spec, float(model.maxima.min()), float(model.maxima.max())
    values = question.values
    if question.units:
        own = spec.unit or column_unit(spec, spec.target, {})
        values = StatedUnits(question.units, ["values", spec.target]).convert(
            values, ("values", spec.target), own, "unit"
        )
    if all(low <= value <= high for value in values):
        return values
    habits = Habits(low, high).within(spec.bounds_for(low))
    check_values(review, "values", np.array(values), None, habits, required=True, remedy=bounds_remedy(spec))
    if not review.issues and max(values) > _FAR_ABOVE * high > 0:
        finding = (
            f"values has {show_number(float(max(values)))}, and the largest annual maximum is {show_number(high)}; "
            "used as given, so check its unit"
        )
        review.report("unit", "values", None, finding)
    return values
