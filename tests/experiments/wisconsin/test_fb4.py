"""Against the output of Fish Bioenergetics 4.0."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import append_to, json_of, refusal, sandeel, shared, succeeds

from sandeel.calib import fit, sample, sensitivity, simulate
from sandeel.experiments import load_study
from sandeel.experiments.importers.fb4 import import_fb4

EXAMPLES = "FB4_Design_Examples_1-4.csv"
RATES = {"intake": "Consumption", "egestion": "Egestion", "excretion": "Excretion", "respiration": "Respiration"}


@pytest.fixture
def program():
    return shared("data/fb4/program_files")


@pytest.fixture
def first_example(program, tmp_path):
    """Writes a design of Example 1, with changed cells."""

    def design(**cells):
        pd.read_csv(program / EXAMPLES, dtype=str).head(1).assign(**cells).to_csv(tmp_path / "one.csv", index=False)
        return ["import", "fb4", program, tmp_path / "one", "--design", tmp_path / "one.csv"]

    return design


@pytest.mark.slow
def test_the_ten_reference_runs_agree_day_by_day(program, tmp_path):
    reference = shared("data/fb4/reference")
    design = pd.read_csv(reference / "runs.csv")
    expected = {row.Run_Name: pd.read_csv(reference / row.Daily_Output_File) for row in design.itertuples()}

    def daily(folder, levels):
        design.assign(**{"fit.to": "p-value", "fit.to.value": levels}).to_csv(tmp_path / "design.csv", index=False)
        import_fb4(program, tmp_path / folder, tmp_path / "design.csv")
        return simulate(load_study(tmp_path / folder).problem()).tables["daily"].groupby("run", sort=False)

    # FB4 prints six digits of p. Its first day's food is in proportion to p, and so gives twelve.
    shutil.copytree(reference / "inputs", tmp_path / "inputs")
    eaten = np.array([own["Consumption.g"][0] for own in expected.values()])
    levels = design["fb4_p"] * eaten / daily("rough", design["fb4_p"])["consumption_g"].first().to_numpy()
    np.testing.assert_allclose(levels, design["fb4_p"], atol=5.1e-7, rtol=0)
    for name, ours in daily("exact", levels):
        theirs = expected.pop(name)
        np.testing.assert_allclose(ours["weight_g"], theirs["Starting.Weight"], rtol=1e-9)
        np.testing.assert_allclose(ours["consumption_g"], theirs["Consumption.g"], rtol=1e-9)
        for own, other in (RATES | {"digestion": "SDA"}).items():
            rate = 1000 * ours[f"{own}_kj"] / ours["weight_g"]
            np.testing.assert_allclose(rate, theirs[f"Specific.{other}.Rate.J.g.d"], rtol=1e-9)
        np.testing.assert_allclose(ours["number"][1:], theirs["Population.Number"][:-1], rtol=1e-3)
        np.testing.assert_allclose(ours["population_consumption_g"], theirs["Cons.Pop.g"], rtol=1e-3)
    assert not expected


@pytest.mark.slow
def test_the_twelve_examples(program, tmp_path):
    succeeds("import", "fb4", program, tmp_path / "study", "--design", EXAMPLES)
    assert json_of("fit", tmp_path / "study", "--out", tmp_path / "run")["aic"] is None
    ours, theirs = pd.read_csv(tmp_path / "run/totals.csv"), pd.read_csv(shared("data/fb4/reference/examples_1-4.csv"))
    assert list(ours) == list(theirs)
    assert ours["run"].tolist() == theirs["run"].tolist()
    # FB4's own search stops short, which can change its last digit by one.
    np.testing.assert_allclose(ours["p"], theirs["p"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(ours.iloc[:, 2:4], theirs.iloc[:, 2:4], atol=1e-3, rtol=0)
    np.testing.assert_allclose(ours.iloc[:, 4:], theirs.iloc[:, 4:], rtol=1e-3)

    kept = load_study(tmp_path / "study").experiment("maintenance").tables["maintenance"]
    np.testing.assert_allclose(kept.iloc[0, 1:3].astype(float), theirs.iloc[1, 1:3].astype(float), rtol=1e-5)

    # Its warm year is not quite its usual one plus two degrees, so this starts from the warm one less two.
    water = pd.read_csv(tmp_path / "study/inputs/Temperature_plus_2C.csv")
    water.assign(temperature=water["temperature"] - 2).to_csv(
        tmp_path / "study/inputs/Temperature_plus_2C.csv", index=False
    )
    warmer = load_study(tmp_path / "study").experiment("warming").tables["warming"].set_index(["case", "run"])
    np.testing.assert_allclose(warmer.loc["same p"].iloc[8, :3], theirs.iloc[8, 1:4].astype(float), rtol=1e-6)
    np.testing.assert_allclose(*(warmer.loc[case, "consumption_g"] for case in ("as given", "same consumption")))


@pytest.mark.slow
def test_every_species_with_all_its_forms_can_be_imported(program, tmp_path):
    names = pd.read_csv(program / "Parameters_official.csv", encoding_errors="replace").dropna(subset="CEQ")["Species"]
    design = pd.read_csv(program / EXAMPLES, dtype=str).iloc[[0] * len(names)].drop(columns=["Species_txt", "Run_Name"])
    cells = {"Species_Num": names.index + 1, "fit.to": "p-value", "fit.to.value": 0.5, "Last_day": 5}
    design = design.assign(**cells)
    design.to_csv(tmp_path / "all.csv", index=False)
    import_fb4(program, tmp_path / "all", tmp_path / "all.csv")
    totals = fit(load_study(tmp_path / "all").problem()).tables["totals"]
    mistyped = totals["flag"].str.contains("Parameters_official.csv, species")
    assert (mistyped.sum(), len(totals)) == (5, 104)
    assert totals.loc[mistyped, "p"].isna().all()
    totals = totals[~mistyped]
    assert totals["final_weight_g"].between(50, 80).all()


def test_constants_act_otherwise_when_p_is_refitted(first_example, tmp_path):
    succeeds(*first_example())
    study = load_study(tmp_path / "one")
    for refit, expected in ((None, {"RA": (7.6, 1), "CA": (-0.05, 2)}), ("none", {"RA": (-8.4, 1), "CA": (22, 0)})):
        run = sensitivity(study.problem(), output=study.output("consumption_g"), parameters=["RA", "CA"], refit=refit)
        found = run.tables["sensitivity"].set_index("name")["change_high_pct"]
        assert all(round(found[name], digits) == value for name, (value, digits) in expected.items())
        assert not run.warnings


def plain_monte_carlo(drivers, count, rng):
    """Example 1 for all draws at once, sharing no code with the model."""
    means = (0.25, -0.27, 2.3, 0.0108, -0.2, 2.1, 0.15, 0.158, 0.0292)
    CA, CB, CQ, RA, RB, RQ, SDA, FA, UA = (mean * rng.normal(1, 0.1, count) for mean in means)

    def dome(T, Q, best, most):
        x = (np.log(Q) * (most - best)) ** 2 * (1 + np.sqrt(1 + 40 / (np.log(Q) * (most - best + 2)))) ** 2 / 400
        return ((most - T) / (most - best)) ** x * np.exp(x * (T - best) / (most - best))

    def year(p):
        W, eaten = 65.0, 0.0
        for T, energy in drivers:
            food = p * CA * W**CB * dome(T, CQ, 23, 28)
            kept = (1 - FA * T**-0.222 * np.exp(0.631 * p)) * (1 - UA * T**0.58 * np.exp(-0.299 * p) - SDA)
            eaten, W = (
                eaten + W * food,
                W + W * (food * energy * kept - 13560 * RA * W**RB * dome(T, RQ, 28, 33)) / 4500,
            )
        return np.cbrt(W) - np.cbrt(122), eaten

    p = np.full(count, 0.34)
    for _ in range(5):
        gap, eaten = year(p)
        p = p - gap * 1e-6 / (year(p + 1e-6)[0] - gap)
    assert np.abs(gap).max() < 1e-3
    return eaten


@pytest.mark.slow
def test_the_interval_of_consumption_is_that_of_a_plain_monte_carlo(first_example, tmp_path):
    succeeds(*first_example())
    shares = ", ".join(f"{name} = 0.1" for name in ("CA", "CB", "CQ", "RA", "RB", "RQ", "SDA", "FA", "UA"))
    append_to(tmp_path / "one/study.toml", f"[uncertainty]\nconstants = {{ {shares} }}")
    run = sample(load_study(tmp_path / "one").problem(), progress=False)
    days = pd.read_csv(shared("data/fb4/reference/daily_yellow_perch.csv"))
    energy = days["Specific.Consumption.Rate.J.g.d"] * days["Starting.Weight"] / days["Consumption.g"]
    eaten = plain_monte_carlo(np.column_stack([days["Temperature.C"], energy]), 8000, np.random.default_rng(0))
    ours = run.tables["totals"].loc[0, ["consumption_g_lower", "consumption_g", "consumption_g_upper"]].astype(float)
    np.testing.assert_allclose(ours, np.quantile(eaten, [0.025, 0.5, 0.975]), rtol=0.015)
    assert run.warnings == []


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"Species_Num": "", "Species_txt": "yelow perch (adult)"}, 'Did you mean "Yellow perch (adult)"'),
        ({"Species_Num": "", "Species_txt": "Lingcod"}, "needs the form CEQ"),
        ({"Species_Num": 900}, "the table has 1 to 105"),
        ({"Species_Num": 14}, "But Species_txt says"),
        ({"fit.to": "Length"}, "Use one of Weight"),
        ({"fit.to.value": 1e6}, "cannot reach a weight of 1e+06 g"),
        ({"Last_day": 400}, "the study needs day 1 to day 400"),
        ({"T_File": "Absent.csv"}, "has no Absent.csv"),
        ({"Initial_W": ""}, "no Initial_W"),
        ({"Use_Thermoregulation": "TRUE"}, "thermoregulation is not modelled"),
    ],
)
def test_a_mistaken_design_is_explained_and_leaves_no_study(first_example, tmp_path, cells, words):
    assert words in " ".join(refusal(*first_example(**cells)))
    assert not (tmp_path / "one").exists()


def test_a_design_is_told_what_is_not_modelled(first_example):
    result = sandeel(*first_example(**{"calc.nut": "TRUE", "calc.contaminant": "TRUE"}))
    assert result.exit_code == 0
    assert "nutrients and contaminants, which are not modelled" in result.stderr
