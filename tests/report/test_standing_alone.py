"""A colleague who gets only the page can tell what was found, how, and whether to trust it."""

import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from support import ROOT, append_to, replace_in, succeeds

from sandeel import calib
from sandeel.calib import About, Objective, Parameter, Prior, Problem, fit, open_run, sample, sensitivity, simulate
from sandeel.calib.results import summaries
from sandeel.experiments import init_study, load_study
from sandeel.experiments.registry import MODELS, resolved
from sandeel.report import figures, write_report
from sandeel.report.findings import findings
from sandeel.report.meanings import meanings_in
from sandeel.report.models import mackerel
from sandeel.report.verdict import verdict_on
from sandeel.report.write_up import methods_of
from sandeel.report.write_up.references import cited_in


def text_of(run):
    page = write_report(run).read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def level(**more):
    """The mean is 5, with a standard error of 0.408 on 3 degrees of freedom."""
    parameter = Parameter("level", 1, 0, 10, unit="kJ/g", meaning="energy in a gram", **more)
    return Problem([parameter], [4, 5, 5, 6], lambda p: [p["level"]] * 4, likelihood="normal")


def test_it_opens_with_the_answer_and_then_the_verdict(tmp_path):
    text = text_of(fit(level(), out=tmp_path))
    assert text.index("level is 5.0 (3.7 to 6.3) kJ/g") < text.index("No warnings.") < text.index("Results")
    assert "level (kJ/g) energy in a gram" in text
    assert "1 parameters" not in text


def test_the_verdict_follows_the_checks():
    assert verdict_on(fit(level(), budget=10)).level == "unsound"
    problem = level().changed(about=About(data_warnings=["A row looks wrong."]))
    doubtful = fit(problem)
    assert verdict_on(doubtful) == ("doubtful", "Use with care.", "It carries 1 warning.", ["A row looks wrong."])


@pytest.mark.parametrize("model", [name for name in MODELS if MODELS[name].report])
def test_every_built_in_parameter_has_a_meaning(model, tmp_path):
    study = load_study(init_study(tmp_path, model))
    listed = meanings_in(resolved(MODELS[model].report).meanings) | meanings_in(ROOT / "report/meanings/likelihood.csv")
    assert [p.name for p in study.parameters if not p.meaning and p.family not in listed] == []


@pytest.mark.slow
def test_the_methods_follow_the_studys_settings(example):
    def written():
        return " ".join(methods_of(simulate(load_study(example).problem())).values())

    assert "solved continuously" in written()
    replace_in(example / "study.toml", "format = 2", 'format = 2\nsolver = "daily"')
    append_to(example / "study.toml", '[[exclude]]\ngear = "trawl"\nafter = 2016-12-31')
    replace_in(example / "study.toml", "weight = 1", "weight = 2")
    text = written()
    assert "stepped once a day" in text
    assert "all data from the trawl after 2016-12-31" in text
    assert "2 × ((predicted − observed) / observed)² for weight" in text


@pytest.mark.slow
def test_the_methods_give_priors_and_diagnostics_and_cite_their_sources(tmp_path):
    run = sample(level(prior=Prior("normal", mean=4, sd=3)), budget=2000, seed=7, out=tmp_path)
    text = text_of(run)
    for expected in (
        "normal, mean 4, sd 3; 0 to 10",
        f"R-hat {run.summary['max_rhat']:.3f}",
        "seed was 7",
        "Biometrika",
    ):
        assert expected in text
    assert "MacDonald" not in text


def test_every_citation_has_its_reference():
    files = [ROOT / "report/write_up/algorithms.py", ROOT / "calib/optimisers/__init__.py"]
    files += [*ROOT.glob("calib/samplers/*/sampler.py"), *ROOT.glob("calib/sensitivity_methods/*.py")]
    # Without the docstrings, whose citations no report shows.
    source = re.sub(r'"\s+f?"', "", re.sub(r'(?s)""".*?"""', "", "".join(path.read_text() for path in files)))
    citations = re.findall(r'[(,] ?([A-Z][^(),\n"]+ \d{4})(?=[,)])', source) + [
        m.source for m in MODELS.values() if m.source
    ]
    assert len(citations) > 15
    assert [citation for citation in citations if not cited_in(citation)] == []


@pytest.mark.slow
def test_its_commands_repeat_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init_study("my curve", "python")
    succeeds("fit", "my curve", "--out", "fit", "--cold", "--budget", 60, "--seed", 3, "--jobs", 1)
    options = ["--output", "predicted", "--where", "age=3", "--span", 0.3, "--jobs", 1]
    succeeds("sensitivity", "my curve", "--params", "fit", "--out", "effects", *options)
    before = open_run("effects")
    commands = html.unescape(re.search("<pre>(.*?)</pre>", write_report(before).read_text(), re.DOTALL)[1])
    for name in ("fit", "effects"):
        (tmp_path / name).rename(f"first {name}")
    for line in commands.splitlines():
        succeeds(*shlex.split(line)[1:], "--jobs", 1)
    assert open_run("effects").tables["sensitivity"].equals(before.tables["sensitivity"])


def test_a_python_call_is_written_down(tmp_path):
    fit(level(), budget=50, start={"level": np.float64(2)}, out=tmp_path, jobs=1)
    assert open_run(tmp_path).record["call"] == "fit(problem, budget=50, start={'level': 2.0}, seed=0)"


@pytest.mark.slow
def test_the_forth_tornado_is_not_swamped_by_a_starved_cohort(forth):
    run = sensitivity(forth.problem())
    table = run.tables["sensitivity"]
    assert table["missing_high"].any()
    assert table["change_high"][table["missing_high"] > 0].isna().all()
    ax = figures(run)["tornado"].axes[0]
    assert sum(bar.get_width() > 0.02 * ax.get_xlim()[1] for bar in ax.patches) > 15
    assert {"no prediction"} < {label.get_text() for label in ax.texts}
    assert re.search(r"max_water_share at 0.90\d \(no prediction\)", " ".join(findings(run)))


def test_a_mackerel_report_has_no_empty_panel_and_says_that_biomass_is_scaled(tmp_path):
    replace_in(init_study(tmp_path, "mackerel") / "study.toml", "per_cohort", "stock_share = 0.8\nper_cohort")
    drawn = figures(simulate(load_study(tmp_path).problem()), ["residuals", "observed_predicted", "biomass"])
    assert [np.isfinite(ax.collections[0].get_offsets().filled(np.nan)).all() for ax in drawn["residuals"].axes] == [
        True
    ] * 3
    assert ["bias" in ax.get_title() and "R²" not in ax.get_title() for ax in drawn["observed_predicted"].axes] == [
        True
    ] * 2
    assert "80% of the assessed stock" in [text.get_text() for text in drawn["biomass"].legends[0].texts]


@pytest.mark.parametrize("method", [simulate, sensitivity])
def test_a_result_is_no_sounder_than_the_fit_that_it_rests_on(method):
    assert verdict_on(method(level(), at=fit(level()))).level == "sound"
    verdict = verdict_on(method(level(), at=fit(level(), budget=10)))
    assert verdict.level == "unsound"
    assert "the fit behind these values" in verdict.warnings[0]


def test_a_validation_names_what_it_left_out_in_words(tmp_path):
    study = load_study(init_study(tmp_path / "study", "python"))
    text = text_of(study.validate(budget=200, out=tmp_path / "run"))
    for expected in ("We left out the data from 2023,", "Without the data from 2023", "Share inside 90% intervals"):
        assert expected in text


def test_a_sensitivity_report_opens_with_the_size_of_the_effect(tmp_path):
    text = text_of(sensitivity(level(), output=lambda p: 3 * p["level"], out=tmp_path))
    assert "Sensitivity (one at a time)" in text
    assert text.index("It is 3, and becomes 2.7") < text.index("No warnings.")


def test_the_mackerels_futures_are_told_in_sentences():
    rows = {"scenario": ["open", "shut"], "year": 2030, "ssb_mt": [0.25, 1.5], "catch_mt": [0.075, 0.0]}
    assert mackerel.WRITERS["future_stock"](pd.DataFrame(rows)) == [
        'In 2030, spawning biomass is 0.25 Mt under "open" and 1.5 Mt under "shut".',
        'The catch is then 0.075 Mt under "open" and 0 Mt under "shut".',
    ]


def test_an_impossible_season_is_fatal(tmp_path):
    problem = load_study(init_study(tmp_path / "study", "growth")).problem()
    simulate(problem, at={"logit_rate[2013]": -6, "growth_mm[2013]": 250}, out=tmp_path / "run")
    verdict = verdict_on(open_run(tmp_path / "run"))
    assert (verdict.level, verdict.warnings[0][:10]) == ("unsound", "IMPOSSIBLE")


@pytest.mark.parametrize(("errors", "law"), [("normal", "Student's t with 3 degrees"), ("poisson", "the normal distr")])
def test_the_methods_name_the_distribution_of_the_intervals(errors, law):
    problem = Problem([Parameter("m", 1, 0.1, 10)], [4, 5, 5, 6], lambda p: [p["m"]] * 4, likelihood=errors)
    assert f"95% intervals from {law}" in methods_of(fit(problem))["Diagnostics"]


def test_the_methods_say_whether_a_fit_used_its_priors():
    with_prior = level(prior=Prior("normal", mean=4, sd=30))
    assert "Priors were not used" in methods_of(fit(with_prior, criterion="likelihood"))["Fitting"]
    assert "Priors were not used" not in methods_of(fit(with_prior))["Fitting"]
    assert "Priors" not in methods_of(fit(level()))["Fitting"]


@pytest.mark.slow
def test_the_methods_of_abc_give_its_weights_and_its_papers(tmp_path):
    table = pd.DataFrame({"quantity": ["size", "eggs", "eggs"], "observed": 2.0, "error_weight": [1, 1, 3]})
    objective, free = Objective(table, {"size": 17.5}), [Parameter("a", 2, 1, 4)]
    problem = Problem(free, table, lambda p, rng: rng.normal(p["a"], 0.3, 3), objective=objective, stochastic=True)
    text = text_of(sample(problem, method="abc-smc", budget=1500, out=tmp_path))
    for expected in ("size 17.5 and eggs by row", "Scand J Stat", "Adapting the ABC distance", "Stat Comput 20"):
        assert expected in text


def test_an_unfinished_fit_says_what_it_spent():
    run = fit(level(), budget=30)
    assert f"budget of 30, so better values may exist. The run spent {run.summary['evaluations']} " in run.warnings[0]


SUMMARIES = {"fit": "Fit", "profile": "Profile", "validate": "Validation", "simulate": "Simulation"}


@pytest.mark.parametrize("verb", SUMMARIES)
def test_every_figure_of_a_summary_is_declared(verb):
    run = getattr(calib, verb)(level(), *([{"last": [False] * 3 + [True]}] if verb == "validate" else []))
    assert set(run.summary) <= set(getattr(summaries, f"{SUMMARIES[verb]}Summary").__annotations__)


def test_the_doubts_and_the_picture_come_before_any_table_and_long_tables_are_folded(tmp_path):
    names = [f"level[{i}]" for i in range(13)]
    observed = np.repeat(np.arange(1.0, 14), 2) * np.resize([0.9, 1.1], 26)
    free = [Parameter(name, 1, 0, 12.5) for name in names]
    run = fit(Problem(free, observed, lambda p: np.repeat([p[name] for name in names], 2)), out=tmp_path)
    page = write_report(run).read_text(encoding="utf-8").partition("<body>")[2]
    order = [
        "Use with care",
        "(upper bound 12.5)",
        'id="observed_predicted"',
        "<details><summary><h3>Estimates",
        "<table",
    ]
    assert sorted(order, key=page.index) == order


@pytest.mark.slow
def test_a_posteriors_report_counts_its_parameters_one_way(tmp_path):
    x = np.arange(1.0, 21)
    free = [Parameter(name, 1, 0, 9) for name in ("slope", *"abcdef")]
    problem = Problem(free, 2 * x + np.resize([0.3, -0.3, 0.1], 20), lambda p: p["slope"] * x, likelihood="normal")
    text = text_of(sample(problem, budget=4000, out=tmp_path))
    assert re.findall(r"(\d+ of \d+) (?:parameter|prior)", text) == ["1 of 7"] * 2
