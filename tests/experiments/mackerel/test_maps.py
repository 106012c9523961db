"""Maps that have more, or less, than the model uses."""

import pandas as pd
import pytest

from sandeel.experiments import InputError, init_study, load_study


@pytest.fixture
def folder(tmp_path):
    return init_study(tmp_path / "sea", "mackerel")


def test_a_second_map_of_elevation_is_not_passed_over(folder):
    seabed = pd.read_csv(folder / "elevation.csv")
    pd.concat([seabed.assign(year=2000), seabed.assign(year=2020)]).to_csv(folder / "elevation.csv", index=False)
    with pytest.raises(InputError, match="2 maps of elevation"):
        load_study(folder)


def test_months_without_currents_are_named(folder):
    places = pd.read_csv(folder / "forcing.csv").query("month <= 10")[["month", "lat", "lon"]]
    places.assign(u_m_s=0.1, v_m_s=0.0).to_csv(folder / "currents.csv", index=False)
    assert sum("no currents for the months 11, 12" in note for note in load_study(folder).notes) == 1
