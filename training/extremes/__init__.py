from training.extremes.fitting import train
from training.extremes.samples import SAMPLES
from training.trainer import Trainer

TRAINER = Trainer(train=train, samples=SAMPLES)
