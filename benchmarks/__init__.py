"""Skill and speed beside the peers. `python -m benchmarks.NAME` prints the tables of a page in docs/methods."""

import os

# As the command does, and for the peers alike.
os.environ.setdefault("OMP_NUM_THREADS", "1")
