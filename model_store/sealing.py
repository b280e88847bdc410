"""Small JSON records that carry their own format number and checksum."""

from __future__ import annotations

import hashlib
import json
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from forebay.core.validation import describe
from forebay.errors import DamagedVersionError, NewerFormatError

FORMAT = 1
# What is wrong with one record, as opposed to an outage of the whole store.
UNUSABLE = (DamagedVersionError, NewerFormatError)
RecordT = TypeVar("RecordT", bound=BaseModel)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def seal(record: BaseModel) -> bytes:
    body = record.model_dump(mode="json")
    return json.dumps({"format": FORMAT, "sha256": _digest(body), "record": body}, indent=1).encode()


def unseal(content: bytes, record: type[RecordT], what: str) -> RecordT:
    """The record, or an error that names `what` it is."""
    try:
        envelope = json.loads(content)
        # The format is read first: a later one may compute its checksum in another way.
        if envelope["format"] > FORMAT:
            raise NewerFormatError(
                f"{what} has store format {envelope['format']}, and this release reads up to {FORMAT}; upgrade Forebay"
            )
        if envelope["format"] < 1 or envelope["sha256"] != _digest(envelope["record"]):
            raise DamagedVersionError(f"{what} is damaged: its record fails its checksum")
        return record.model_validate(envelope["record"])
    except ValidationError as error:
        raise DamagedVersionError(f"{what} is damaged: {describe(error)}") from None
    except (ValueError, KeyError, TypeError):
        raise DamagedVersionError(f"{what} is damaged: its record cannot be read") from None


def _digest(body: Any) -> str:
    return checksum(json.dumps(body, sort_keys=True, allow_nan=False).encode())
