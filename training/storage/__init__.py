from training.storage.fitting import train
from training.storage.samples import SAMPLES
from training.storage.verification import hindcast, verify
from training.trainer import Trainer

TRAINER = Trainer(train=train, samples=SAMPLES, hindcast=hindcast, verify=verify)
