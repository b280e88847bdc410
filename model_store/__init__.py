"""Immutable numbered versions and the aliases that point at them, in a folder or an S3 bucket."""

from model_store.aliases import Move
from model_store.sealing import FORMAT, UNUSABLE
from model_store.store import ModelStore
from model_store.versions import Draft, Manifest

__all__ = ["FORMAT", "UNUSABLE", "Draft", "Manifest", "ModelStore", "Move"]
