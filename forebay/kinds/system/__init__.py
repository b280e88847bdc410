"""From today's storage and flows, how likely is each demand to fall short in each month to come?"""

from forebay.core.routes import Kind, SimulationRoute
from forebay.kinds.system.answers import as_table, risk
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import Risk, RiskQuestion
from forebay.kinds.system.records import ask_records, started_from
from forebay.kinds.system.spec import SystemSpec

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
    ask_records=ask_records,
    started_from=started_from,
)
