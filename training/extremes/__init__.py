"""Training of the kind `extremes`: return periods of annual maxima."""

from ..trainer import Trainer
from .fitting import train
from .samples import SAMPLES

TRAINER = Trainer(train=train, samples=SAMPLES)
