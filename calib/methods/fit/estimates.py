"""A fit's tables of its parameters: their standard errors, 95% intervals and correlations, and what stays open."""

from collections.abc import Sequence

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
_MOST_GROUPS_NAMED = 5


def estimates_of(
    space: ParameterSpace, values: Values, covariance: Covariance, linear: Linearisation | None = None
) -> pd.DataFrame:
    """One row for each free parameter. `no_interval` says why some have none. Without `linear`, they are normal."""
    from scipy.special import stdtrit

    value = np.array([values[name] for name in space.names])
    errors = covariance.errors()
    point = space.unit_of(value)
    on_bound = covariance.on_bound(point)
    # What scales with an open factor runs along a curve, of which the slopes see only the nearest part.
    together = np.isin(space.names, linear.criterion.problem.scale_together if linear else [])
    is_log = np.array([p.log for p in space.free], bool)
    if np.any(together & is_log & (errors > WIDEST_DETERMINED)):
        errors = np.where(together, np.inf, errors)
    reasons = [on_bound != "no", errors > WIDEST_DETERMINED, np.isnan(errors)]
    reason = pd.Series(np.select(reasons, ["on a bound", "undetermined", "not estimated"], ""), dtype=object)
    on_cube = np.where(reason == "", errors, np.nan)
    factor, freedom = linear.widening() if linear else (1, np.inf)
    reach = stdtrit(freedom, (1 + LEVEL) / 2) * np.sqrt(factor)
    lower, upper = space.natural_of(point + np.outer([-1, 1], reach * on_cube))
    table = pd.DataFrame(
        {"name": space.names, "value": value, "lower": space.lower, "upper": space.upper}
        | {"log": is_log, "on_bound": on_bound, "standard_error": np.minimum(errors, 1)}
        | {"determined": np.nan if np.isnan(errors).all() else errors < WELL_DETERMINED}
        | {"se": on_cube * space.stretch_at(value), "ci_lower": lower, "ci_upper": upper}
        | {"no_interval": reason.mask(reason == ""), "range_lower": space.lower, "range_upper": space.upper}
    )
    if not linear or not linear.has_levels:
        return table
    for name, ends in linear.sd_intervals(LEVEL).items() if covariance.root.size else ():
        p = space[name]
        axis = space.names.index(name)
        table.loc[axis, ["ci_lower", "ci_upper"]] = np.clip(ends, 0 if reaches_nil(p) else p.lower, p.upper)
    return table.assign(degrees_of_freedom=np.where(freedom < 1e8, freedom, np.inf), variance_factor=factor)


def correlations(estimates: pd.DataFrame, covariance: Covariance, among: Sequence[str]) -> pd.DataFrame:
    """Between those that have a standard error."""
    kept = (estimates["se"].notna() & estimates["name"].isin(among)).to_numpy()
    root = covariance.root[kept]
    names = estimates["name"][kept].tolist()
    root = root / np.linalg.norm(root, axis=1, keepdims=True)
    table = pd.DataFrame(np.clip(root @ root.T, -1, 1), columns=names)
    table.insert(0, unused_name("name", names), names)
    return table


def undetermined(names: Sequence[str], covariance: Covariance, among: Sequence[str]) -> pd.DataFrame:
    """Changes that the data cannot detect, in words, the flattest first. Those `among` speak for the rest."""
    rows = []
    outer = set(among)
    for direction, width in zip(covariance.undetermined, covariance.widths, strict=False):
        order = np.argsort(-np.abs(direction), kind="stable")
        direction = direction / direction[order[0]]
        # Along an exactly flat direction, even a small part in it leaves a parameter open.
        shown = [i for i in order if abs(direction[i]) >= SMALLEST_LOADING / (20 if width > 10 * FLAT else 1)]
        shown = [i for i in shown if names[i] in outer] or shown[:_MOST_GROUPS_NAMED]
        moves = ", ".join(f"{names[i]} {'up' if direction[i] > 0 else 'down'}" for i in shown)
        rows.append((moves if len(shown) > 1 else f"{names[shown[0]]} alone", width))
    return pd.DataFrame(rows, columns=["combination", "standard_error_in_ranges"])


def error_components(covariance: Covariance, ending: str = "") -> pd.DataFrame:
    """Independent errors of one standard deviation, in shares of each range, from which `derive` builds any other."""
    parts = {"data": covariance.from_data, "bounds": covariance.from_bounds}
    names = [f"{source}{ending}_{i + 1}" for source, part in parts.items() for i in range(part.shape[1])]
    return pd.DataFrame(covariance.root, columns=names)


def spread_components(linear: Linearisation, covariance: Covariance) -> pd.DataFrame:
    """The same for the likelihood's own parameters, with their ranges."""
    with np.errstate(all="ignore"):
        space, of_spreads, following = linear.of_spreads(covariance)
    table = estimates_of(space, space.values(), of_spreads)[
        ["name", "range_lower", "range_upper", "log", "no_interval"]
    ]
    shared = pd.DataFrame(following, columns=error_components(covariance).columns)
    return pd.concat([table, shared, error_components(of_spreads, "_of_spreads")], axis=1)
