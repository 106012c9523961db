"""Everything that touches ArviZ, whose versions differ throughout. Workers must not import it: that races."""

import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import unused_name
from ..problem.parameters import split_name
from .files import written_whole


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            import arviz
        except OSError:
            return _arviz_without_a_home()
    return arviz


def _arviz_without_a_home() -> Any:
    """It stamps the date into the user's cache folder when imported, and a cluster's nodes may have none."""
    from unittest.mock import patch

    for name in [name for name in sys.modules if name.partition(".")[0] == "arviz"]:
        del sys.modules[name]
    with tempfile.TemporaryDirectory() as scratch, patch.dict(os.environ, XDG_CACHE_HOME=scratch, HOME=scratch):
        import arviz
    return arviz


def rhat(chains: np.ndarray) -> np.ndarray:
    """Rank-normalised split R-hat (Vehtari et al. 2021) for each axis of (chain, draw, axis)."""
    with np.errstate(all="ignore"):
        return np.array([_arviz().rhat(chains[..., axis]) for axis in range(chains.shape[2])])


def effective_sizes(chains: np.ndarray, part: Literal["bulk", "tail"]) -> np.ndarray:
    """The same paper's effective sample sizes. That of the tails is the lesser of the 5% and 95% quantiles'."""
    return np.array([_arviz().ess(chains[..., axis], method=part) for axis in range(chains.shape[2])])


def inference_data(
    names: Sequence[str],
    draws: np.ndarray,
    observations: pd.DataFrame,
    per_row: Mapping[str, np.ndarray],
    attrs: dict[str, Any],
    group_of_row: np.ndarray,
    stride: int = 1,
) -> Any:
    """`rate[2003]` becomes the variable `rate` at the coordinate 2003. `per_row` holds further groups, for
    every `stride` draws.

    Where some rows are not independent, or do not count, the log likelihood runs over `group` in place of `row`.
    """
    families: dict[str, dict[str, int]] = {}
    for axis, name in enumerate(names):
        family, label = (name, None) if split_name(name)[0] in names else split_name(name)
        families.setdefault(family, {})[label or ""] = axis
    posterior, coords, dims = {}, {"row": np.arange(len(observations))}, {"observed": ["row"]}
    taken = {"chain", "draw", "observed", "row"}
    for given, axes in families.items():
        # netCDF reads a slash as a group.
        family = unused_name(re.sub(r"[/\x00-\x1f]|^\.$", "_", given), taken | (families.keys() - {given}))
        posterior[family] = draws[..., axes[""] if "" in axes else list(axes.values())]
        taken.add(family)
        if "" not in axes:
            index = unused_name(f"{family}_index", taken | families.keys())
            are_numbers = all(label.isdecimal() and str(int(label)) == label for label in axes)
            dims[family], coords[index] = [index], np.array([int(label) if are_numbers else label for label in axes])
            taken.add(index)
    groups = {group: {"observed": np.clip(values, -3e38, 3e38).astype(np.float32)} for group, values in per_row.items()}
    terms = groups.pop("log_likelihood", None)
    observed = {"observed": observations["observed"].to_numpy(float)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More chains")  # it takes many short chains for a transposed array
        data = _arviz().from_dict(posterior, observed_data=observed, coords=coords, dims=dims, attrs=attrs, **groups)
        dataset = _arviz().dict_to_dataset(terms, dims={"observed": ["row"]}) if terms else None
    keys = observations.select_dtypes(exclude="float").drop(columns=["row", "chain", "draw"], errors="ignore")
    keys = keys.drop(columns="observed", errors="ignore")
    labels = {str(name).replace("/", "_"): ("row", keys[name].astype(str).to_numpy(str)) for name in keys}
    terms_dims, terms_labels = "row", dict(labels)
    if terms and not np.array_equal(np.arange(terms["observed"].shape[-1]), group_of_row):
        # A group keeps the labels that all its rows share.
        grouped = pd.DataFrame({name: column for name, (_, column) in labels.items()})[group_of_row >= 0]
        grouped = grouped.groupby(group_of_row[group_of_row >= 0] % terms["observed"].shape[-1])
        shared = grouped.first().where(grouped.nunique() == 1, "")
        terms_dims = "group"
        terms_labels = {name: ("group", shared[name].to_numpy(str)) for name in shared if name != "group"}
        labels["likelihood_group"] = ("row", np.minimum(group_of_row, len(shared) - 1))
    data = data.assign_coords(labels, groups=["observed_data", *groups])
    if dataset is not None:
        data.add_groups({"log_likelihood": dataset.rename(row=terms_dims).assign_coords(terms_labels)})
    if stride > 1:
        data = data.assign_coords(draw=np.arange(0, draws.shape[1], stride), groups=list(per_row))
    return data


def terms_of(data: Any) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood as (chain, draw, term), and each row's term or -1."""
    rows = data.observed_data
    return data.log_likelihood["observed"].to_numpy(), rows.get("likelihood_group", rows["row"]).to_numpy()


def with_terms(data: Any, terms: np.ndarray) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More chains")
        return _arviz().InferenceData(
            posterior=data.posterior, log_likelihood=_arviz().dict_to_dataset({"observed": terms})
        )


def leave_one_out(posteriors: Sequence[Any]) -> pd.DataFrame:
    """ArviZ's comparison, in the order given. `unreliable` counts the groups whose Pareto k is above 0.7."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the count says the same
        each = [_arviz().loo(data, pointwise=True, scale="log") for data in posteriors]
        # Its weights are not used, and these are the cheapest.
        table = _arviz().compare(dict(enumerate(each)), method="pseudo-BMA").sort_index()
    table = table.rename(columns={"elpd_diff": "difference", "dse": "difference_se"})
    table["unreliable"] = [int((own.pareto_k > 0.7).sum()) for own in each]
    return table[["elpd_loo", "se", "p_loo", "unreliable", "difference", "difference_se"]].infer_objects()


def write_posterior(data: Any, path: Path) -> None:
    """By way of a local file, since HDF5 needs locks that a network's file system may lack."""
    with tempfile.TemporaryDirectory() as scratch, written_whole(path) as partial:
        shutil.copyfile(data.to_netcdf(str(Path(scratch, path.name))), partial)


def read_posterior(path: Path) -> Any:
    with _arviz().rc_context({"data.load": "eager"}), tempfile.TemporaryDirectory() as scratch:
        return _arviz().from_netcdf(shutil.copyfile(path, Path(scratch, path.name)))
