"""The BentoML service: routes, batching, guards and metrics, with the console and the SCADA bridge."""

import os

# BentoML reads this when it is imported. Without it, it reports usage to its vendor.
os.environ["BENTOML_DO_NOT_TRACK"] = "true"
