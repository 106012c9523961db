"""study.toml: the keys that every model shares, and messages for its mistakes."""

import dataclasses
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, PositiveFloat, ValidationError, model_validator

from ..calib import CalibrationError, Parameter, Prior
from ..calib.errors import suggestion
from ..observations import Findings, InputError
from ..observations.decoding import decode, read_bytes

FORMAT = 1
FILE = "study.toml"
POSITIVE, NOT_NEGATIVE, SHARE = (0.0, math.inf), (-1e-300, math.inf), (0.0, 1.0)
_PER_COHORT = re.compile(r"(\w+)\[(\d{4})\]")


class Section(BaseModel):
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
    student_df: PositiveFloat | None = None


class ParameterSetting(Section):
    """What is left out keeps the model's default. A bare number is the value."""

    value: float | None = None
    lower: float | None = None
    upper: float | None = None
    log: bool | None = None
    fixed: bool | None = None
    prior: PriorSetting | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"value": given}

    def changes(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None}


class Settings(Section):
    format: int
    model: str
    title: str = ""
    synthetic: bool = False
    parameters: dict[str, ParameterSetting] = {}


SomeSettings = TypeVar("SomeSettings", bound=BaseModel)


def read_toml(path: Path, notes: list[str]) -> dict[str, Any]:
    text = decode(read_bytes(path), FILE, notes).replace("\N{NO-BREAK SPACE}", " ")
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{FILE}: {error}. Write text in straight double quotes, decimals with a point, dates as 2001-06-17, "
            'each key once, and a name such as "survival[2003]" in quotes.'
        ) from None
    version = content.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{FILE}, key format: {version} comes from a newer version. Upgrade to open it.")
    if version != FORMAT:
        raise InputError(f"{FILE}, key format: missing or unknown. Start the file with format = {FORMAT}.")
    return content


def validated(kind: type[SomeSettings], content: Mapping[str, Any], source: str = FILE) -> SomeSettings:
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        schema = kind.model_json_schema()
        keys = {key for part in (schema, *schema.get("$defs", {}).values()) for key in part.get("properties", ())}
        raise InputError(*(_explained(mistake, sorted(keys), source) for mistake in error.errors())) from None


def _explained(mistake: Mapping[str, Any], keys: list[str], source: str) -> str:
    path = "".join(f" (entry {part + 1})" if isinstance(part, int) else f".{part}" for part in mistake["loc"])
    where, last = f"{source}, key {path.lstrip('.')}", str(mistake["loc"][-1]) if mistake["loc"] else ""
    if mistake["type"] == "extra_forbidden":
        if last in keys:
            return f"{where}: this key belongs elsewhere. Move it under its own [heading], or above the first one."
        return f"{where}: unknown key. {suggestion(last, keys)}"
    if mistake["type"] == "missing":
        return f"{where}: missing. Add it."
    complaint = mistake["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{where}: {complaint}, but it is {mistake['input']!r}. Correct it."


def configured(defaults: Iterable[Parameter], settings: Settings, findings: Findings) -> list[Parameter]:
    """A model's parameters with the study's changes. `survival` changes every `survival[year]`."""
    by_name = {parameter.name: parameter for parameter in defaults}
    families = {name.split("[")[0] for name in by_name}
    last_year = max((match[2] for name in by_name if (match := _PER_COHORT.fullmatch(name))), default="")
    for key in settings.parameters:
        match = _PER_COHORT.fullmatch(key)
        if key in by_name or key in families:
            continue
        if match and match[1] in families and match[2] > last_year:
            findings.warnings.append(
                f"{FILE}, key parameters.{key}: not used, because the data do not reach {match[2]}."
            )
        else:
            findings.problems.append(f"{FILE}, key parameters.{key}: no such parameter. {suggestion(key, by_name)}")

    for name, default in by_name.items():
        keys = [key for key in dict.fromkeys((name.split("[")[0], name)) if key in settings.parameters]
        changes = {field: value for key in keys for field, value in settings.parameters[key].changes().items()}
        lower, upper = changes.get("lower", default.lower), changes.get("upper", default.upper)
        if "value" not in changes and lower <= upper:
            changes["value"] = min(max(default.value, lower), upper)
        try:
            if "prior" in changes:
                changes["prior"] = Prior(**changes["prior"].model_dump())
            by_name[name] = dataclasses.replace(default, **changes)
        except CalibrationError as error:
            findings.problems.append(f"{FILE}, key parameters.{keys[-1]}: {error}")
        if (changes.get("fixed") is False or "prior" in changes) and not math.isfinite(upper - lower):
            findings.problems.append(f"{FILE}, key parameters.{keys[-1]}: to fit it, give a lower and an upper bound.")
    check_ranges(by_name.values(), {"spread": POSITIVE}, findings)
    return list(by_name.values())


def check_ranges(
    parameters: Iterable[Parameter], ranges: Mapping[str, tuple[float, float]], findings: Findings
) -> None:
    """`ranges` holds what a name or a family must lie above, and what it may reach."""
    for p in parameters:
        floor, ceiling = ranges.get(p.name.split("[")[0], (-math.inf, math.inf))
        low, high = (p.lower, p.upper) if p.free else (p.value, p.value)
        if not floor < low <= high <= ceiling:
            rule = ("0 or more" if floor == NOT_NEGATIVE[0] else f"above {floor:.3g}") + f" and at most {ceiling:g}" * (
                ceiling < math.inf
            )
            findings.problems.append(
                f"{FILE}, key parameters.{p.name}: its value and bounds must be {rule}. Correct them."
            )


def split_spreads(
    parameters: Iterable[Parameter], quantities: Iterable[str]
) -> tuple[list[Parameter], list[Parameter]]:
    """The model's own parameters, and the likelihood's for the quantities that were observed."""
    parameters, wanted = list(parameters), [f"spread[{quantity}]" for quantity in quantities]
    return [p for p in parameters if not p.name.startswith("spread[")], [p for p in parameters if p.name in wanted]
