"""Stage 2: where the table lies among those rows, and what its columns are called."""
