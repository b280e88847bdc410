"""Train the kind `level`. `fitting.train` is the way in, and docs/methods/level.md gives the method.

A *pair* is a past forecast with its observation, and its *error* is the observation less the forecast. `levels` are the
probabilities of quantiles, never water levels.

Constants that cite no source are judgements, made with simulated records and splits inside training periods in view.
Their comments say what each is for. None is a derived or optimal value.
"""

from ..trainer import Trainer
from .fitting import train
from .samples import SAMPLES
from .verification import hindcast, verify

TRAINER = Trainer(train=train, samples=SAMPLES, hindcast=hindcast, verify=verify)
