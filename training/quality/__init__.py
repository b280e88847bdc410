from training.quality.fitting import train
from training.quality.samples import SAMPLES
from training.quality.stress import stress
from training.quality.verification import hindcast, verify
from training.trainer import Trainer

TRAINER = Trainer(train=train, samples=SAMPLES, hindcast=hindcast, verify=verify, stress=stress)
