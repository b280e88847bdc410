from forebay.core.devices import HOST
from forebay.kinds.level.model import LevelModel
from training import pipeline
from training.trainer import Context


def trained(spec):
    draft = pipeline.train(spec, Context())
    return LevelModel(spec, draft.state, HOST), draft.evidence
