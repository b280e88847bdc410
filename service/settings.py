"""The service's settings, each from the environment as FOREBAY_NAME."""

from __future__ import annotations

from pathlib import Path

from pydantic import Field, SecretStr, field_validator

from forebay.core.settings import Settings


class ServiceSettings(Settings):
    host: str = "127.0.0.1"
    # Comma-separated, so that an old and a new key can both work during a rotation.
    api_keys: SecretStr = SecretStr("")
    keys_file: Path | None = None
    metrics_key: SecretStr = SecretStr("")
    allow_no_keys: bool = False
    workers: int = Field(1, ge=1)
    access_log: bool = True
    reload_interval_s: float = Field(1.0, ge=0.05, allow_inf_nan=False)
    model_memory_mb: float = Field(1024, gt=0, allow_inf_nan=False)
    max_body_mb: float = Field(32, gt=0, allow_inf_nan=False)
    request_memory_mb: float | None = Field(None, ge=1, allow_inf_nan=False)
    prediction_queue: int = Field(4096, ge=1)
    simulation_threads: int = Field(2, ge=1)
    simulation_queue: int = Field(64, ge=0)
    deadline_s: float = Field(60, gt=0, allow_inf_nan=False)

    @property
    def request_memory(self) -> float:
        """The budget in megabytes. Unless it is set, it grows with the limit on a body."""
        return self.request_memory_mb or max(1024, 8 * self.max_body_mb)

    @field_validator("api_keys", "metrics_key")
    @classmethod
    def _holds_a_key(cls, keys: SecretStr) -> SecretStr:
        # A secret that was templated to "," or " " must not leave the service open.
        if keys.get_secret_value() and not split_keys(keys):
            raise ValueError("it is set, but holds no key")
        return keys


def split_keys(keys: SecretStr) -> list[str]:
    return [key.strip() for key in keys.get_secret_value().split(",") if key.strip()]
