from ..trainer import Trainer
from .fitting import train
from .samples import SAMPLES
from .stress import stress

TRAINER = Trainer(train=train, samples=SAMPLES, stress=stress)
