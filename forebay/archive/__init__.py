"""Issued forecasts, readings and alerts, in SQL. The watcher writes it, and the service reads it."""
