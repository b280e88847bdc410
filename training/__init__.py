"""From a spec and its records to a registered version: one folder for each kind, and the parts that they share.

Imports within this package are relative. A user's own `training.py` may take the name, and `forebay.api.trainers` then
loads the package under another.
"""
