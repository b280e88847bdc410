from training.supply.fitting import train
from training.supply.samples import SAMPLES
from training.supply.verification import hindcast, verify
from training.trainer import Trainer

TRAINER = Trainer(train=train, samples=SAMPLES, hindcast=hindcast, verify=verify)
