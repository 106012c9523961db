"""The energy-budget model's parameters as a study first has them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...calib import Parameter
from ...calib.problem.axes import POSITIVE_MAGNITUDE, SATURATING, Axis
from ...calib.problem.error_models.spreads import shared_spread_parameter, spread_parameter
from ...calib.problem.priors import UsualPrior
from ...model.deb import LengthWeight, Physiology
from ..study.parameters import NOT_NEGATIVE, POSITIVE, SHARE, parameters_of
from .gear_effects import gear_parameters
from .inputs.targets import OPTIONAL, SIZES
from .survey_errors import LARGEST_CORRELATION, survey_parameters

# The authors' bounds, except that a lower bound of 0 is raised where the scale is logarithmic.
BOUNDS = {
    "attack_large": (2.0, 50.0),
    "attack_small": (0.001, 40.0),
    "other_prey": (0.001, 20.0),
    "other_prey_density": (3.0, 5.6),
    "hunger_threshold": (1.0, 4.0),
    "winter_intercept": (15.0, 40.0),
    "winter_slope": (0.04, 0.2),
    "winter_exponent": (0.0, 1.0),
    "starvation_steepness": (1.0, 1e7),
    "starvation_midpoint": (0.0, 2.0),
    "defended_ratio": (0.0, 5.0),
    "allocation_width": (1.0, 1e4),
    "growth_intercept": (-200.0, 300.0),
    "growth_slope": (0.0, 200.0),
    "gonad_intercept": (-20.0, 20.0),
    "gonad_slope": (0.0, 20.0),
}
LOG_SCALE = ("attack_large", "attack_small", "other_prey", "starvation_steepness", "allocation_width")
# Unless the ramp saturates, these act only through their ratios.
RATIOS = ("allocation_width", "growth_intercept", "growth_slope", "gonad_intercept", "gonad_slope")
# So searches take those ratios as their axes [ratio-axes]. Each unit is about where its effect begins to level off.
_GONAD_AXIS = Axis(SATURATING, lambda p: 0.03 * p["allocation_width"])
AXES = {
    "starvation_steepness": Axis(SATURATING, lambda p: 20.0),
    "growth_intercept": Axis(POSITIVE_MAGNITUDE, lambda p: 5.0),
    "growth_slope": Axis(SATURATING, lambda p: 0.2 * np.hypot(p["growth_intercept"], 1)),
    "gonad_intercept": _GONAD_AXIS,
    "gonad_slope": _GONAD_AXIS,
}
# Growth need not rise gently with condition, as published. Fish may store all that they gain until they are fat, and
# then only grow. That fits about as well, but lies far from the other way.
GROWTH_AS_A_SWITCH = {"defended_ratio": 4.0, "allocation_width": 10.0, "growth_intercept": 200.0, "growth_slope": 25.0}
# What the model can compute with: it divides by some of these, or takes their logarithm.
_MUST_BE_POSITIVE = (
    "other_prey_density",
    "large_prey_density",
    "small_prey_density",
    "allocation_width",
    "structure_scale",
    "structure_exponent",
    "intake_scale",
    "recruit_scale",
    "intake_q10",
    "feeding_q10",
    "buried_q10",
    "survey_spread",
    "catchability",
    "entry_size",
    *LengthWeight._fields,
)
_MAY_BE_ZERO = (
    "attack_large",
    "attack_small",
    "other_prey",
    "feeding_cost",
    "buried_cost",
    "food_trust",
    "entry_trust",
)
_SHARES = ("max_water_share", "reserve_fat_share", "typical_dry_share", "survival")
_CORRELATIONS = ("correlation", "survey_correlation")
RANGES = (
    dict.fromkeys(_MUST_BE_POSITIVE, POSITIVE)
    | dict.fromkeys(_MAY_BE_ZERO, NOT_NEGATIVE)
    | dict.fromkeys(_SHARES, SHARE)
    | dict.fromkeys(_CORRELATIONS, (-LARGEST_CORRELATION - 1e-9, LARGEST_CORRELATION))
)
TYPICAL_SURVIVAL = 0.996  # per day
_LEAST_SURVIVAL = 0.988
# Year classes differ in their yearly mortality rate by about 365 × sd = 0.7. Only the bounds limit their mean.
_COMMON_SURVIVAL = UsualPrior("shared-normal", mean=TYPICAL_SURVIVAL, shared_sd=1.0, sd=0.002)
# Each year class that recruits has one of each.
OF_COHORTS = ("survival", "recruit_scale")
# A study has these only if it names them.
ON_REQUEST = ("food_trust", "entry_trust", "entry_bias", "entry_size")


def default_parameters(abundance: str, gears: Iterable[str] = ()) -> list[Parameter]:
    """The parameters that do not depend on a study's cohorts: the fish's physiology, and the likelihood's."""
    parameters = parameters_of(Physiology(), BOUNDS, log=LOG_SCALE)
    parameters += [spread_parameter(quantity, upper=1.0) for quantity in (*SIZES, *OPTIONAL)]
    largest = 100.0 if abundance == "raw" else 1.0
    parameters.append(spread_parameter("abundance", upper=largest))
    parameters.append(shared_spread_parameter("survey_spread[abundance]", value=0.03, lower=0.001, upper=largest))
    return parameters + survey_parameters() + gear_parameters(sorted(gears))


def cohort_parameters(
    year_classes: Iterable[int], counted: Collection[int], with_trend: Collection[int], is_index: bool
) -> list[Parameter]:
    """Recruitment is fitted for the `counted` year classes, and survival for those `with_trend`."""
    # An index may first see a cohort long after its entry, and so says less about the number then.
    lower, upper = (0.01, 100.0) if is_index else (0.1, 10.0)
    scales = []
    survivals = []
    for year in sorted(year_classes):
        scales.append(Parameter(f"recruit_scale[{year}]", 1.0, lower, upper, log=True, fixed=year not in counted))
        survivals.append(
            Parameter(f"survival[{year}]", TYPICAL_SURVIVAL, _LEAST_SURVIVAL, 1.0, fixed=year not in with_trend)
        )
    return scales + survivals


def with_common_survival(parameters: Sequence[Parameter], is_asked_for: bool) -> list[Parameter]:
    """The parameters, with the fitted survivals scattered about one mean, unless the study says how they differ.

    A study that gives one year class other bounds has said that it is not like the rest. Tied to their mean, it would
    have to starve instead.
    """
    survivals = [parameter for parameter in parameters if parameter.family == "survival"]
    fitted = [parameter.name for parameter in survivals if parameter.free]
    if len(fitted) < 2 or any(parameter.prior or parameter.random for parameter in survivals):
        return list(parameters)
    bounds = {(parameter.lower, parameter.upper) for parameter in survivals if parameter.free}
    if len(bounds) > 1 and not is_asked_for:
        return list(parameters)
    return [replace(each, prior=_COMMON_SURVIVAL) if each.name in fitted else each for each in parameters]
