"""How rare is a value, and what value comes once in so many years?"""

from forebay.core.routes import Kind, SimulationRoute
from forebay.kinds.extremes.answers import as_table, estimate
from forebay.kinds.extremes.model import ExtremesModel
from forebay.kinds.extremes.questions import Estimate, EstimateQuestion
from forebay.kinds.extremes.spec import ExtremesSpec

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
