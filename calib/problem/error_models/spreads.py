"""The standard deviations that a likelihood estimates, and how far they may go.

A default spread has a usual range, where samplers begin. Its ends are ours, so they must never decide a result: a fit
searches far beyond them, and a sampler moves them out to where the fit went.

There is one exception. A model may be able to meet a quantity exactly if that has no more observations than the model
has fitted parameters, and the likelihood then grows without limit as the spread shrinks. Such a spread keeps its floor.
"""

import dataclasses
import math
from collections.abc import Collection

import pandas as pd

from ...errors import in_words
from ..parameters import Parameter, Role
from ..priors import Prior

# A variance from fewer observations is too uncertain to weigh them by.
FEWEST_FOR_A_SPREAD = 5
# A millionth of the usual floor is where rounding takes over from the scatter.
_BELOW_USUAL = 1e6
_ABOVE_USUAL = 1e30  # as good as no limit
# A sampler's range reaches this many times beyond the most likely spread, if that is within _NEAR times of an end.
_ROOM = 100.0
_NEAR = 2.0
# A shared spread that is this share of the rows' own is as good as none.
_NEGLIGIBLE_SHARE = 0.03
_MOST_NAMED = 3  # quantities in the label of a pooled spread


def spread_parameter(quantity: str, lower: float = 0.001, upper: float = 10.0) -> Parameter:
    """The default standard deviation of a quantity's errors. It starts midway along its range, on a log scale."""
    value = math.sqrt(lower * upper)
    return with_usual_range(f"spread[{quantity}]", value, lower, upper, "spread")


def shared_spread_parameter(name: str, value: float, lower: float, upper: float) -> Parameter:
    """The default standard deviation of an error that a group of rows shares."""
    parameter = with_usual_range(name, value, lower, upper, "shared spread")
    # With few groups, a log-uniform prior would put most of its weight on there being no effect.
    return dataclasses.replace(parameter, prior=Prior("uniform"))


def with_usual_range(name: str, value: float, lower: float, upper: float, role: Role) -> Parameter:
    """A parameter on a log scale whose bounds are ours, and so give way to the data."""
    return Parameter(name, value, lower, upper, log=True, role=role, usual_range=(lower, upper))


def held(parameter: Parameter) -> Parameter:
    """The parameter at its value, with no bounds, so that it is not estimated."""
    return Parameter(parameter.name, parameter.value, role=parameter.role)


def floor_of(parameter: Parameter) -> float:
    """The least value that it can take: its lower bound, or its value if it is held."""
    return parameter.lower if parameter.free else parameter.value


def ceiling_of(parameter: Parameter) -> float:
    """The greatest value that it can take: its upper bound, or its value if it is held."""
    return parameter.upper if parameter.free else parameter.value


def limits_of(parameter: Parameter, may_be_met_exactly: bool) -> Parameter:
    """The parameter with the bounds that a fit must keep to."""
    lower_is_ours, upper_is_ours = parameter.has_usual_ends
    lower = parameter.lower
    upper = parameter.upper
    if lower_is_ours and parameter.role == "spread" and not may_be_met_exactly:
        lower /= _BELOW_USUAL
    if upper_is_ours:
        upper *= _ABOVE_USUAL
    return dataclasses.replace(parameter, lower=lower, upper=upper)


def beside(shared: Parameter, spread_of_rows: float) -> Parameter:
    """The limits of a shared spread, with a floor that is negligible beside the spread of the rows."""
    floor = _NEGLIGIBLE_SHARE * spread_of_rows
    lower_is_ours, _ = shared.has_usual_ends
    if lower_is_ours and 0 < floor < shared.lower:
        return dataclasses.replace(shared, lower=floor)
    return shared


def with_room(parameter: Parameter, limits: Parameter, value: float) -> Parameter:
    """The parameter with a range that holds this value well inside, as far as its ends are ours to move."""
    lower_is_ours, upper_is_ours = parameter.has_usual_ends
    lower = parameter.lower
    upper = parameter.upper
    if lower_is_ours and parameter.role == "spread" and value < _NEAR * lower:
        lower = max(value / _ROOM, limits.lower)
    if lower_is_ours and parameter.role == "shared spread" and value < lower:
        lower = value
    if upper_is_ours and value > upper / _NEAR:
        upper = min(value * _ROOM, limits.upper)
    if (lower, upper) == (parameter.lower, parameter.upper):
        return parameter
    usual_lower = lower if lower_is_ours else math.nan
    usual_upper = upper if upper_is_ours else math.nan
    return dataclasses.replace(parameter, lower=lower, upper=upper, usual_range=(usual_lower, usual_upper))


def pooled_spreads(counts: pd.Series, given: Collection[str]) -> dict[str, str]:
    """For each quantity that shares a spread with others, that spread's label.

    `counts` are of each quantity's observations. Errors in logarithms have no unit, so the quantities with too few for
    a spread of their own can share one. If they are still too few, the most numerous quantity joins them.
    """
    may_pool = [count > 0 and f"spread[{quantity}]" not in given for quantity, count in counts.items()]
    counts = counts[may_pool]
    pool = list(counts.index[counts < FEWEST_FOR_A_SPREAD])
    if pool and counts[pool].sum() < FEWEST_FOR_A_SPREAD and counts.idxmax() not in pool:
        pool.insert(0, counts.idxmax())
    if len(pool) < 2:
        return {}
    label = in_words(pool) if len(pool) <= _MOST_NAMED else "pooled"
    return dict.fromkeys(pool, label)
