import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray
from support import doubts_in, replace_in

from sandeel.experiments import InputError, load_study


def test_netcdf_in_kelvin_with_other_axes_equals_the_table(folder):
    expected, table = load_study(folder).environment.forcing, pd.read_csv(folder / "forcing.csv")
    years = pd.concat(
        table.assign(
            time=pd.to_datetime({"year": year, "month": table["month"], "day": 15}),
            sst_c=table["sst_c"] + 273.15 + year - 2012,
        )
        for year in (2012, 2013)
    )
    data = years.assign(lon=years["lon"] % 360).set_index(["lon", "time", "lat"])[["sst_c", "chl_mg_m3"]].to_xarray()
    data = data.rename(sst_c="tos", chl_mg_m3="chlor_a", lat="latitude").sortby("latitude", ascending=False)
    data["tos"].attrs["units"] = "K"
    (folder / "forcing.csv").unlink()
    data.to_netcdf(folder / "forcing.nc")
    study = load_study(folder)
    wet, forcing = study.environment.sea.world.cells["sea"], study.environment.forcing
    np.testing.assert_allclose(
        forcing.temp_c[..., wet], expected.temp_c[..., wet] + np.arange(2)[:, None, None], rtol=1e-6
    )
    assert study.plan.forcing_year.tolist() == [0, 0, 1, 1, 1, 1, 1, 1]
    assert "ends in 2013" in study.warnings[0]


@pytest.mark.parametrize(
    ("steps", "attributes"),
    [
        (np.arange(1, 13), {}),
        (30 * np.arange(12) + 15, {"units": "days since 2001-01-01", "calendar": "360_day"}),
        (30.4 * np.arange(12) + 15, {"units": "days since 0001-01-01 00:00:00", "calendar": "noleap"}),
        (np.arange(12) + 6.5, {"units": "months since 1954-07-01"}),
    ],
)
def test_netcdf_months_are_read_from_their_axis_in_any_calendar(folder, steps, attributes):
    expected = load_study(folder).environment.forcing.temp_c
    data = pd.read_csv(folder / "forcing.csv").set_index(["month", "lat", "lon"]).to_xarray()
    data["sst_c"] = (data["sst_c"] + 273.15).assign_attrs(units="degrees_K")
    data = data.assign_coords(month=("month", steps, attributes)).isel(month=slice(None, None, -1))
    (folder / "forcing.csv").unlink()
    data.to_netcdf(folder / "forcing.nc")
    np.testing.assert_allclose(load_study(folder).environment.forcing.temp_c, expected, rtol=1e-6)
    data.rename(month="depth").assign_coords(depth=np.arange(12)).to_netcdf(folder / "forcing.nc")
    assert any("shallowest level" in note for note in load_study(folder).notes)


def test_regridding_keeps_a_linear_field_and_currents_are_in_km_h(folder):
    table = pd.read_csv(folder / "forcing.csv")
    currents = xarray.Dataset(
        {name: (("lat", "lon"), np.full((2, 2), speed)) for name, speed in (("u", 0.5), ("v", 0))},
        {"lat": [46, 68], "lon": [-22, 6]},
    )
    currents.to_netcdf(folder / "currents.nc")
    linear = table.assign(sst_c=table["lat"] / 10 + table["lon"] / 20 + table["month"])
    sea, forcing, _ = load_study(folder, forcing=linear[linear["month"] != 5]).environment
    wet = sea.world.cells["sea"]
    np.testing.assert_allclose(
        forcing.temp_c[0, 4, wet], (sea.grid.lat / 10 + sea.grid.lon / 20 + 5).ravel()[wet], rtol=1e-6
    )
    np.testing.assert_allclose(forcing.east_km_h[..., wet], 1.8, rtol=1e-6)
    with pytest.raises(InputError, match="latitudes run from 48 to 57"):
        load_study(folder, forcing=table[table["lat"] < 60])


def test_temperature_and_chlorophyll_keep_their_own_grids_and_years(folder):
    expected = load_study(folder).environment.forcing.food_g_m2
    corners = pd.MultiIndex.from_product([[2013, 2014], range(1, 13), [46, 68], [-22, 6]]).to_frame(index=False)
    corners.columns = ["year", "month", "lat", "lon"]
    corners.assign(sst_c=corners["year"] - 2003).to_csv(folder / "temperature.csv", index=False)
    study = load_study(folder)
    forcing, wet = study.environment.forcing, study.environment.sea.world.cells["sea"]
    assert forcing.temp_c[study.plan.forcing_year][..., wet].mean(axis=(1, 2)) == pytest.approx([10] * 3 + [11] * 5)
    np.testing.assert_array_equal(forcing.food_g_m2, np.repeat(expected, 2, axis=0))
    assert any("starts in 2013" in text and "from 2011" in text for text in study.warnings)


@pytest.mark.advice("forcing-repeated")
def test_only_the_years_that_a_series_covers_are_compared(folder):
    corners = pd.MultiIndex.from_product([[2015, 2016], range(1, 13), [46, 68], [-22, 6]]).to_frame(index=False)
    corners.columns = ["year", "month", "lat", "lon"]
    corners.assign(sst_c=10).to_csv(folder / "temperature.csv", index=False)
    keys = re.findall(r"\w+ = \d+", doubts_in(load_study(folder))["forcing-repeated"])
    replace_in(folder / "study.toml", "spin_up_years = 3", "\n".join(keys))
    study = load_study(folder)
    assert doubts_in(study) == {}
    assert set(study.problem().observations["year"]) == {2015, 2016}


def test_ten_day_fields_are_kept_unless_the_study_averages_them(folder):
    dates = pd.date_range("2013-01-05", "2013-12-31", freq="10D")
    pulse = np.where(dates == "2013-07-14", 4.0, 1.0)[:, None, None] * np.ones((2, 2))
    coordinates = {"time": dates, "lat": [46, 68], "lon": [-22, 6]}
    xarray.DataArray(pulse, coordinates, name="chl_mg_m3").to_netcdf(folder / "chlorophyll.nc")
    study = load_study(folder)
    food = study.environment.forcing.food_g_m2[0, :, study.environment.sea.world.cells["sea"].argmax()]
    assert food.max() == pytest.approx(0.75 * 4)
    assert np.abs(5 * np.flatnonzero(food > 0.76) + 2.5 - 195).max() < 8
    assert np.isfinite(study.problem().error())
    replace_in(folder / "study.toml", "format = 2", "format = 2\nmonthly_forcing = true")
    assert load_study(folder).environment.forcing.food_g_m2.max() == pytest.approx(0.75 * 2)


@pytest.mark.slow
def test_the_import_offers_the_yearly_temperatures(atlantic_folder, tmp_path):
    folder = shutil.copytree(atlantic_folder, tmp_path / "yearly")
    replace_in(folder / "study.toml", "# [temperature]\n# file", "[temperature]\nfile")
    study = load_study(folder)
    assert study.environment.spans == {"temperature": range(2010, 2021)}
    assert study.experiment("ricker").tables["recruitment_models"].shape[0] == 4
