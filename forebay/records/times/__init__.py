"""Stage 3: the time of each row, and its zone."""
