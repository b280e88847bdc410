"""From today's storage and flows, how likely is each demand to fall short in each month to come?"""

from forebay.core.routes import Kind, SimulationRoute
from forebay.system.answers import as_table, risk
from forebay.system.model import SystemModel
from forebay.system.questions import Risk, RiskQuestion
from forebay.system.spec import SystemSpec

KIND = Kind(
    spec=SystemSpec,
    model=SystemModel,
    routes=(
        SimulationRoute(
            path="/v1/system/risk",
            summary="The chance that each demand falls short, month by month",
            question=RiskQuestion,
            answer=Risk,
            simulate=risk,
            as_table=as_table,
        ),
    ),
)
