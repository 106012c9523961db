"""The CF conventions' valid ranges, climatologies and axes."""

import numpy as np
import pytest
import xarray as xr

from sandeel.observations import Column, Findings, Layout
from sandeel.observations.grids.reader import read_fields

LAT, LON = np.array([50.0, 55, 60]), np.array([-5.0, 0, 5])
STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31.0])
DAYS = {"units": "days since 2001-01-01", "calendar": "noleap"}


def field_of(dataset, folder, **encoding):
    dataset.to_netcdf(folder / "sst.nc", engine="h5netcdf", encoding={"sst": encoding})
    return read_fields(folder / "sst.nc", [Column("sst")], (-5, 5, 50, 60), Layout(), Findings())["sst"]


@pytest.mark.parametrize(
    ("attrs", "encoding"),
    [
        ({"valid_range": [1.0, 7.0]}, {}),
        ({"valid_min": 1.0, "valid_max": 7.0}, {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -999}),
        (
            {"valid_range": np.int16([0, 600])},
            {"dtype": "int16", "scale_factor": 0.01, "add_offset": 1, "_FillValue": -999},
        ),
    ],
)
def test_values_outside_the_valid_range_are_missing(tmp_path, attrs, encoding):
    dataset = xr.Dataset({"sst": (("lat", "lon"), np.arange(9.0).reshape(3, 3), attrs)}, {"lat": LAT, "lon": LON})
    np.testing.assert_allclose(field_of(dataset, tmp_path, **encoding).values.ravel(), [np.nan, *range(1, 8), np.nan])


@pytest.mark.parametrize("stamps", [STARTS[1:], STARTS[:-1] + 5 * 365 + 14])
def test_a_climatologys_bounds_say_its_months(tmp_path, stamps):
    spans = np.column_stack([STARTS[:-1], STARTS[1:] + 9 * 365])
    variables = {"sst": (("time", "lat", "lon"), np.ones((12, 3, 3))), "span": (("time", "end"), spans)}
    axes = {"time": ("time", stamps, DAYS | {"climatology": "span"}), "lat": LAT, "lon": LON}
    assert field_of(xr.Dataset(variables, axes), tmp_path).months.tolist() == list(range(12))


@pytest.mark.parametrize("is_repeated", [False, True])
def test_axes_may_be_named_apart_from_their_dimensions(tmp_path, is_repeated):
    lon, lat = ((("j", "i"), own) for own in np.meshgrid(LON, LAT)) if is_repeated else (("i", LON), ("j", LAT))
    values = np.broadcast_to(LAT[:, None] / 10 + LON + [[[[100]], [[0]]]], (12, 2, 3, 3))
    variables = {"sst": (("n", "k", "j", "i"), values), "lat": lat, "lon": lon, "when": ("n", STARTS[:-1] + 14, DAYS)}
    field = field_of(xr.Dataset(variables | {"under": ("k", [50.0, 1], {"positive": "down"})}), tmp_path)
    np.testing.assert_allclose(field.at(np.array([2.0]), np.array([52.0])), np.full((12, 1), 7.2))
    assert field.months.tolist() == list(range(12 * 2001, 12 * 2002))
