"""study.toml: the keys that every model shares, and messages for its mistakes."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, PositiveFloat, ValidationError, model_validator

from ...calib.errors import suggestion
from ...observations import InputError
from ...observations.errors import shortened
from ...observations.reading.decoding import decode, read_bytes
from ...observations.reading.nested import parsed

FORMAT = 2
FILE = "study.toml"


class Section(BaseModel):
    """A table of study.toml. It refuses unknown keys, and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PriorSetting(BaseModel):
    """`{ kind = "normal", mean = 3, sd = 1 }`, or just `"uniform"`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]
    kind: str

    @model_validator(mode="before")
    @classmethod
    def _bare_kind(cls, given: Any) -> Any:
        return {"kind": given} if isinstance(given, str) else given


class LikelihoodSettings(Section):
    """The keys under [likelihood] that every model has."""

    student_df: PositiveFloat | None = None


class ParameterSetting(Section):
    """One entry under [parameters]. What is left out keeps the model's default. A bare number is the value."""

    value: float | None = None
    lower: float | None = None
    upper: float | None = None
    log: bool | None = None
    fixed: bool | None = None
    prior: PriorSetting | None = None
    meaning: str | None = None
    unit: str | None = None
    by: str | list[str] | None = None
    random: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"value": given}

    def changes(self) -> dict[str, Any]:
        """The fields that the study gives, by name."""
        return {key: value for key, value in self if value is not None}


class Settings(Section):
    """The keys that every study has. Each model's subclass adds its own."""

    format: int
    model: str
    title: str = ""
    synthetic: bool = False
    criterion: Literal["error", "likelihood", "posterior", "symmetric-bounded"] | None = None
    priors_from: str | None = None
    parameters: dict[str, ParameterSetting] = {}


SomeSettings = TypeVar("SomeSettings", bound=BaseModel)


def read_toml(path: Path, notes: list[str]) -> dict[str, Any]:
    """The content of a study.toml, which must be of a format that this version knows."""
    text = decode(read_bytes(path), FILE, notes).replace("\N{NO-BREAK SPACE}", " ")
    try:
        content = parsed(tomllib.loads, text, FILE)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{FILE}: {error}. Write text in straight double quotes, decimals with a point, dates as 2001-06-17, "
            'each key once, and a name such as "survival[2003]" in quotes.'
        ) from None
    version = content.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{FILE}, key format: {version} comes from a newer version. Upgrade to open it.")
    if version not in range(1, FORMAT + 1):
        raise InputError(f"{FILE}, key format: missing or unknown. Start the file with format = {FORMAT}.")
    return content


def validated(kind: type[SomeSettings], content: Mapping[str, Any], source: str = FILE) -> SomeSettings:
    """The content as settings of that kind. Otherwise it raises an InputError with every mistake and its fix."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        known_keys = _keys_of(kind)
        messages = [_explained(mistake, known_keys, source) for mistake in error.errors()]
        raise InputError(*messages) from None


def _keys_of(kind: type[BaseModel]) -> list[str]:
    """Every key that these settings take, under any heading, in alphabetical order."""
    schema = kind.model_json_schema()
    keys = set(schema.get("properties", ()))
    for section in schema.get("$defs", {}).values():
        keys.update(section.get("properties", ()))
    return sorted(keys)


def _explained(mistake: Mapping[str, Any], known_keys: list[str], source: str) -> str:
    """One of pydantic's errors, as a message that names the key and the fix."""
    location = mistake["loc"]
    where = f"{source}, key {_dotted_key(location)}"
    if mistake["type"] == "extra_forbidden":
        key = str(location[-1]) if location else ""
        if key in known_keys:
            return f"{where}: this key belongs elsewhere. Move it under its own [heading], or above the first one."
        return f"{where}: unknown key. {suggestion(key, known_keys)}"
    if mistake["type"] == "missing":
        return f"{where}: missing. Add it."
    complaint = mistake["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    given = shortened(repr(mistake["input"]))
    return f"{where}: {complaint}, but it is {given}. Correct it."


def _dotted_key(location: Sequence[str | int]) -> str:
    """Pydantic's location of an error as a user would name it, such as `cohorts (entry 2).date`."""
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f" (entry {part + 1})"
        else:
            path += f".{part}"
    return path.lstrip(".")
