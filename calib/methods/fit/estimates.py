"""A fit's tables of its parameters: their standard errors, 95% intervals and correlations, and what stays open."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...curvature.covariance import FLAT, WIDEST_DETERMINED, Covariance
from ...curvature.linearisation import Linearisation
from ...errors import unused_name
from ...problem.families import reaches_nil
from ...problem.parameters import ParameterSpace, Values

LEVEL = 0.95
WELL_DETERMINED = 0.1  # a standard error, as a share of the range
SMALLEST_LOADING = 0.2  # a parameter's part in a direction, as a share of the largest part
EXACTLY_FLAT = 10 * FLAT  # the standard error along a direction that changes nothing, in ranges
# Along such a direction, even a small part in it leaves a parameter open.
_SMALLEST_LOADING_IF_FLAT = SMALLEST_LOADING / 20
_MOST_GROUPS_NAMED = 5
_AS_GOOD_AS_INFINITE = 1e8  # degrees of freedom


def estimates_of(
    space: ParameterSpace,
    values: Values,
    covariance: Covariance,
    linear: Linearisation | None = None,
    profile_ends: Mapping[int, list[float]] | None = None,
) -> pd.DataFrame:
    """One row for each free parameter. `no_interval` says why some have none.

    The intervals are symmetric on the unit cube, and use Student's t. Without `linear`, they are normal.
    `profile_ends` has, by axis and on that cube, any intervals that profiles have found instead.
    """
    from scipy.special import stdtrit

    value = np.array([values[name] for name in space.names])
    point = space.unit_of(value)
    is_log = np.array([p.log for p in space.free], bool)
    on_bound = covariance.on_bound(point)
    errors = covariance.uncut_errors()
    if linear:
        # What scales with an open factor runs along a curve, of which the slopes see only the nearest part.
        scales_together = np.isin(space.names, linear.criterion.problem.scale_together)
        if np.any(scales_together & is_log & (errors > WIDEST_DETERMINED)):
            errors = np.where(scales_together, np.inf, errors)

    variance_factor, freedom = linear.widening() if linear else (1, np.inf)
    n_errors = stdtrit(freedom, (1 + LEVEL) / 2) * np.sqrt(variance_factor)
    n_errors = np.broadcast_to(n_errors, errors.shape)
    ends = point + np.outer([-1, 1], n_errors * errors)
    for axis, its_ends in (profile_ends or {}).items():
        ends[:, axis] = its_ends
        # The slopes' own error stands, unless the profile shows it to be too small or bounds have cut it.
        errors[axis] = max(covariance.errors()[axis], np.ptp(its_ends) / 2 / n_errors[axis])

    reason = _why_no_interval(errors, on_bound)
    usable_errors = np.where(reason == "", errors, np.nan)
    ci_lower, ci_upper = space.natural_of(np.where(reason == "", ends, np.nan))
    table = pd.DataFrame(
        {
            "name": space.names,
            "value": value,
            "lower": space.lower,
            "upper": space.upper,
            "log": is_log,
            "on_bound": on_bound,
            "standard_error": np.minimum(errors, 1),
            "determined": np.nan if np.isnan(errors).all() else errors < WELL_DETERMINED,
            "se": usable_errors * space.stretch_at(value),
            "ci_lower": ci_lower,
            "ci_upper": ci_upper,
            "no_interval": reason.mask(reason == ""),
            "range_lower": space.lower,
            "range_upper": space.upper,
        }
    )
    if not linear or not linear.has_levels:
        return table

    if covariance.root.size:
        _set_group_sd_intervals(table, space, linear)
    freedom = np.where(freedom < _AS_GOOD_AS_INFINITE, freedom, np.inf)
    return table.assign(degrees_of_freedom=freedom, variance_factor=variance_factor)


def _why_no_interval(errors: np.ndarray, on_bound: np.ndarray) -> pd.Series:
    """For each parameter the first reason that holds, or an empty text."""
    conditions = [on_bound != "no", errors > WIDEST_DETERMINED, np.isnan(errors)]
    reasons = ["on a bound", "undetermined", "not estimated"]
    return pd.Series(np.select(conditions, reasons, ""), dtype=object)


def _set_group_sd_intervals(table: pd.DataFrame, space: ParameterSpace, linear: Linearisation) -> None:
    """Gives each group_sd its lopsided interval, in place of the symmetric one."""
    for name, ends in linear.sd_intervals(LEVEL).items():
        p = space[name]
        floor = 0 if reaches_nil(p) else p.lower
        table.loc[space.names.index(name), ["ci_lower", "ci_upper"]] = np.clip(ends, floor, p.upper)


def correlations(estimates: pd.DataFrame, covariance: Covariance, among: Sequence[str]) -> pd.DataFrame:
    """The correlation matrix of those `among` that have a standard error."""
    is_kept = (estimates["se"].notna() & estimates["name"].isin(among)).to_numpy()
    names = estimates["name"][is_kept].tolist()
    root = covariance.root[is_kept]
    root = root / np.linalg.norm(root, axis=1, keepdims=True)
    table = pd.DataFrame(np.clip(root @ root.T, -1, 1), columns=names)
    table.insert(0, unused_name("name", names), names)
    return table


def undetermined_combinations(names: Sequence[str], covariance: Covariance, among: Sequence[str]) -> pd.DataFrame:
    """Changes that the data cannot detect, in words, the flattest first. Those `among` speak for the rest."""
    rows = []
    for direction, width in zip(covariance.undetermined, covariance.widths, strict=False):
        smallest_loading = _SMALLEST_LOADING_IF_FLAT if width > EXACTLY_FLAT else SMALLEST_LOADING
        rows.append((_direction_in_words(names, direction, smallest_loading, set(among)), width))
    return pd.DataFrame(rows, columns=["combination", "standard_error_in_ranges"])


def _direction_in_words(names: Sequence[str], direction: np.ndarray, smallest_loading: float, among: set[str]) -> str:
    """As in 'a up, b down', or 'a alone'."""
    largest_first = np.argsort(-np.abs(direction), kind="stable")
    loadings = direction / direction[largest_first[0]]
    involved = [axis for axis in largest_first if abs(loadings[axis]) >= smallest_loading]
    shown = [axis for axis in involved if names[axis] in among]
    if not shown:
        shown = involved[:_MOST_GROUPS_NAMED]
    if len(shown) == 1:
        return f"{names[shown[0]]} alone"
    moves = []
    for axis in shown:
        way = "up" if loadings[axis] > 0 else "down"
        moves.append(f"{names[axis]} {way}")
    return ", ".join(moves)


def error_components(covariance: Covariance) -> pd.DataFrame:
    """Independent errors of one standard deviation, in shares of each range, from which `derive` builds any other."""
    return _components(covariance).join(_numbered("cut", covariance.cut_by_bounds))


def _components(covariance: Covariance, ending: str = "") -> pd.DataFrame:
    """The columns of the covariance's root, named by their source."""
    from_data = _numbered(f"data{ending}", covariance.from_data)
    return from_data.join(_numbered(f"bounds{ending}", covariance.from_bounds))


def _numbered(source: str, errors: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(errors, columns=[f"{source}_{column + 1}" for column in range(errors.shape[1])])


def spread_components(linear: Linearisation, covariance: Covariance) -> pd.DataFrame:
    """The likelihood's own parameters, with their ranges and their `error_components`.

    They have errors of their own, and also follow those of the model's parameters.
    """
    with np.errstate(all="ignore"):
        space, spread_covariance, following = linear.of_spreads(covariance)
    estimates = estimates_of(space, space.values(), spread_covariance)
    ranges = estimates[["name", "range_lower", "range_upper", "log", "no_interval"]]
    shared_errors = pd.DataFrame(following, columns=_components(covariance).columns)
    separate_errors = _components(spread_covariance, "_of_spreads")
    return pd.concat([ranges, shared_errors, separate_errors], axis=1)
