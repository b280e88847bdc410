from training.streamflow.fitting import train
from training.streamflow.samples import SAMPLES
from training.streamflow.verification import hindcast, verify
from training.trainer import Trainer

TRAINER = Trainer(train=train, samples=SAMPLES, hindcast=hindcast, verify=verify)
