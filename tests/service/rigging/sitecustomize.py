"""Python runs this at its start when the folder is on PYTHONPATH. It gives a worker a model that tests can steer.

An extremes question about the value -1 works, at no cost, for as long as the file TEST_GATE exists. One about -2 fails.
"""

import os
import sys
import time
from pathlib import Path

if "--worker-id" in sys.orig_argv:
    from forebay.core.stopping import checkpoint
    from forebay.kinds.extremes.model import ExtremesModel

    gate, real = Path(os.environ["TEST_GATE"]), ExtremesModel.return_periods

    def steered(model, values, confidence):
        if -2 in values:
            raise RuntimeError("a secret of the server")
        if -1 in values:
            working = gate.with_name(f"working-{time.monotonic_ns()}")
            working.touch()
            try:
                while gate.exists():
                    checkpoint()
                    time.sleep(0.01)
            finally:
                working.unlink()
        return real(model, values, confidence)

    ExtremesModel.return_periods = steered
