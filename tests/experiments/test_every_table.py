"""Two properties of every kind of table: a label that splits its rows is never passed over, and order is nothing."""

import shutil
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from sandeel.experiments import InputError, init_study, load_study, prepare
from sandeel.experiments.deb.forecast.futures import read_futures
from sandeel.experiments.mackerel.scenarios.presence import Presence
from sandeel.experiments.mackerel.scenarios.ricker import RickerFit
from sandeel.experiments.study.parameter_files import read_parameters
from sandeel.observations import Findings
from sandeel.observations.prepare.copepods import Sizes
from sandeel.observations.prepare.projections import read_projections

HEADERS = ["tank", "species", "fleet", "iteration", "Climate model", "Zone", "xq", "Fangst"]
LABELS = [("A", "B"), ("north", "south"), (1, 2), (2019.1, 2019.2)]
DAYS = pd.date_range("2012-03-01", periods=24, freq="5D").strftime("%Y-%m-%d")
WAVE = np.sin(np.arange(24) / 4)
FEW = settings(max_examples=2, suppress_health_check=[HealthCheck.function_scoped_fixture])


class Kind(NamedTuple):
    name: str
    measured: str  # a column in which the second label's rows differ
    read: Callable  # from the example study's folder and the table's path to numbers
    model: str = "python"
    table: pd.DataFrame | None = None  # where the example study has none
    keeps_apart: bool = False  # so it gives more numbers, where others stop


def numbers_in(*tables):
    """In an order that does not depend on the rows'."""
    return np.concatenate([np.sort(pd.DataFrame(table).select_dtypes("number"), axis=None) for table in tables])


def observed_and_predicted(folder, path):
    problem = load_study(folder).problem()
    return numbers_in(problem.observations.assign(predicted=problem.predict()).sort_values("observed"))


def wisconsin_totals(folder, path):
    problem = load_study(folder).problem()
    return numbers_in(problem.about.details(problem.space.values())["totals"])


def growth_inputs(folder, path):
    study = load_study(folder)
    return numbers_in(study.samples, study.seasons.seabirds, study.covariates)


def mackerel_inputs(folder, path):
    study = load_study(folder)
    sea = study.environment
    by_place = [sea.forcing.temp_c.ravel(), sea.sea.world.cells["sea"].ravel(), np.ravel(study.assessment.numbers)]
    return np.concatenate([*by_place, numbers_in(study.assessment.observations)])


def prepared(kind, **options):
    return lambda folder, path: prepare(kind, path, **options).select_dtypes("number").to_numpy(float).ravel()


def beside_plankton(folder, path):
    return prepare("plankton", PLANKTON, temperature=path).select_dtypes("number").to_numpy().ravel()


def presence(folder, path):
    experiment = Presence(load_study(folder), path)
    return np.sort(experiment._cells * np.where(experiment._present, 1, -1))


def catch():
    rng = np.random.default_rng(0)
    age = np.tile([0, 1], 60)
    length = (7 + 4 * age + rng.normal(0, 0.8, 120)).round(1)
    return pd.DataFrame({"date": np.repeat(DAYS[:2], 60), "age": age, "length_cm": length})


PLANKTON = pd.DataFrame({"date": DAYS, "Calanus C5": 50 + 20 * WAVE, "Temora C5": 300 + 90 * WAVE})
LONG_PLANKTON = pd.DataFrame({"date": DAYS, "taxon": "Calanus", "stage": "C5", "count": 50 + 20 * WAVE})
TEMPERATURES = pd.DataFrame({"date": DAYS, "temp_c": 8 + WAVE})
MONTHLY = pd.DataFrame({"year": 2012, "month": range(1, 13), "temp_c": 8 + WAVE[:12]})
DRIVERS = TEMPERATURES.assign(large_copepods_kj_m3=0.1, small_copepods_kj_m3=0.2)
COMPOSITION = pd.DataFrame({"date": "2012-06-15", "gear": "trawl", "age": [0, 1], "energy_density_kj_g": [4.2, 5.1]})
STATIONS = pd.DataFrame({"lat": [52, 54, 56, 58], "lon": [-16, -15, -14, -13], "present": [0, 4, 0, 9]})
RECRUITS = pd.DataFrame({"year": range(2001, 2009), "ssb_t": 2e6 + 1e6 * WAVE[:8], "recruits_thousands": 4e6})
SIZES = pd.DataFrame({"group": "large", "taxon": "Calanus", "stage": ["C4", "C5"], "prosome_mm": [1.7, 2.3]})
VALUES = pd.DataFrame({"name": ["asymptote", "rate"], "value": [15, 0.3]})
SPAN = ["2019-04-01", "2019-12-01"]

KINDS = [
    Kind("fish", "length_cm", observed_and_predicted, "deb"),
    Kind("abundance", "abundance", observed_and_predicted, "deb"),
    Kind("drivers", "surface_temp_c", observed_and_predicted, "deb"),
    Kind("composition", "energy_density_kj_g", observed_and_predicted, "deb", COMPOSITION),
    Kind("lengths", "length_mm", growth_inputs, "growth"),
    Kind("seabirds", "hatching_day", growth_inputs, "growth"),
    Kind("covariates", "temperature_c", growth_inputs, "growth"),
    Kind("drivers", "temp_c", observed_and_predicted, "overwintering"),
    Kind("timing", "burial_day", observed_and_predicted, "overwintering"),
    Kind("assessment", "number_thousands", mackerel_inputs, "mackerel"),
    Kind("ssb", "ssb_t", mackerel_inputs, "mackerel"),
    Kind("forcing", "sst_c", mackerel_inputs, "mackerel"),
    Kind("elevation", "elevation_m", mackerel_inputs, "mackerel"),
    Kind("presence", "present", presence, "mackerel", STATIONS),
    Kind(
        "recruits",
        "recruits_thousands",
        lambda folder, path: numbers_in(*RickerFit(load_study(folder), path)({}, None).values()),
        "mackerel",
        RECRUITS,
    ),
    Kind("weights", "weight_g", wisconsin_totals, "wisconsin", keeps_apart=True),
    Kind("temperature", "temp_c", wisconsin_totals, "wisconsin"),
    Kind("diet", "insects", wisconsin_totals, "wisconsin"),
    Kind("prey_energy", "insects_j_g", wisconsin_totals, "wisconsin"),
    Kind(
        "energy_density",
        "energy_density_j_g",
        wisconsin_totals,
        "wisconsin",
        pd.DataFrame({"date": SPAN, "energy_density_j_g": [4000, 4400]}),
    ),
    Kind("mortality", "natural", wisconsin_totals, "wisconsin", pd.DataFrame({"date": SPAN, "natural": 0.3})),
    Kind("observations", "observed", observed_and_predicted, keeps_apart=True),
    Kind("catch", "length_cm", prepared("ages"), table=catch()),
    Kind("readings", "temp_c", prepared("temperature"), table=TEMPERATURES),
    Kind("monthly", "temp_c", prepared("temperature"), table=MONTHLY),
    Kind("counts", "Calanus C5", prepared("plankton"), table=PLANKTON),
    Kind("long_counts", "count", prepared("plankton"), table=LONG_PLANKTON),
    Kind("daily", "temp_c", beside_plankton, table=TEMPERATURES),
    Kind("sizes", "prosome_mm", lambda _, path: np.array([Sizes(path).energy("Calanus C5")["large"]]), table=SIZES),
    Kind(
        "values",
        "value",
        lambda folder, path: np.sort(list(read_parameters(path, load_study(folder).problem()).values())),
        table=VALUES,
    ),
    Kind(
        "projection",
        "temp_c",
        lambda folder, path: numbers_in(read_projections(path, {}, Findings())),
        table=MONTHLY.assign(year=2095),
        keeps_apart=True,
    ),
    Kind(
        "ensemble",
        "temp_c",
        lambda folder, path: numbers_in(*read_futures([path], Findings()).values()),
        table=DRIVERS,
        keeps_apart=True,
    ),
]
every_kind = pytest.mark.parametrize("kind", KINDS, ids=[f"{kind.model}-{kind.name}" for kind in KINDS])


def clean_table(kind, tmp_path):
    """In a fresh copy of the example study."""
    shutil.rmtree(tmp_path / "study", ignore_errors=True)
    folder = init_study(tmp_path / "study", kind.model)
    path = folder / f"{kind.name}.csv"
    return folder, path, pd.read_csv(path) if kind.table is None else kind.table


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@every_kind
@FEW
@given(header=st.sampled_from(HEADERS), labels=st.sampled_from(LABELS), seed=st.integers(0, 99))
@example(header="xq", labels=(1, 2), seed=0)
@example(header="Zone", labels=("north", "south"), seed=0)
def test_a_label_that_splits_the_rows_keeps_them_apart_or_stops(kind, tmp_path, header, labels, seed):
    folder, path, table = clean_table(kind, tmp_path)
    if header in table:
        return
    first = table.assign(**{header: labels[0]})
    second = table.assign(**{header: labels[1], kind.measured: table[kind.measured] * 1.1})
    table.to_csv(path, index=False)
    alone = kind.read(folder, path)
    pd.concat([first, second]).sample(frac=1, random_state=seed).to_csv(path, index=False)
    try:
        both = kind.read(folder, path)
    except InputError as error:
        assert header.casefold() in str(error).casefold()
    else:
        assert kind.keeps_apart
        assert len(both) >= 2 * len(alone)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@every_kind
@settings(FEW, max_examples=1)
@given(seed=st.integers(0, 99))
def test_shuffling_the_rows_changes_nothing(kind, tmp_path, seed):
    folder, path, table = clean_table(kind, tmp_path)
    table.to_csv(path, index=False)
    in_order = kind.read(folder, path)
    for reordered in (table.sample(frac=1, random_state=seed), table[::-1]):
        reordered.to_csv(path, index=False)
        assert kind.read(folder, path) == pytest.approx(in_order, rel=1e-9, nan_ok=True)
