"""A study: named options for a system, weighed on the same traces, and written up as one page."""

from .page import render, verdict
from .plan import Plan
from .sample import SAMPLE
from .weighing import as_table, weigh

__all__ = ["SAMPLE", "Plan", "as_table", "render", "verdict", "weigh"]
