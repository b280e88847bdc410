"""Stage 1: from a file's bytes, in any known format, to rows of cells."""
