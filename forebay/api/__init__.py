"""What the `forebay` command and Python users both call. The package `forebay` exports the public names."""
