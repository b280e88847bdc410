"""Training of the kind `supply`: seasonal water supply."""

from ..trainer import Trainer
from .fitting import train
from .samples import SAMPLES
from .verification import hindcast, verify

TRAINER = Trainer(train=train, samples=SAMPLES, hindcast=hindcast, verify=verify)
