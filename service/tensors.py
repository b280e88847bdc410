"""Tensors as the Open Inference Protocol carries them: in JSON, or as raw bytes after it (its binary extension)."""

from __future__ import annotations

import math
import struct
from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import BaseModel, Field

from forebay.core.routes import parse_json
from forebay.core.wording import counted
from forebay.errors import InputError
from service.exchange import Reply

HEADER_LENGTH = b"inference-header-content-length"
_TYPES = {"BOOL": "?", "FP16": "<f2", "FP32": "<f4", "FP64": "<f8"}
_TYPES |= {f"{sign}INT{8 * size}": f"<{code}{size}" for sign, code in (("", "i"), ("U", "u")) for size in (1, 2, 4, 8)}


class _Tensor(BaseModel):
    name: str = Field(max_length=200)
    shape: list[Annotated[int, Field(ge=0, le=10**7)]] = Field(max_length=2)
    datatype: str = Field(max_length=20)
    parameters: dict[str, Any] | None = None
    data: list[Any] | None = None


class _Wanted(BaseModel):
    name: str = Field(max_length=200)
    parameters: dict[str, Any] | None = None


class InferenceRequest(BaseModel):
    id: str | None = Field(None, max_length=200)
    parameters: dict[str, Any] | None = None
    inputs: list[_Tensor] = Field(max_length=1000)
    outputs: list[_Wanted] | None = Field(None, max_length=20)


def decode(body: bytes, header_length: bytes | None) -> tuple[InferenceRequest, dict[str, list[Any]]]:
    """The request, and each input's values as one flat list. `members` is [n, m], and has a list for each row."""
    if header_length is not None and not (header_length.isdigit() and len(header_length) < 12):
        raise InputError("it is not a number of bytes", "Inference-Header-Content-Length")
    place = len(body) if header_length is None else int(header_length)
    request = parse_json(InferenceRequest, body[:place])
    columns: dict[str, list[Any]] = {}
    for tensor in request.inputs:
        if tensor.datatype not in {*_TYPES, "BYTES"}:
            raise InputError(f"the datatype {tensor.datatype!r} is not supported", tensor.name)
        size = (tensor.parameters or {}).get("binary_data_size")
        if size is None:
            values = [item for row in tensor.data or [] for item in (row if isinstance(row, list) else [row])]
        elif isinstance(size, int) and 0 <= size <= len(body) - place:
            values, place = _from_bytes(tensor, body[place : place + size]), place + size
        else:
            raise InputError("binary_data_size runs past the end of the body", tensor.name)
        if tensor.name == "members" and len(tensor.shape) == 2 and len(values) == math.prod(tensor.shape) > 0:
            values = _ensembles(values, tensor.shape[1])
        elif len(values) != math.prod(tensor.shape) or sum(side > 1 for side in tensor.shape) > 1:
            shape = "[n, members]" if tensor.name == "members" else "[n] or [n, 1]"
            raise InputError(
                f"it has {counted(len(values), 'value')} and shape {tensor.shape}; send {shape}", tensor.name
            )
        if any(isinstance(value, float) and math.isinf(value) for value in values):
            raise InputError("it holds a number that is not finite", tensor.name)
        # Raw bytes have no null, so NaN is their word for a missing value.
        values = [None if value != value else value for value in values]
        if columns.setdefault(tensor.name, values) is not values:
            raise InputError("it is given twice", tensor.name)
    return request, columns


def encode(heading: dict[str, Any], outputs: dict[str, np.ndarray], request: InferenceRequest) -> Reply:
    binary_by_default = (request.parameters or {}).get("binary_data_output", False)
    described, raw = [], []
    for wanted in request.outputs or [_Wanted(name=name) for name in outputs]:
        if wanted.name not in outputs:
            raise InputError(f"there is no output {wanted.name!r}; there are {', '.join(outputs)}", "outputs")
        values = outputs[wanted.name]
        datatype = "BOOL" if values.dtype == bool else "FP64"
        tensor: dict[str, Any] = {"name": wanted.name, "datatype": datatype, "shape": values.shape}
        if values.size and (wanted.parameters or {}).get("binary_data", binary_by_default):
            raw.append(values.astype(_TYPES[datatype]).tobytes())
            tensor["parameters"] = {"binary_data_size": len(raw[-1])}
        else:
            tensor["data"] = values.ravel() if values.dtype in (bool, float) else values.ravel().tolist()
        described.append(tensor)
    header = orjson.dumps(
        heading | ({"id": request.id} if request.id else {}) | {"outputs": described}, option=orjson.OPT_SERIALIZE_NUMPY
    )
    if not raw:
        return Reply(header)
    return Reply(b"".join([header, *raw]), "application/octet-stream", headers=[(HEADER_LENGTH, b"%d" % len(header))])


def _ensembles(values: list[Any], width: int) -> list[Any]:
    """NaN or null pads a row that has fewer members, or none."""
    rows = (values[start : start + width] for start in range(0, len(values), width))
    return [
        [one for one in row if one is not None and not (isinstance(one, float) and math.isnan(one))] or None
        for row in rows
    ]


def _from_bytes(tensor: _Tensor, raw: bytes) -> list[Any]:
    try:
        if tensor.datatype != "BYTES":
            numbers = np.frombuffer(raw, _TYPES[tensor.datatype])
            # A level sent as FP32 0.1 means 0.1, not 0.10000000149.
            return [*map(float, numbers.astype(str))] if tensor.name == "levels" else list(numbers.tolist())
        texts, place = [], 0
        while place < len(raw):
            (length,) = struct.unpack_from("<I", raw, place)
            texts.append(struct.unpack_from(f"{length}s", raw, place + 4)[0].decode())
            place += 4 + length
        return texts
    except (ValueError, struct.error):
        raise InputError(f"its bytes are not {tensor.datatype} values", tensor.name) from None
