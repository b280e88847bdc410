"""Asking a model from Python, and the HTTP client. Nothing here imports torch."""
