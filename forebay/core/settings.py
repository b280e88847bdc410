"""Settings that come from the environment."""

from __future__ import annotations

from typing import Self

from platformdirs import user_data_path
from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from forebay.core.validation import faults
from forebay.errors import SettingsError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FOREBAY_", env_ignore_empty=True)

    store: str = Field(default_factory=lambda: str(user_data_path("forebay") / "store"))
    # The archive's SQLAlchemy URL, which may hold a password.
    database: SecretStr = SecretStr("")
    device: str = "auto"

    @classmethod
    def load(cls) -> Self:
        """From the environment. An error names the variable."""
        try:
            return cls()
        except ValidationError as error:
            named = (f"FOREBAY_{field.upper()}: {complaint}" for field, complaint in faults(error))
            raise SettingsError("; ".join(named)) from None
