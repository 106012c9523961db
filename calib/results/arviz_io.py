"""Everything that touches ArviZ, whose versions differ throughout. Workers must not import it: that races."""

import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import unused_name
from ..problem.parameters import split_name
from .files import written_whole

_LARGEST_FLOAT32 = 3e38
_DIMENSIONS = ("chain", "draw", "observed", "row")  # names that no parameter or label may take
_UNRELIABLE_PARETO_K = 0.7  # Vehtari et al. 2017


class _Variable(NamedTuple):
    """An array whose dimensions are the chain, the draw, and then those in `dims`."""

    dims: Sequence[str]
    values: np.ndarray


def _arviz() -> Any:
    """The ArviZ module, imported only when it is first needed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            import arviz
        except OSError:
            return _arviz_without_a_home()
    return arviz


def _arviz_without_a_home() -> Any:
    """Imports ArviZ with a temporary home folder.

    It stamps the date into the user's cache folder when imported, and a cluster's nodes may have none.
    """
    from unittest.mock import patch

    half_imported = [name for name in sys.modules if name.partition(".")[0] == "arviz"]
    for name in half_imported:
        del sys.modules[name]
    with tempfile.TemporaryDirectory() as scratch, patch.dict(os.environ, XDG_CACHE_HOME=scratch, HOME=scratch):
        import arviz
    return arviz


def _uses_data_tree() -> bool:
    """Whether ArviZ keeps its groups in xarray's DataTree, as from 1.0, and not in an InferenceData of its own."""
    return not _arviz().__version__.startswith("0.")


def _container(datasets: Mapping[str, Any], attrs: Mapping[str, Any]) -> Any:
    """A DataTree or an InferenceData that holds these datasets as its groups."""
    import xarray

    if _uses_data_tree():
        return xarray.DataTree.from_dict({"/": xarray.Dataset(attrs=attrs), **datasets})
    return _arviz().InferenceData(attrs=attrs, **datasets)


def _dataset_of_draws(variables: Mapping[str, _Variable], stride: int = 1) -> Any:
    """An xarray Dataset of variables that have a value at every `stride` draws."""
    import xarray

    first = next(iter(variables.values()))
    n_chains, n_draws = first.values.shape[:2]
    arrays = {}
    for name, variable in variables.items():
        arrays[name] = (("chain", "draw", *variable.dims), variable.values)
    return xarray.Dataset(arrays, {"chain": np.arange(n_chains), "draw": stride * np.arange(n_draws)})


@dataclass
class Posterior:
    """A run's draws, which are put into ArviZ's form only when that is wanted, since it is slow to import.

    `per_row` holds ArviZ's further groups, such as the log likelihood, at every `stride` draws. Where some rows are not
    independent, or do not count, the log likelihood runs over `group` in place of `row`.
    """

    names: Sequence[str]
    draws: np.ndarray  # (chain, draw, parameter)
    observations: pd.DataFrame
    per_row: Mapping[str, np.ndarray]
    attrs: dict[str, Any]
    group_of_row: np.ndarray
    stride: int = 1

    @cached_property
    def for_arviz(self) -> Any:
        return _container(self._datasets(), self.attrs)

    def write(self, path: Path) -> None:
        """Saves it as netCDF by way of a local file, since HDF5 needs locks that a network's file system may lack."""
        import xarray

        with tempfile.TemporaryDirectory() as scratch, written_whole(path) as partial:
            local = Path(scratch, path.name)
            xarray.Dataset(attrs=self.attrs).to_netcdf(local, engine="h5netcdf")
            for name, dataset in self._datasets().items():
                dataset.to_netcdf(local, mode="a", group=name, engine="h5netcdf")
            shutil.copyfile(local, partial)

    def _datasets(self) -> dict[str, Any]:
        """ArviZ's groups, by name."""
        import xarray

        labels = _row_labels(self.observations)
        row_coords = _coordinates("row", labels)
        term_dim = "row"
        term_coords = row_coords
        if "log_likelihood" in self.per_row:
            n_terms = self.per_row["log_likelihood"].shape[-1]
            has_term_for_each_row = np.array_equal(np.arange(n_terms), self.group_of_row)
            if not has_term_for_each_row:
                group_labels = _group_labels(labels, self.group_of_row, n_terms)
                term_dim = "group"
                term_coords = _coordinates("group", group_labels)
                row_coords["likelihood_group"] = ("row", np.minimum(self.group_of_row, len(group_labels) - 1))

        datasets = {"posterior": _dataset_of_parameters(self.names, self.draws)}
        for name, values in self.per_row.items():
            dim, coords = (term_dim, term_coords) if name == "log_likelihood" else ("row", row_coords)
            variables = {"observed": _Variable([dim], values)}
            datasets[name] = _dataset_of_draws(variables, self.stride).assign_coords(coords)
        observed = self.observations["observed"].to_numpy(float)
        datasets["observed_data"] = xarray.Dataset({"observed": ("row", observed)}, row_coords)
        return {name: dataset.assign_attrs(self.attrs) for name, dataset in datasets.items()}


def _row_labels(observations: pd.DataFrame) -> pd.DataFrame:
    """The columns that tell observations apart, as text, and under names that netCDF allows."""
    columns = observations.select_dtypes(exclude="float").drop(columns=list(_DIMENSIONS), errors="ignore")
    labels = {}
    for name in columns:
        labels[str(name).replace("/", "_")] = columns[name].astype(str)
    return pd.DataFrame(labels, observations.index)


def _group_labels(row_labels: pd.DataFrame, group_of_row: np.ndarray, n_terms: int) -> pd.DataFrame:
    """For each term of the log likelihood, the labels that all its rows share. The others are blank."""
    is_counted = group_of_row >= 0
    by_group = row_labels[is_counted].groupby(group_of_row[is_counted] % n_terms)
    shared = by_group.first().where(by_group.nunique() == 1, "")
    return shared.drop(columns="group", errors="ignore")


def _coordinates(dim: str, labels: pd.DataFrame) -> dict[str, Any]:
    """xarray's coordinates along one dimension: its positions, and each column of `labels`."""
    coords: dict[str, Any] = {dim: np.arange(len(labels))}
    for name in labels:
        coords[name] = (dim, labels[name].to_numpy(str))
    return coords


def in_single(values: np.ndarray) -> np.ndarray:
    """In single precision, to save space."""
    return np.clip(values, -_LARGEST_FLOAT32, _LARGEST_FLOAT32).astype(np.float32)


def _dataset_of_parameters(names: Sequence[str], draws: np.ndarray) -> Any:
    """A variable for each family of parameters: `rate[2003]` becomes `rate` at the coordinate 2003."""
    families = _axes_by_family(names)
    variables = {}
    coords = {}
    taken = set(_DIMENSIONS)
    for family, axis_of_label in families.items():
        allowed = re.sub(r"[/\x00-\x1f]|^\.$", "_", family)  # netCDF reads a slash as a group
        other_families = families.keys() - {family}
        name = unused_name(allowed, taken | other_families)
        taken.add(name)
        if "" in axis_of_label:
            variables[name] = _Variable([], draws[..., axis_of_label[""]])
            continue
        dim = unused_name(f"{name}_index", taken | families.keys())
        taken.add(dim)
        coords[dim] = _label_array(list(axis_of_label))
        variables[name] = _Variable([dim], draws[..., list(axis_of_label.values())])
    return _dataset_of_draws(variables).assign_coords(coords)


def _axes_by_family(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """For each family, the axis of each of its labels. A parameter that stands alone has the label ""."""
    families: dict[str, dict[str, int]] = {}
    for axis, name in enumerate(names):
        family, label = split_name(name)
        if family in names:  # a parameter has taken the family's name, so each member stands alone
            families.setdefault(name, {})[""] = axis
        else:
            families.setdefault(family, {})[label or ""] = axis
    return families


def _label_array(labels: Sequence[str]) -> np.ndarray:
    """The labels as whole numbers if that loses nothing of any, and otherwise as text."""
    if all(label.isdecimal() and str(int(label)) == label for label in labels):
        return np.array([int(label) for label in labels])
    return np.array(labels)


def terms_of(data: Any) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood as (chain, draw, term), and each row's term, which is -1 if the row does not count."""
    terms = data.log_likelihood["observed"].to_numpy()
    rows = data.observed_data
    term_of_row = rows.get("likelihood_group", rows["row"]).to_numpy()
    return terms, term_of_row


def with_terms(data: Any, terms: np.ndarray) -> Any:
    """The same posterior with another log likelihood, shaped (chain, draw, term), and with nothing else."""
    posterior = data.posterior.to_dataset() if _uses_data_tree() else data.posterior
    log_likelihood = _dataset_of_draws({"observed": _Variable(["group"], terms)})
    return _container({"posterior": posterior, "log_likelihood": log_likelihood}, attrs={})


class _Loo(NamedTuple):
    """One posterior's leave-one-out cross-validation, under the same names in every version of ArviZ."""

    pointwise: Any  # the expected log predictive density of each term
    effective_parameters: float
    pareto_k: Any


def _loo_of(data: Any) -> _Loo:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the count of unreliable terms says the same
        if _uses_data_tree():
            loo = _arviz().loo(data, pointwise=True)
            return _Loo(loo.elpd_i, float(loo.p), loo.pareto_k)
        loo = _arviz().loo(data, pointwise=True, scale="log")
        return _Loo(loo.loo_i, float(loo.p_loo), loo.pareto_k)


def leave_one_out(posteriors: Sequence[Any]) -> pd.DataFrame:
    """ArviZ's LOO of each posterior, in the order given, and how far each is behind the best.

    `unreliable` counts the terms whose Pareto k is above 0.7.
    """
    loos = [_loo_of(data) for data in posteriors]
    pointwise = np.array([loo.pointwise for loo in loos], dtype=float)  # (posterior, term)
    totals = pointwise.sum(axis=1)
    behind_best = pointwise[np.argmax(totals)] - pointwise
    root_n = np.sqrt(pointwise.shape[1])
    return pd.DataFrame(
        {
            "elpd_loo": totals,
            "se": root_n * pointwise.std(axis=1),
            "p_loo": [loo.effective_parameters for loo in loos],
            "unreliable": [int((loo.pareto_k > _UNRELIABLE_PARETO_K).sum()) for loo in loos],
            "difference": behind_best.sum(axis=1),
            "difference_se": root_n * behind_best.std(axis=1),
        }
    )


def read_posterior(path: Path) -> Any:
    """Loads what `Posterior.write` saved wholly into memory, from a local copy."""
    with tempfile.TemporaryDirectory() as scratch:
        local = shutil.copyfile(path, Path(scratch, path.name))
        if _uses_data_tree():
            with _arviz().from_netcdf(local, engine="h5netcdf") as tree:
                return tree.load()
        with _arviz().rc_context({"data.load": "eager"}):
            return _arviz().from_netcdf(local)
