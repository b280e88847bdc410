"""How much water will a site's runoff season bring?"""

from forebay.core.routes import BatchedRoute, Kind
from forebay.kinds.supply.answers import answer_all, as_table
from forebay.kinds.supply.model import SupplyModel
from forebay.kinds.supply.questions import SupplyAnswer, SupplyQuestion
from forebay.kinds.supply.records import ask_records, started_from
from forebay.kinds.supply.requests import prepare
from forebay.kinds.supply.spec import SupplySpec

KIND = Kind(
    spec=SupplySpec,
    model=SupplyModel,
    routes=(
        BatchedRoute(
            path="/v1/supply/predict",
            summary="A site's seasonal runoff volume, from any issue date",
            question=SupplyQuestion,
            answer=SupplyAnswer,
            prepare=prepare,
            answer_all=answer_all,
            as_table=as_table,
        ),
    ),
    ask_records=ask_records,
    started_from=started_from,
)
