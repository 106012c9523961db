"""The energy-budget model's parameters as a study first has them."""

from collections.abc import Collection, Iterable

from ...calib import Parameter
from ...calib.likelihood import spread_parameter
from ...model.deb import Physiology
from .targets import SIZES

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
# The model divides by these, or takes their logarithm.
POSITIVE = (
    "other_prey_density",
    "large_prey_density",
    "small_prey_density",
    "structure_scale",
    "structure_exponent",
    "allocation_width",
    "intake_scale",
    "intake_q10",
    "feeding_q10",
    "buried_q10",
)
TYPICAL_SURVIVAL = 0.996  # per day
SHARES = ("max_water_share", "reserve_fat_share", "typical_dry_share")


def default_parameters(year_classes: Iterable[int], counted: Collection[int], abundance: str) -> list[Parameter]:
    """Cohort parameters are fitted only for the `counted` year classes, whose abundance is compared."""
    parameters = [
        Parameter(name, value, *BOUNDS.get(name, ()), log=name in LOG_SCALE)
        for name, value in Physiology()._asdict().items()
    ]
    parameters += [spread_parameter(quantity, upper=1.0) for quantity in SIZES]
    parameters.append(spread_parameter("abundance", upper=1.0 if abundance == "log" else 100.0))
    years = sorted(year_classes)
    parameters += [Parameter(f"recruit_scale[{y}]", 1.0, 0.1, 10.0, log=True, fixed=y not in counted) for y in years]
    return parameters + [
        Parameter(f"survival[{y}]", TYPICAL_SURVIVAL, 0.988, 1.0, fixed=y not in counted) for y in years
    ]


def impossible(parameters: Iterable[Parameter]) -> list[tuple[str, str]]:
    """Names whose value or bounds make no physical sense, each with its rule."""
    found = []
    for p in parameters:
        low, high = (p.lower, p.upper) if p.free else (p.value, p.value)
        if p.name in SHARES and not 0 < low <= high < 1:
            found.append((p.name, "between 0 and 1"))
        elif p.name.startswith("survival[") and not 0 < low <= high <= 1:
            found.append((p.name, "above 0 and at most 1"))
        elif (p.name in POSITIVE or p.name.startswith(("recruit_scale[", "spread["))) and low <= 0:
            found.append((p.name, "above 0"))
        elif p.name in ("attack_large", "attack_small", "other_prey", "feeding_cost", "buried_cost") and low < 0:
            found.append((p.name, "0 or more"))
    return found
