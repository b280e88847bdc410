from training.system.fitting import train
from training.system.samples import SAMPLES
from training.system.stress import stress
from training.trainer import Trainer

TRAINER = Trainer(train=train, samples=SAMPLES, stress=stress)
