"""Skill and speed beside the peers. `python -m benchmarks.NAME` prints the tables of docs/NAME.md."""

import os

# As the command does, and for the peers alike.
os.environ.setdefault("OMP_NUM_THREADS", "1")
