"""From a spec and its records to a registered version: one folder for each kind, and the parts that they share."""
