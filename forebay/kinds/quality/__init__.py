"""How turbid, or how rich in carbon, will the raw water be on each day?

A request's history is checked (`checks.py`) and turned into inputs (`features.py`). A fitted method (`auto.py` or
`published.py`) turns those into a quantile curve for each day. docs/methods/quality.md gives the method.
"""

from forebay.core.routes import BatchedRoute, Kind, SimulationRoute
from forebay.core.tables import prediction_table
from forebay.kinds.quality import forecast
from forebay.kinds.quality.answers import answer_all
from forebay.kinds.quality.compliance import as_table, compliance
from forebay.kinds.quality.model import QualityModel
from forebay.kinds.quality.questions import (
    Compliance,
    ComplianceQuestion,
    ForecastQuestion,
    QualityAnswer,
    QualityForecast,
    QualityQuestion,
)
from forebay.kinds.quality.records import ask_compliance, ask_forecast, ask_records, started_from
from forebay.kinds.quality.requests import prepare, prepare_forecast
from forebay.kinds.quality.spec import QualitySpec

KIND = Kind(
    spec=QualitySpec,
    model=QualityModel,
    routes=(
        BatchedRoute(
            path="/v1/quality/predict",
            summary="Quantiles and exceedance of water quality, by day",
            question=QualityQuestion,
            answer=QualityAnswer,
            prepare=prepare,
            answer_all=answer_all,
            as_table=prediction_table,
        ),
        SimulationRoute(
            path="/v1/quality/compliance",
            summary="Days and events above a limit, and the chance of breaking a rule",
            question=ComplianceQuestion,
            answer=Compliance,
            simulate=compliance,
            as_table=as_table,
            ask_records=ask_compliance,
        ),
        BatchedRoute(
            path="/v1/quality/forecast",
            summary="Each of the days ahead, and the chance of passing a limit on any of them",
            question=ForecastQuestion,
            answer=QualityForecast,
            prepare=prepare_forecast,
            answer_all=forecast.answer_all,
            as_table=forecast.as_table,
            ask_records=ask_forecast,
        ),
    ),
    ask_records=ask_records,
    started_from=started_from,
)
