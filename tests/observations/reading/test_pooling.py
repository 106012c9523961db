"""Rows of different things are kept apart or asked about, and merged only on purpose."""

import numpy as np
import pandas as pd
import pytest
from support import refusal, succeeds

from sandeel.experiments import load_study, prepare
from sandeel.observations import Column, Findings, InputError, Layout, read_table
from sandeel.observations.prepare.copepods import Sizes
from sandeel.observations.prepare.projections import read_projections
from sandeel.observations.surveys.tables import FishLayout, read_abundance, read_fish

DAYS = pd.date_range("2012-03-01", periods=20, freq="5D")


def ages(header, cells, **layout):
    table = pd.DataFrame({header: cells, "age": [0, 1, 2]})
    return read_table(table, [Column("age")], Layout(**layout))["age"].tolist()


@pytest.mark.parametrize(("header", "key"), [("Species", "Species"), ("Site name", "sitename")])
def test_several_species_or_sites_stop_until_one_is_chosen_or_all_are_pooled(header, key):
    cells = ["A", "B", "B"]
    with pytest.raises(InputError, match=f'where.{key} = "B", or .* pool = "{key}"'):
        ages(header, cells)
    assert ages(header, cells, where={key: "B"}) == [1, 2]
    assert ages(header, cells, where={key: ["A", "B"]}) == ages(header, cells, pool=key) == [0, 1, 2]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Species", ["Sandeel", "sandeel ", "NA"]), ("Station", ["A", "B", "C"]), ("stock", [118, 164, 97])],
)
def test_spellings_hauls_and_measurements_are_no_populations(header, cells):
    assert ages(header, cells) == [0, 1, 2]


def test_a_tidied_catch_keeps_its_sites_for_the_study_to_ask_about():
    catch = pd.DataFrame({"date": "2012-06-01", "Site": ["N", "S"], "age": 1, "length_cm": [9, 12]})
    tidy = prepare("fish", catch).drop(columns="weight_g")
    with pytest.raises(InputError, match="2 sites"):
        read_fish(tidy, FishLayout(), Findings())
    assert read_fish(tidy, FishLayout(where={"Site": "S"}), Findings())["length_cm"].tolist() == [12]


def single_fish(seed, **more):
    """Synthetic: 40 fish at each of two ages, in each of two surveys."""
    rng = np.random.default_rng(seed)
    age = np.tile([0, 1], 80)
    length = (7 + 4 * age + rng.normal(0, 1, 160)).round(1)
    fish = pd.DataFrame({"date": np.repeat(DAYS[:2], 80), "age": age, "length_cm": length})
    return fish.assign(**more)


def fish_read(table, **layout):
    return read_fish(table, FishLayout(**layout), Findings())


def test_an_unknown_label_stops_single_fish_whose_sizes_differ_by_it():
    fish = single_fish(0, Art=np.repeat(["tobis", "brisling"] * 2, 40))
    fish.loc[fish["Art"] == "brisling", "length_cm"] += 1.5
    with pytest.raises(InputError, match=r'2 kinds \(Art: .* pool = "Art"'):
        fish_read(fish)
    assert len(fish_read(fish, where={"Art": "tobis"})) == 80
    assert len(fish_read(fish, pool=["Art"])) == 160
    for header in ("Sex", "HaulNo", "Maturity stage", "Station"):
        assert len(fish_read(fish.rename(columns={"Art": header}))) == 160


def test_a_label_that_has_no_bearing_on_size_seldom_stops_single_fish():
    def stops(seed):
        entered_by = np.random.default_rng([seed, 1]).choice(["AB", "CD", "EF"], 160)
        try:
            fish_read(single_fish(seed, entered=entered_by))
        except InputError:
            return True
        return False

    assert sum(map(stops, range(40))) <= 1  # one in a thousand is expected


def test_another_measurement_is_no_label():
    fish = single_fish(0)
    assert len(fish_read(fish.assign(FL=(9 * fish["length_cm"]).round()))) == 160


@pytest.mark.parametrize("header", ["Tank no.", "fleet", "Treatment"])
def test_a_header_that_names_series_stops_whatever_the_sizes(header):
    with pytest.raises(InputError, match="2 series"):
        fish_read(single_fish(0).assign(**{header: np.repeat(["A", "B"], 80)}))


def test_numbered_fish_are_no_counts_in_any_order():
    fish = single_fish(0, n=np.tile(np.arange(1, 81), 2)).sample(frac=1, random_state=0)
    assert fish_read(fish)["count"].sum() == 160


def test_a_table_that_cannot_be_pooled_is_not_told_to():
    twice = pd.DataFrame({"date": "2012-06-01", "age": 1, "abundance": [5, 7], "run": ["base", "final"]})
    with pytest.raises(InputError, match=r'where.run = "base"\.$'):
        read_abundance(twice, Layout(), Findings())


def test_a_stage_of_two_sizes_stops():
    sizes = pd.DataFrame({"group": "large", "taxon": "Calanus", "stage": ["C4-5", "C5"], "prosome_mm": [1.7, 2.3]})
    with pytest.raises(InputError, match="row 2: an earlier row gives Calanus C5 another size"):
        Sizes(sizes)


def test_a_table_that_the_study_does_not_read_is_named(example):
    (example / "abundance.csv").rename(example / "abundances.csv")
    assert "The study does not read these files in its folder: abundances.csv." in load_study(example).notes


def two_series(kind, labels, days_apart):
    """The second has three times the values of the first."""
    value = "temperature" if kind == "temperature" else "Calanus C5"
    series = [
        pd.DataFrame({"date": DAYS + pd.Timedelta(days=days_apart * place), value: 4.0 + 8 * place}).assign(
            **{header: cells[place] for header, cells in labels.items()}
        )
        for place in (0, 1)
    ]
    return pd.concat(series), series[0]


@pytest.mark.parametrize("kind", ["temperature", "plankton"])
@pytest.mark.parametrize(
    ("labels", "days_apart", "words"),
    [
        ({"StationName": ["N", "S"], "Latitude": [58, 38]}, 1, "stations up to 2,224 km apart"),
        ({"lon": [-2, 2], "lat": [60, 60]}, 1, "places up to 222 km apart"),
        ({"station": ["N", "S"]}, 1, "2 stations"),
        ({"loch": ["Ewe", "Etive"]}, 0, "2 series"),
    ],
)
def test_series_of_several_places_stop(kind, labels, days_apart, words):
    both, first = two_series(kind, labels, days_apart)
    header = next(iter(labels))
    with pytest.raises(InputError, match=f'{words}.* pool = "{header}"'):
        prepare(kind, both)
    alone = prepare(kind, first)
    pd.testing.assert_frame_equal(prepare(kind, both, settings={f"where.{header}": labels[header][0]}), alone)
    pooled = prepare(kind, both, settings={"pool": header})
    assert pooled.iloc[:, 1].mean() > 1.5 * alone.iloc[:, 1].mean()


@pytest.mark.parametrize(
    "labels",
    [
        {"station": ["N", "S"], "lat": [58, 58.1], "lon": [359.9, 0.1]},
        {"time": ["06:00", "18:00"], "tide": ["ebb", "flood"]},
    ],
)
def test_near_stations_and_times_of_day_are_averaged(labels):
    both, _ = two_series("temperature", labels, days_apart=0)
    assert set(prepare("temperature", both)["surface_temp_c"]) == {8}


def test_the_command_takes_the_setting_as_its_message_gives_it(tmp_path):
    two_series("temperature", {"tank": [1, 2]}, days_apart=0)[0].to_csv(tmp_path / "tanks.csv", index=False)
    command = ["prepare", "temperature", tmp_path / "tanks.csv", "--out", tmp_path / "daily.csv"]
    assert 'pool = "tank"' in refusal(*command)[0]
    for setting in ('pool="tank"', "where.tank=[1, 2]"):
        succeeds(*command, "--set", setting, "--overwrite")
        assert set(pd.read_csv(tmp_path / "daily.csv")["surface_temp_c"]) == {8}


def test_a_matrix_of_several_fleets_stops():
    matrix = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "fleet": [0, 1, 0, 1], 1: [4, 5, 6, 7], 2: [8, 9, 10, 11]})
    layout = {"matrix": "weight_g", "day": "05-15"}
    with pytest.raises(InputError, match=r"where\.fleet"):
        read_fish(matrix, FishLayout(**layout), Findings())
    assert read_fish(matrix, FishLayout(**layout, where={"fleet": 1}), Findings())["weight_g"].tolist() == [5, 9, 7, 11]


def test_the_members_of_a_projection_stay_apart(tmp_path):
    months = pd.DataFrame({"period": "2090-2099", "month": range(1, 13)})
    pd.concat([months.assign(pathway="low", temp_c=9), months.assign(pathway="high", temp_c=13)]).to_csv(
        tmp_path / "ESM4.1.csv", index=False
    )
    means = read_projections(tmp_path / "ESM4.1.csv", {}, Findings())
    assert means["surface_temp_c"].groupby("model").mean().to_dict() == {"high": 13, "low": 9}
