"""Skill and speed beside the peers. `python -m benchmarks.NAME` prints the tables of docs/NAME.md."""
