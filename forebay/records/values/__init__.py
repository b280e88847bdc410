"""Stage 4: what each cell means: a number in some unit, a missing-value code, a flag or a detection limit."""
