"""A model's parameters as a study sets them."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from ...calib import CalibrationError, Likelihood, Objective, Parameter, Prior
from ...calib.errors import suggestion
from ...calib.problem.families import GROUP_SD, first_sd
from ...calib.problem.parameters import split_name
from ...observations import Findings
from .groups import Groupings, with_heads
from .settings import FILE, LikelihoodSettings, Settings

POSITIVE = (0.0, math.inf)
NOT_NEGATIVE = (-1e-300, math.inf)
SHARE = (0.0, 1.0)
_NONE: Groupings = {}
Kind = TypeVar("Kind", bound=Settings)


def configured(
    defaults: Iterable[Parameter], settings: Settings, findings: Findings, groupings: Groupings | None = _NONE
) -> list[Parameter]:
    """A model's parameters with the study's changes. `survival` changes every `survival[year]`.

    Those in `groupings` may vary by group. With None any may, by a column of the observations.
    """
    by_name = {parameter.name: parameter for parameter in defaults}
    by_name = by_name if groupings is None else with_heads(by_name, settings, groupings, findings)
    families = {p.family for p in by_name.values()}
    last_year = max((p.label or "" for p in by_name.values() if _is_year(p.label)), default="")
    for key in settings.parameters:
        family, label = split_name(key)
        if key in by_name or key in families:
            continue
        if family == GROUP_SD and label in by_name:
            if label not in settings.parameters or not settings.parameters[label].random:
                findings.problems.append(
                    f"{FILE}, key parameters.{key}: {label} is not random. Make it so, or remove this."
                )
            continue
        if family in families and label and _is_year(label) and label > last_year:
            findings.notes.append(f"{FILE}, key parameters.{key}: not used, because the data do not reach {label}.")
        else:
            findings.problems.append(f"{FILE}, key parameters.{key}: no such parameter. {suggestion(key, by_name)}")

    for name, default in by_name.items():
        by_name[name] = _changed(default, settings, findings, () if groupings is None else ("by", "random"))
    for head in [p for p in by_name.values() if p.random and p.lower < p.upper and p.upper - p.lower < math.inf]:
        sd = first_sd(head)
        if sd.name in settings.parameters and sd.name not in by_name:
            by_name[sd.name] = _changed(sd, settings, findings, ("by", "random"))
    check_ranges(by_name.values(), {"spread": POSITIVE}, findings)
    return list(by_name.values())


def only_those_of(defaults: Sequence[Parameter], settings: Kind) -> Kind:
    """Without the settings of parameters that only a study's later data bring with them."""
    names = {name for p in defaults for name in (p.name, p.family, f"{GROUP_SD}[{p.family}]")}
    return settings.model_copy(
        update={"parameters": {key: setting for key, setting in settings.parameters.items() if key in names}}
    )


def _changed(default: Parameter, settings: Settings, findings: Findings, passed_over: Collection[str]) -> Parameter:
    keys = [key for key in dict.fromkeys((default.family, default.name)) if key in settings.parameters]
    changes = {field: value for key in keys for field, value in settings.parameters[key].changes().items()}
    changes = {field: value for field, value in changes.items() if field not in passed_over}
    lower = changes.get("lower", default.lower)
    upper = changes.get("upper", default.upper)
    if "value" not in changes and lower <= upper:
        changes["value"] = min(max(default.value, lower), upper)
    try:
        if "prior" in changes:
            changes["prior"] = Prior(**changes["prior"].model_dump())
        default = dataclasses.replace(default, **changes)
    except CalibrationError as error:
        findings.problems.append(f"{FILE}, key parameters.{keys[-1]}: {error}")
    if (changes.get("fixed") is False or "prior" in changes) and not math.isfinite(upper - lower):
        findings.problems.append(f"{FILE}, key parameters.{keys[-1]}: to fit it, give a lower and an upper bound.")
    return default


def _is_year(label: str | None) -> bool:
    return label is not None and len(label) == 4 and label.isdecimal()


def check_ranges(
    parameters: Iterable[Parameter], ranges: Mapping[str, tuple[float, float]], findings: Findings
) -> None:
    """`ranges` holds what a name or a family must lie above, and what it may reach."""
    for p in parameters:
        floor, ceiling = ranges.get(p.family, (-math.inf, math.inf))
        low, high = (p.lower, p.upper) if p.free else (p.value, p.value)
        if not floor < low <= high <= ceiling:
            rule = "0 or more" if floor == NOT_NEGATIVE[0] else f"above {floor:.3g}"
            if ceiling < math.inf:
                rule += f" and at most {ceiling:g}"
            findings.problems.append(
                f"{FILE}, key parameters.{p.name}: its value and bounds must be {rule}. Correct them."
            )


def with_likelihood(
    parameters: Sequence[Parameter], observations: pd.DataFrame, objective: Objective, settings: LikelihoodSettings
) -> tuple[list[Parameter], Likelihood]:
    """The model's own parameters, and a likelihood that has the spreads of the quantities that were observed."""
    wanted = [f"spread[{quantity}]" for quantity in objective.quantities]
    spreads = [p for p in parameters if p.name in wanted]
    of_model = [p for p in parameters if p.role == "model"]
    return of_model, Likelihood(observations, objective, spreads, settings.student_df, errors="relative")


def observed_only(weights: Mapping[Any, float], observations: pd.DataFrame) -> dict[str, float]:
    """A study may weight a quantity that its tables lack."""
    present = set(observations["quantity"])
    return {name: weight for name, weight in weights.items() if name in present}


def parameters_of(
    published: NamedTuple,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    log: Collection[str] = (),
    fixed: Collection[str] = (),
) -> list[Parameter]:
    """One for each field of a model's record. Those without bounds are constants."""
    return [
        Parameter(name, value, *(bounds or {}).get(name, ()), log=name in log, fixed=name in fixed)
        for name, value in published._asdict().items()
    ]
