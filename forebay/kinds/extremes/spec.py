"""The keys of a spec of kind `extremes`."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from forebay.core.specs import DataFiles, Spec


class ExtremesSpec(Spec):
    """A frequency analysis of the annual maxima of any series."""

    kind: Literal["extremes"] = Field(description="Return periods and return levels.")
    method: Literal["auto", "gev", "glo", "gpa", "gno", "pe3", "wei", "ln3", "gam", "gum", "exp", "nor"] = Field(
        "auto",
        description="The distribution. `auto` takes the one nearest to the record on the L-moment ratio diagram. The "
        "others are the generalised extreme-value, logistic, Pareto and normal, Pearson type III, Weibull, "
        "three-parameter lognormal, gamma, Gumbel, exponential and normal distributions.",
    )
    data: DataFiles = Field(
        description="A file of readings, or a list of files. One with about one reading a year is taken as a list of "
        "annual peaks."
    )
    target: str = Field(
        description="The column whose annual maxima are fitted. Readings finer than a day give that day's maximum, "
        "however little of the day is present."
    )
    water_year_start_month: int = Field(
        10, ge=1, le=12, description="The first month of the years whose maxima are taken."
    )
    min_coverage: float = Field(
        0.8,
        gt=0,
        le=1,
        description="The share of a year that readings must cover for its maximum to count. Other years are reported "
        "and left out.",
    )
    drop_faults: bool = Field(False, description="Whether to leave out the likely sensor faults that training lists.")
