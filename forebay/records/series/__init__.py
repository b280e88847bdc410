"""Stage 5: the series that were asked for, joined across files and brought to one time step."""
