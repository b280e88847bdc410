"""Train the kind `quality`. `fitting.train` is the way in, and docs/methods/quality.md gives the method.

A *case* is a day with a reading of the target and measured inputs. In shapes, n counts cases, d inputs, and p
regressors, which are the inputs after `design.py` has transformed them. `levels` are the probabilities of quantiles.

Constants that cite no source are judgements, made with simulated records and splits inside training periods in view.
Their comments say what each is for. None is a derived or optimal value.
"""

from ..trainer import Trainer
from .fitting import train
from .samples import SAMPLES
from .stress import stress
from .verification import hindcast, verify

TRAINER = Trainer(train=train, samples=SAMPLES, hindcast=hindcast, verify=verify, stress=stress)
