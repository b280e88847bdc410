"""The `forebay` command: arguments and printing only. Heavy imports wait inside commands, so that help is quick."""
