"""How rare is a value, and what value comes once in so many years?"""

from forebay.core.routes import Kind, SimulationRoute
from forebay.extremes.answers import as_table, estimate
from forebay.extremes.model import ExtremesModel
from forebay.extremes.questions import Estimate, EstimateQuestion
from forebay.extremes.spec import ExtremesSpec

KIND = Kind(
    spec=ExtremesSpec,
    model=ExtremesModel,
    routes=(
        SimulationRoute(
            path="/v1/extremes/estimate",
            summary="Return periods of values, and the values of return periods",
            question=EstimateQuestion,
            answer=Estimate,
            simulate=estimate,
            as_table=as_table,
        ),
    ),
)
