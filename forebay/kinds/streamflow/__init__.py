"""What might the rivers bring in the months and years to come?"""

from forebay.core.routes import Kind, SimulationRoute
from forebay.kinds.streamflow.answers import as_table, generate
from forebay.kinds.streamflow.model import StreamflowModel
from forebay.kinds.streamflow.questions import GenerateQuestion, Traces
from forebay.kinds.streamflow.records import ask_records, started_from
from forebay.kinds.streamflow.spec import StreamflowSpec

KIND = Kind(
    spec=StreamflowSpec,
    model=StreamflowModel,
    routes=(
        SimulationRoute(
            path="/v1/streamflow/generate",
            summary="Synthetic monthly flows at every site",
            question=GenerateQuestion,
            answer=Traces,
            simulate=generate,
            as_table=as_table,
        ),
    ),
    ask_records=ask_records,
    started_from=started_from,
)
