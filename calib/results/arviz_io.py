"""Everything that touches ArviZ, whose versions differ throughout. Workers must not import it: that races."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .files import written_whole

_INDEXED = re.compile(r"(.+)\[(.+)\]")


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def rhat(chains: np.ndarray) -> np.ndarray:
    """Rank-normalised split R-hat (Vehtari et al. 2021) for each axis of (chain, draw, axis)."""
    with np.errstate(all="ignore"):
        return np.array([_arviz().rhat(chains[..., axis]) for axis in range(chains.shape[2])])


def bulk_ess(chains: np.ndarray) -> np.ndarray:
    return np.array([_arviz().ess(chains[..., axis]) for axis in range(chains.shape[2])])


def inference_data(
    names: Sequence[str],
    draws: np.ndarray,
    observations: pd.DataFrame,
    per_row: Mapping[str, np.ndarray],
    attrs: dict[str, Any],
    group_of_row: np.ndarray,
) -> Any:
    """`rate[2003]` becomes the variable `rate` at the coordinate 2003. `per_row` holds further groups.

    Where some rows are not independent, or do not count, the log likelihood runs over `group` in place of `row`.
    """
    families: dict[str, dict[str, int]] = {}
    for axis, name in enumerate(names):
        match = _INDEXED.fullmatch(name)
        family, label = match.groups() if match and match[1] not in names else (name, "")
        # netCDF reads a slash as a group.
        families.setdefault(family.replace("/", "_"), {})[label] = axis
    posterior, coords, dims = {}, {"row": np.arange(len(observations))}, {"observed": ["row"]}
    for family, axes in families.items():
        posterior[family] = draws[..., axes[""] if "" in axes else list(axes.values())]
        if "" not in axes:
            dims[family] = [f"{family}_index"]
            coords[f"{family}_index"] = np.array(
                [int(label) for label in axes] if all(map(str.isdigit, axes)) else list(axes)
            )
    groups = {group: {"observed": np.clip(values, -3e38, 3e38).astype(np.float32)} for group, values in per_row.items()}
    terms = groups.pop("log_likelihood", None)
    observed = {"observed": observations["observed"].to_numpy(float)}
    data = _arviz().from_dict(posterior, observed_data=observed, coords=coords, dims=dims, attrs=attrs, **groups)
    keys = observations.select_dtypes(exclude="float").drop(columns=["row"], errors="ignore")
    labels = {
        str(name).replace("/", "_"): ("row", keys[name].astype(str).to_numpy(str))
        for name in keys
        if name != "observed"
    }
    terms_dims, terms_labels = "row", dict(labels)
    if terms and not np.array_equal(np.arange(terms["observed"].shape[-1]), group_of_row):
        # A group keeps the labels that all its rows share.
        grouped = pd.DataFrame({name: column for name, (_, column) in labels.items()})[group_of_row >= 0]
        grouped = grouped.groupby(group_of_row[group_of_row >= 0] % terms["observed"].shape[-1])
        shared = grouped.first().where(grouped.nunique() == 1, "")
        terms_dims, terms_labels = (
            "group",
            {name: ("group", shared[name].to_numpy(str)) for name in shared if name != "group"},
        )
        labels["likelihood_group"] = ("row", np.minimum(group_of_row, len(shared) - 1))
    data = data.assign_coords(labels, groups=["observed_data", *groups])
    if terms:
        data.add_groups(
            {
                "log_likelihood": _arviz()
                .dict_to_dataset(terms, dims={"observed": [terms_dims]})
                .assign_coords(terms_labels)
            }
        )
    return data


def leave_one_out(data: Any) -> tuple[np.ndarray, float, int]:
    """By ArviZ: each group's expected log density, the effective number of parameters, and how many are unreliable."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the count says the same
        result = _arviz().loo(data, pointwise=True, scale="log")
    return result.loo_i.to_numpy(), float(result.p_loo), int((result.pareto_k > 0.7).sum())


def write_posterior(data: Any, path: Path) -> None:
    with written_whole(path) as partial:
        data.to_netcdf(str(partial))


def read_posterior(path: Path) -> Any:
    with _arviz().rc_context({"data.load": "eager"}):
        return _arviz().from_netcdf(path)
