"""What every training spec has in common, and how a TOML file becomes one."""

from __future__ import annotations

import codecs
import json
import math
import re
import tomllib
import unicodedata
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from forebay.core.names import check_name
from forebay.core.validation import describe
from forebay.errors import SpecError, nearest_names
from forebay.records import FileContent, FrameSource, Source
from forebay.records.options import ReadOptions


def _beside_spec(path: Path, info: ValidationInfo) -> Path:
    return info.context["folder"] / path.expanduser() if info.context else path


def _frame_or_path(given: Any, as_path: ValidatorFunctionWrapHandler) -> Any:
    return given if isinstance(given, FrameSource | FileContent) else as_path(given)


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] < bounds[1]:
        raise ValueError("the lower bound must be below the upper one, as in [0, inf]")
    return bounds


LocalPath = Annotated[Path, AfterValidator(_beside_spec)]
# A version keeps only a file's name: the folders of the training machine mean nothing where it is served.
DataFile = Annotated[
    Source,
    GetPydanticSchema(lambda _, schema_of: schema_of(LocalPath)),
    WrapValidator(_frame_or_path),
    PlainSerializer(lambda source: source.name),
]
_ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list) else [given])
DataFiles = Annotated[list[DataFile], _ONE_OR_MORE, Field(min_length=1)]
LocalPaths = Annotated[list[LocalPath], _ONE_OR_MORE, Field(min_length=1)]
Bounds = Annotated[tuple[float, float], AfterValidator(_ordered)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
UNBOUNDED = (-math.inf, math.inf)


class TomlTable(BaseModel):
    """A table of a settings file: unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, ser_json_inf_nan="strings")


class Spec(TomlTable):
    """The keys that every kind takes. A kind narrows `kind` and `method`, and adds its own."""

    name: Annotated[str, AfterValidator(check_name)] = Field(description="What requests and commands call the model.")
    kind: str = Field(description="Which question the model answers. It decides which other keys the spec takes.")
    description: str = Field("", max_length=2000, description="What the model is for, shown wherever it is listed.")
    unit: str = Field(
        "",
        max_length=60,
        description="The unit of the quantity, shown with answers. Setting it converts no record, but values that a "
        "request states in another unit are converted to it.",
    )
    method: str = Field(
        "auto",
        description="`auto` chooses, blends and calibrates. A named method is the published one, as it stands.",
    )
    seed: int = Field(
        0,
        ge=0,
        lt=2**31,
        description="On a CPU, training with the same records, seed and machine gives the same model. On a GPU that is "
        "untested, and sums may round differently.",
    )
    effort: Literal["full", "quick"] = Field(
        "full", description="`quick` runs the same code with smaller searches. It suits trials and tests."
    )
    bounds: Bounds | None = Field(
        None,
        description="The quantity's possible range, such as `[0, inf]`, which is the default when no record is "
        "negative. Answers stay within it, and readings outside it are not learned from as they are.",
    )
    until: date | None = Field(None, description="The last day to learn from. Later records are not used in any way.")
    records: ReadOptions = Field(
        ReadOptions(), description="Settings of the reader: what the files cannot say about themselves."
    )

    @property
    def quick(self) -> bool:
        """Whether training is to use its smaller searches."""
        return self.effort == "quick"

    def bounds_for(self, lowest: float) -> tuple[float, float]:
        """The quantity's range: `bounds`, or else from zero up if `lowest`, its least record, is not negative."""
        return self.bounds or ((0.0, math.inf) if lowest >= 0 else UNBOUNDED)

    def files(self) -> list[Source]:
        """Every file that the spec names, in the order of its class's keys."""
        values = [item for _, value in self for item in (value if isinstance(value, list) else [value])]
        return [value for value in values if isinstance(value, Source)]

    def as_json(self) -> dict[str, Any]:
        """Every setting, defaults included, so that a later change of default cannot alter a stored version."""
        stored: dict[str, Any] = json.loads(self.model_dump_json(by_alias=True))
        return stored


TableT = TypeVar("TableT", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, also as Windows editors save it: with a byte-order mark, in UTF-16 or in code page 1252."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SpecError(f"cannot open {path}: {error.strerror}") from None
    try:
        text = _decode(content).replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        hint = ""
        if "hex value" in str(error) or "Unescaped" in str(error):
            hint = " Write a Windows path in single quotes, or with forward slashes."
        elif isinstance(error, tomllib.TOMLDecodeError):
            hint = _pasted(text, str(error))
        raise SpecError(f"{path} is not valid TOML: {error}.{hint}") from None


def _pasted(text: str, error: str) -> str:
    """Text from a web page or a word processor holds characters that look right, or cannot be seen at all."""
    place = re.search(r"line (\d+), column (\d+)", error)
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :] if place else ""
    if found.startswith("```"):
        return " Remove the lines of backticks around it."
    if found and unicodedata.category(found[0]) in ("Zs", "Cf", "Pi", "Pf", "Pd", "Sm") and not found[0].isascii():
        return f" It has a {unicodedata.name(found[0]).lower()} there; type that part again in a plain text editor."
    return ""


def parse_table(table: type[TableT], content: dict[str, Any], path: Path) -> TableT:
    """Check the content of the settings file at `path`; relative file names in it count from its folder."""
    try:
        return table.model_validate(content, context={"folder": path.absolute().parent})
    except ValidationError as error:
        unknown = [key for key in content if key not in table.model_fields]
        hint = nearest_names(unknown[0], table.model_fields) if unknown else ""
        raise SpecError(f"{path}: {describe(error)}.{hint}") from None


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")
