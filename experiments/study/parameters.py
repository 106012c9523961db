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
from .groups import Groupings, with_families
from .settings import FILE, LikelihoodSettings, Settings

# Ranges for `check_ranges`: what a value must lie above, and what it may reach.
POSITIVE = (0.0, math.inf)
NOT_NEGATIVE = (-1e-300, math.inf)
SHARE = (0.0, 1.0)
_ANY_NUMBER = (-math.inf, math.inf)

_NO_GROUPINGS: Groupings = {}
_GROUPING_FIELDS = ("by", "random")
Kind = TypeVar("Kind", bound=Settings)


def configured(
    defaults: Iterable[Parameter], settings: Settings, findings: Findings, groupings: Groupings | None = _NO_GROUPINGS
) -> list[Parameter]:
    """A model's parameters with the study's changes. `survival` changes every `survival[year]`.

    Those in `groupings` may vary by group. With None any may, by a column of the observations.
    """
    by_name = {parameter.name: parameter for parameter in defaults}
    applied_fields: Collection[str] = ()
    if groupings is not None:
        by_name = with_families(by_name, settings, groupings, findings)
        applied_fields = _GROUPING_FIELDS
    _check_names(by_name, settings, findings)

    for name, default in by_name.items():
        by_name[name] = _changed(default, settings, findings, applied_fields)
    random_heads = [parameter for parameter in by_name.values() if parameter.random and _has_finite_range(parameter)]
    for head in random_heads:
        group_sd = first_sd(head)
        if group_sd.name in settings.parameters and group_sd.name not in by_name:
            by_name[group_sd.name] = _changed(group_sd, settings, findings, _GROUPING_FIELDS)
    check_ranges(by_name.values(), {"spread": POSITIVE}, findings)
    return list(by_name.values())


def _check_names(by_name: Mapping[str, Parameter], settings: Settings, findings: Findings) -> None:
    """Reports each key under [parameters] that names no parameter. A year that the data lack so far is only noted."""
    families = {parameter.family for parameter in by_name.values()}
    years = [str(parameter.label) for parameter in by_name.values() if _is_year(parameter.label)]
    last_year = max(years, default="")
    for key in settings.parameters:
        if key in by_name or key in families:
            continue
        family, label = split_name(key)
        where = f"{FILE}, key parameters.{key}"
        if family == GROUP_SD and label in by_name:
            is_random = label in settings.parameters and settings.parameters[label].random
            if not is_random:
                findings.problems.append(f"{where}: {label} is not random. Make it so, or remove this.")
        elif family in families and _is_year(label) and str(label) > last_year:
            findings.notes.append(f"{where}: not used, because the data do not reach {label}.")
        else:
            findings.problems.append(f"{where}: no such parameter. {suggestion(key, by_name)}")


def _is_year(label: str | None) -> bool:
    return label is not None and len(label) == 4 and label.isdecimal()


def _has_finite_range(parameter: Parameter) -> bool:
    return 0 < parameter.upper - parameter.lower < math.inf


def _changed(default: Parameter, settings: Settings, findings: Findings, ignored_fields: Collection[str]) -> Parameter:
    """The parameter with the settings of its family, and then those of its name. A mistake leaves it as it was."""
    keys = [key for key in (default.family, default.name) if key in settings.parameters]
    changes: dict[str, Any] = {}
    for key in keys:
        changes |= settings.parameters[key].changes()
    for field in ignored_fields:
        changes.pop(field, None)
    lower = changes.get("lower", default.lower)
    upper = changes.get("upper", default.upper)
    if "value" not in changes and lower <= upper:
        changes["value"] = min(max(default.value, lower), upper)

    parameter = default
    try:
        if "prior" in changes:
            changes["prior"] = Prior(**changes["prior"].model_dump())
        parameter = dataclasses.replace(default, **changes)
    except CalibrationError as error:
        findings.problems.append(f"{FILE}, key parameters.{keys[-1]}: {error}")
    is_meant_to_be_fitted = changes.get("fixed") is False or "prior" in changes
    if is_meant_to_be_fitted and not math.isfinite(upper - lower):
        findings.problems.append(f"{FILE}, key parameters.{keys[-1]}: to fit it, give a lower and an upper bound.")
    return parameter


def only_those_of(defaults: Sequence[Parameter], settings: Kind) -> Kind:
    """The settings, less those of parameters that are not among the `defaults` because only later data bring them."""
    names = set()
    for parameter in defaults:
        names |= {parameter.name, parameter.family, f"{GROUP_SD}[{parameter.family}]"}
    kept = {key: setting for key, setting in settings.parameters.items() if key in names}
    return settings.model_copy(update={"parameters": kept})


def check_ranges(
    parameters: Iterable[Parameter], ranges: Mapping[str, tuple[float, float]], findings: Findings
) -> None:
    """Reports parameters that could leave their range: what a name or a family must lie above, and may reach."""
    for parameter in parameters:
        floor, ceiling = ranges.get(parameter.family, _ANY_NUMBER)
        least = parameter.lower if parameter.free else parameter.value
        most = parameter.upper if parameter.free else parameter.value
        if floor < least <= most <= ceiling:
            continue
        rule = "0 or more" if floor == NOT_NEGATIVE[0] else f"above {floor:.3g}"
        if ceiling < math.inf:
            rule += f" and at most {ceiling:g}"
        findings.problems.append(
            f"{FILE}, key parameters.{parameter.name}: its value and bounds must be {rule}. Correct them."
        )


def with_likelihood(
    parameters: Sequence[Parameter], observations: pd.DataFrame, objective: Objective, settings: LikelihoodSettings
) -> tuple[list[Parameter], Likelihood]:
    """The model's own parameters, and a likelihood that has the spreads of the quantities that were observed."""
    spread_names = [f"spread[{quantity}]" for quantity in objective.quantities]
    spreads = [parameter for parameter in parameters if parameter.name in spread_names]
    of_model = [parameter for parameter in parameters if parameter.role == "model"]
    likelihood = Likelihood(observations, objective, spreads, settings.student_df, errors="relative")
    return of_model, likelihood


def observed_only(weights: Mapping[Any, float], observations: pd.DataFrame) -> dict[str, float]:
    """The weights of the quantities that were observed. A study may also weight one that its tables lack."""
    present = set(observations["quantity"])
    return {name: weight for name, weight in weights.items() if name in present}


def parameters_of(
    published: NamedTuple,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    log: Collection[str] = (),
    fixed: Collection[str] = (),
) -> list[Parameter]:
    """A parameter for each field of a model's record. Those without bounds are constants."""
    bounds = bounds or {}
    parameters = []
    for name, value in published._asdict().items():
        lower_and_upper = bounds.get(name, ())
        parameters.append(Parameter(name, value, *lower_and_upper, log=name in log, fixed=name in fixed))
    return parameters
