from training.level.fitting import train
from training.level.samples import SAMPLES
from training.level.verification import hindcast, verify
from training.trainer import Trainer

TRAINER = Trainer(train=train, samples=SAMPLES, hindcast=hindcast, verify=verify)
