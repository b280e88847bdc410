"""Calibrated forecasts and risks from a water utility's records.

What this module exports is the public Python API. Everything else is the application's own and may change.
"""

from forebay.errors import ForebayError
from forebay.public import pinball_loss, read_records

__version__ = "0.1.0"
__all__ = ["ForebayError", "__version__", "pinball_loss", "read_records"]
