"""From today's storage and flows, how likely is each demand to fall short in each month to come?"""

from forebay.core.routes import Kind, SimulationRoute
from forebay.kinds.system.answers import as_table, risk
from forebay.kinds.system.model import SystemModel
from forebay.kinds.system.questions import Risk, RiskQuestion, Yield, YieldQuestion
from forebay.kinds.system.records import ask_flows, ask_records, started_from
from forebay.kinds.system.spec import SystemSpec
from forebay.kinds.system.yields import find_yield, yield_table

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
        SimulationRoute(
            path="/v1/system/yield",
            summary="The largest demand that keeps to an annual chance of failure",
            question=YieldQuestion,
            answer=Yield,
            simulate=find_yield,
            as_table=yield_table,
        ),
    ),
    ask_records=ask_records,
    ask_flows=ask_flows,
    started_from=started_from,
)
