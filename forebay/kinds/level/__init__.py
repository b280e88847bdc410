"""How high will the lake really be, given a model's one number, or its ensemble?

This kind is a post-processor: it adds a distribution of the *error*, the observation less the forecast, to another
model's forecast. `postprocessor.py` lists the stages, and docs/methods/level.md gives the method.

In this folder and in training/level, `levels` and `LEVELS` are always the probabilities of quantiles. A lake's height
is a forecast, an observation or a "water level". Values are in the spec's unit, and leads in hours.
"""

from forebay.core.routes import BatchedRoute, Kind
from forebay.core.tables import prediction_table
from forebay.kinds.level.answers import answer_all
from forebay.kinds.level.model import LevelModel
from forebay.kinds.level.questions import LevelAnswer, LevelQuestion
from forebay.kinds.level.records import ask_records, started_from
from forebay.kinds.level.requests import prepare
from forebay.kinds.level.spec import LevelSpec

KIND = Kind(
    spec=LevelSpec,
    model=LevelModel,
    routes=(
        BatchedRoute(
            path="/v1/level/predict",
            summary="Distributions and chances of spilling from single forecasts or ensembles",
            question=LevelQuestion,
            answer=LevelAnswer,
            prepare=prepare,
            answer_all=answer_all,
            as_table=prediction_table,
        ),
    ),
    ask_records=ask_records,
    started_from=started_from,
)
