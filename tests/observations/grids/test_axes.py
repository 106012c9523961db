"""Axes are known by their attributes, and none is averaged or taken for time unasked."""

import numpy as np
import pytest
import xarray as xr

from sandeel.observations import Column, Findings, InputError, Layout
from sandeel.observations.grids.reader import read_fields

LAT = np.array([50.0, 55, 60])
LON = np.array([-5.0, 5])
PLACE = {"lat": LAT, "lon": LON}
MAP = LAT[:, None] / 10 + LON


@pytest.fixture
def read(tmp_path):
    def values(dataset, **layout):
        dataset.to_netcdf(tmp_path / "sst.nc", engine="h5netcdf")
        fields = read_fields(tmp_path / "sst.nc", [Column("sst")], (-5, 5, 50, 60), Layout(**layout), Findings())
        return fields["sst"].values

    return values


def on_axes(y_attrs, x_attrs):
    """With longitude first, and with bounds that repeat the latitude's attributes."""
    variables = {"sst": (("i", "j"), MAP.T), "edges": (("j", "end"), LAT[:, None] + [-1, 1], y_attrs)}
    return xr.Dataset(variables, {"j": ("j", LAT, y_attrs), "i": ("i", LON, x_attrs)})


def along(name, labels, attrs=None):
    """Each layer is one degree warmer than the last."""
    layers = np.add.outer(np.arange(len(labels)), MAP)
    return xr.Dataset({"sst": ((name, "lat", "lon"), layers)}, {name: (name, labels, attrs), **PLACE})


@pytest.mark.parametrize(
    ("y_attrs", "x_attrs"),
    [
        ({"units": "degrees_north"}, {"units": "degrees_east"}),
        ({"units": "degreeN"}, {"units": "degree_E"}),
        ({"standard_name": "latitude"}, {"standard_name": "longitude"}),
        ({"axis": "Y", "units": "degrees"}, {"axis": "X", "units": "degrees"}),
    ],
)
def test_latitude_and_longitude_are_known_by_their_attributes(read, y_attrs, x_attrs):
    np.testing.assert_allclose(read(on_axes(y_attrs, x_attrs)), [MAP])


@pytest.mark.parametrize("attrs", [{"units": "km"}, {"units": "degrees", "standard_name": "grid_latitude"}])
def test_a_projected_or_rotated_axis_is_no_latitude(read, attrs):
    with pytest.raises(InputError, match="which variable is the latitude"):
        read(on_axes({"axis": "Y", **attrs}, {"units": "degrees_east"}))


def test_on_a_staggered_grid_a_variable_keeps_its_own_axes(read):
    dataset = on_axes({"units": "degrees_north"}, {"units": "degrees_east"}).assign_coords(lat=LAT + 2, lon=LON + 2)
    np.testing.assert_allclose(read(dataset), [MAP])


@pytest.mark.parametrize("attrs", [{"standard_name": "depth"}, {"units": "dbar"}])
def test_a_depth_is_known_by_its_attributes_and_may_be_chosen(read, attrs):
    dataset = along("k", np.float32([50, 0.494, 10]), attrs)
    np.testing.assert_allclose(read(dataset), [MAP + 1])
    np.testing.assert_allclose(read(dataset, where={"k": 10}), [MAP + 2])


def test_levels_with_no_depths_are_not_taken_to_begin_at_the_surface(read):
    with pytest.raises(InputError, match=r"where\.level"):
        read(along("level", [0, 1]).drop_vars("level"))


@pytest.mark.parametrize(
    ("name", "labels", "attrs"),
    [("realization", np.arange(1, 13), {"units": "1"}), ("model", ["GFDL", "CNRM", "IPSL"], {})],
)
@pytest.mark.parametrize("n_months", [1, 12])
def test_members_stop_until_one_is_chosen_or_all_are_pooled(read, name, labels, attrs, n_months):
    dataset = along(name, labels, attrs).expand_dims(month=np.arange(1, n_months + 1), axis=1)
    with pytest.raises(InputError, match=f'where.{name} = "{labels[0]}".* pool = "{name}"'):
        read(dataset)
    np.testing.assert_allclose(read(dataset, where={name: str(labels[2])}), [MAP + 2] * n_months)
    np.testing.assert_allclose(read(dataset, pool=[name]), [MAP + (len(labels) - 1) / 2] * n_months)


@pytest.mark.parametrize("layout", [{"where": {"member": 1}}, {"where": {"model": "MIROC"}}, {"pool": ["member"]}])
def test_a_setting_that_matches_nothing_is_refused(read, layout):
    with pytest.raises(InputError, match="Correct the setting"):
        read(along("model", ["GFDL"]), **layout)


def test_two_runs_joined_along_time_are_not_averaged(read):
    with pytest.raises(InputError, match="some times twice"):
        read(along("time", [15, 45, 15, 45], {"units": "days since 2050-01-01"}))
