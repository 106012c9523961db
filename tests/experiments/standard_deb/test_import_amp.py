"""The .mat files here are synthetic, and laid out as DEBtool's are."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import doubts_in, refusal, shared, succeeds

from sandeel.calib import sample
from sandeel.experiments import import_data, load_study
from sandeel.observations import Findings
from sandeel.report import write_report

PAR = {"z": 1.6, "v": 0.025, "kap": 0.85, "p_M": 30.0, "E_G": 5230.0, "E_Hb": 0.1, "E_Hj": 2.0, "E_Hp": 9000.0}
PAR |= {"del_M": 0.14, "f": 1.0, "f_tL": 0.8, "z_m": 1.4, "p_T": 0, "h_a": 2e-8, "t_0": 3.0}
FREE = dict.fromkeys(PAR, 0) | {"z": 1, "E_Hp": 1, "f_tL": 1, "t_0": 1}
RESULTS = {"par": PAR | {"free": FREE}, "metaPar": {"model": "abj", "MRE": 0.1}}
RESULTS["metaData"] = {"species": "Piscis_fictus", "T_typical": 283.15}
MYDATA = {
    "data": {"ab_12": 17, "Lim": 260, "Wdb": 1e-4, "am": 5000, "tL_f": [[1, 5], [2, 9]], "LWw": [[10, 4], [20, 33]]},
    "auxData": {"temp": {"ab_12": 285.15, "tL_f": 283.15}},
    "weights": {"ab_12": 3, "tL_f": [[0.5], [2.5]], "psd": {"v": 0.5}},
    "txtData": {"units": {"Lim": "mm", "tL_f": np.array(["a", "cm"], object)}},
}
MYDATA["data"]["psd"] = {"v": 0.02}


@pytest.fixture
def files(tmp_path):
    savemat(tmp_path / "results.mat", RESULTS)
    savemat(tmp_path / "data.mat", MYDATA)
    return tmp_path


def test_each_set_is_taken_by_its_name_and_what_was_assumed_is_said(files):
    findings = Findings()
    folder = import_data("amp", files / "results.mat", files / "study", data=files / "data.mat", findings=findings)
    rows = pd.read_csv(folder / "observations.csv").fillna("")
    assert rows[["quantity", "x", "observed", "temp_c", "food", "sex", "error_weight"]].to_numpy().tolist() == [
        ["ab", "", 17, 12, "f", "female", 3],
        ["Li", "", 26, "", "f", "male", 1],
        ["tL", 365, 5, 10, "f_tL", "female", 0.5],
        ["tL", 730, 9, 10, "f_tL", "female", 2.5],
        ["LW", 10, 4, "", "f", "female", 0.5],
        ["LW", 20, 33, "", "f", "female", 0.5],
        ["psd_v", "", 0.02, "", "", "", 0.5],
    ]
    said = " ".join(findings.notes)
    assert "Took tL_f as the length at age of females (cm) against days since birth, at 10 °C" in said
    assert "Left out Wdb (a type of data that we lack), am (no single temperature in kelvin)" in said
    assert "parameters t_0" in said
    assert "it stores 0.100" in said
    problem = load_study(folder).problem()
    assert problem.space.names == ("z", "E_Hp", "f_tL")
    assert problem.space["z"].prior is None  # the entry was fitted to these very data
    assert problem.values()["z_m"] == 1.4


def test_data_alone_make_a_study(files):
    succeeds("import", "amp", files / "data.mat", files / "study")
    assert np.isfinite(load_study(files / "study").problem().predict()).all()


@pytest.mark.advice("implied-data")
def test_an_entry_alone_gives_priors_and_says_that_its_traits_are_no_data(files):
    folder = import_data("amp", files / "results.mat", files / "study")
    study = load_study(folder)
    assert study.problem().space["E_Hp"].prior.arguments == (9000, 0.5)
    assert study.problem().error() < 1e-9
    assert "Replace each with a measurement" in doubts_in(study)["implied-data"]
    measured = pd.DataFrame({"quantity": ["ultimate length"], "observed": [30], "source": "our survey"})
    assert not doubts_in(load_study(folder, observations=measured))


def test_what_cannot_be_imported_is_refused_by_name(files):
    savemat(files / "eel.mat", RESULTS | {"metaPar": {"model": "ssj"}})
    savemat(files / "other.mat", {"catch": 1})
    savemat(files / "all.mat", {"allStat": {"Piscis_fictus": PAR | {"model": "abj", "species_en": "Made-up fish"}}})
    (files / "mydata_X.m").write_text("function [data] = mydata_X\n" * 20)
    for arguments, message in [
        (["eel.mat"], 'the model "ssj"'),
        (["other.mat"], "has no par, allStat or data"),
        (["mydata_X.m"], "run it in MATLAB or Octave"),
        (["absent.mat"], "no such file"),
        (["all.mat"], "--species Piscis_fictus"),
        (["all.mat", "--species", "Pisces fictus"], "Did you mean Piscis_fictus?"),
        (["results.mat", "--species", "Gadus_morhua"], "is of Piscis_fictus"),
    ]:
        assert message in refusal("import", "amp", files / arguments[0], files / "study", *arguments[1:])[0]
        assert not (files / "study").exists()
    succeeds("import", "amp", files / "all.mat", files / "study", "--species", "made-up fish")


@pytest.mark.slow
def test_real_entries_imply_their_stored_traits(tmp_path):
    folder = import_data("amp", shared("data/amp/allStat.mat"), tmp_path / "cod", species="Atlantic cod")
    stored = pd.read_csv(shared("data/amp/traits_2017.csv"), index_col="species").loc["Gadus_morhua"]
    implied = pd.read_csv(folder / "observations.csv", index_col="quantity")["observed"]
    assert implied["age at puberty"] == pytest.approx(stored["stored_a_p"], rel=0.0025)
    for file in shared("data/amp/results").iterdir():
        assert load_study(import_data("amp", file, tmp_path / file.stem)).problem().error() < 1e-9


@pytest.mark.recovery
def test_cods_weights_at_age_leave_it_a_believable_fish(tmp_path):
    """Its youngest fish are far heavier than any growth curve allows. That once pushed puberty past 100 years."""
    stock = import_data("ices", shared("data/weights_at_age/cod"), tmp_path / "stock")
    folder = import_data("amp", shared("data/amp/results/results_Gadus_morhua.mat"), tmp_path / "cod")
    shutil.copy(stock / "fish.csv", folder)
    (folder / "observations.csv").unlink()
    run = sample(load_study(folder).problem(), out=tmp_path / "post")
    assert run.converged
    assert 2 < run.tables["traits"].set_index("trait").loc["age at puberty", "value"] / 365 < 7
    assert "Implied traits" in write_report(run).read_text(encoding="utf-8")
