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
    tails = {"prob": (0.05, 0.95)} if part == "tail" else {}
    return np.array([_arviz().ess(chains[..., axis], method=part, **tails) for axis in range(chains.shape[2])])


def _has_trees() -> bool:
    """From 1.0, ArviZ keeps its groups in xarray's DataTree, and not in an InferenceData of its own."""
    return not _arviz().__version__.startswith("0.")


def _gathered(groups: Mapping[str, Any], attrs: Mapping[str, Any]) -> Any:
    import xarray

    groups = {name: group.assign_attrs(attrs) for name, group in groups.items()}
    if _has_trees():
        return xarray.DataTree.from_dict({"/": xarray.Dataset(attrs=attrs), **groups})
    return _arviz().InferenceData(attrs=attrs, **groups)


def _over_draws(variables: Mapping[str, tuple[Sequence[str], np.ndarray]], stride: int = 1) -> Any:
    """Each variable has the chain, the draw, and then the dimensions that it names."""
    import xarray

    n_chains, n_draws = next(iter(variables.values()))[1].shape[:2]
    whole = {name: (("chain", "draw", *dims), values) for name, (dims, values) in variables.items()}
    return xarray.Dataset(whole, {"chain": np.arange(n_chains), "draw": stride * np.arange(n_draws)})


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
    import xarray

    keys = observations.select_dtypes(exclude="float").drop(
        columns=["row", "chain", "draw", "observed"], errors="ignore"
    )
    labels = pd.DataFrame({str(name).replace("/", "_"): keys[name].astype(str) for name in keys}, observations.index)
    coords = _coordinates("row", labels)
    groups = {"posterior": _parameters(names, draws)}
    terms_dim = "row"
    terms_coords = dict(coords)
    terms = per_row.get("log_likelihood")
    if terms is not None and not np.array_equal(np.arange(terms.shape[-1]), group_of_row):
        # A group keeps the labels that all its rows share.
        grouped = labels[group_of_row >= 0].groupby(group_of_row[group_of_row >= 0] % terms.shape[-1])
        shared = grouped.first().where(grouped.nunique() == 1, "").drop(columns="group", errors="ignore")
        terms_dim = "group"
        terms_coords = _coordinates("group", shared)
        coords["likelihood_group"] = ("row", np.minimum(group_of_row, len(shared) - 1))
    for name, values in per_row.items():
        dim, group_coords = (terms_dim, terms_coords) if name == "log_likelihood" else ("row", coords)
        single = np.clip(values, -3e38, 3e38).astype(np.float32)
        groups[name] = _over_draws({"observed": ([dim], single)}, stride).assign_coords(group_coords)
    groups["observed_data"] = xarray.Dataset({"observed": ("row", observations["observed"].to_numpy(float))}, coords)
    return _gathered(groups, attrs)


def _coordinates(dim: str, labels: pd.DataFrame) -> dict[str, Any]:
    return {dim: np.arange(len(labels))} | {name: (dim, labels[name].to_numpy(str)) for name in labels}


def _parameters(names: Sequence[str], draws: np.ndarray) -> Any:
    families: dict[str, dict[str, int]] = {}
    for axis, name in enumerate(names):
        family, label = (name, None) if split_name(name)[0] in names else split_name(name)
        families.setdefault(family, {})[label or ""] = axis
    variables: dict[str, tuple[Sequence[str], np.ndarray]] = {}
    coords = {}
    taken = {"chain", "draw", "observed", "row"}
    for given, axes in families.items():
        # netCDF reads a slash as a group.
        family = unused_name(re.sub(r"[/\x00-\x1f]|^\.$", "_", given), taken | (families.keys() - {given}))
        taken.add(family)
        if "" in axes:
            variables[family] = [], draws[..., axes[""]]
            continue
        index = unused_name(f"{family}_index", taken | families.keys())
        are_numbers = all(label.isdecimal() and str(int(label)) == label for label in axes)
        coords[index] = np.array([int(label) if are_numbers else label for label in axes])
        variables[family] = [index], draws[..., list(axes.values())]
        taken.add(index)
    return _over_draws(variables).assign_coords(coords)


def terms_of(data: Any) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood as (chain, draw, term), and each row's term or -1."""
    rows = data.observed_data
    return data.log_likelihood["observed"].to_numpy(), rows.get("likelihood_group", rows["row"]).to_numpy()


def with_terms(data: Any, terms: np.ndarray) -> Any:
    posterior = data.posterior.to_dataset() if _has_trees() else data.posterior
    return _gathered({"posterior": posterior, "log_likelihood": _over_draws({"observed": (["group"], terms)})}, {})


def leave_one_out(posteriors: Sequence[Any]) -> pd.DataFrame:
    """ArviZ's LOO of each, in the order given. `unreliable` counts the groups whose Pareto k is above 0.7."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the count says the same
        each = [_arviz().loo(data, pointwise=True, **({} if _has_trees() else {"scale": "log"})) for data in posteriors]
    terms = np.array([loo.elpd_i if _has_trees() else loo.loo_i for loo in each], dtype=float)
    gaps = terms[np.argmax(terms.sum(axis=1))] - terms
    root = np.sqrt(terms.shape[1])
    return pd.DataFrame(
        {
            "elpd_loo": terms.sum(axis=1),
            "se": root * terms.std(axis=1),
            "p_loo": [float(loo.p if _has_trees() else loo.p_loo) for loo in each],
            "unreliable": [int((loo.pareto_k > 0.7).sum()) for loo in each],
            "difference": gaps.sum(axis=1),
            "difference_se": root * gaps.std(axis=1),
        }
    )


def write_posterior(data: Any, path: Path) -> None:
    """By way of a local file, since HDF5 needs locks that a network's file system may lack."""
    with tempfile.TemporaryDirectory() as scratch, written_whole(path) as partial:
        local = Path(scratch, path.name)
        data.to_netcdf(str(local), engine="h5netcdf", **({"encoding": _compressed(data)} if _has_trees() else {}))
        shutil.copyfile(local, partial)


def _compressed(tree: Any) -> dict[str, Any]:
    return {group.path: {name: {"zlib": True} for name in group.data_vars} for group in tree.children.values()}


def read_posterior(path: Path) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        local = shutil.copyfile(path, Path(scratch, path.name))
        if _has_trees():
            with _arviz().from_netcdf(local, engine="h5netcdf") as tree:
                return tree.load()
        with _arviz().rc_context({"data.load": "eager"}):
            return _arviz().from_netcdf(local)
