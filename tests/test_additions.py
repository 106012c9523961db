"""The steps that docs/architecture.md gives for each kind of addition are all that it takes."""

import re
import sys

import numpy as np
import pytest
from scipy import special, stats
from support import refusal, succeeds

from sandeel.calib import Parameter, Problem, fit, open_run, sample
from sandeel.calib.optimisers import OPTIMISERS, Optimiser
from sandeel.calib.optimisers.screening import screen
from sandeel.calib.problem.error_models import ERRORS, Kind
from sandeel.calib.problem.error_models.base import ErrorModel
from sandeel.calib.samplers import SAMPLERS
from sandeel.calib.samplers.sampler import Draws, Sampler
from sandeel.calib.write_up import WriteUp
from sandeel.report import write_report

PACKAGE = """
from pathlib import Path

import numpy as np
import pandas as pd
from sandeel.calib import Driver, Parameter
from sandeel.experiments import Study
from sandeel.experiments.registry import Model
from sandeel.calib.hold_out.folds import HoldOut
from sandeel.experiments.study.parameters import configured
from sandeel.experiments.study.settings import Settings, validated
from sandeel.report.charts.style import panels
from sandeel.report.model_report import ModelReport, chart

HERE = Path(__file__).parent


class DecayStudy(Study):
    def __init__(self, folder):
        settings = validated(Settings, folder.content)
        super().__init__(folder, settings)
        self.table = pd.read_csv(folder.file("counts.csv"))
        self.parameters = configured([Parameter("loss", 0.5, 0.01, 2)], settings, folder.findings)

    def counts(self, p, warmth):
        return 80 * np.exp(-p["loss"] * self.table["day"] * warmth[self.table["year"]].to_numpy())

    def problem(self):
        warmth = self.drivers()["warmth"].series
        return self.make_problem(self.parameters, self.table, lambda p: self.counts(p, warmth), units={"value": "eggs"})

    def drivers(self):
        return {"warmth": Driver(self.table.groupby("year")["warmth"].first(), self.counts)}

    def hold_out(self, observations):
        return HoldOut(alike=["day"])

    def methods(self):
        return {"Data": "Eggs died faster in warm years."}

    def contents(self):
        return {"counts": len(self.table)}


def halving(study, times: int = 1):
    def tables(p):
        return {"halving": pd.DataFrame({"t_half": [times * np.log(2) / p["loss"]]}, pd.Index([times], name="times"))}

    tables.description = "We found how long the eggs take to halve."
    return tables


@chart("Time to halve", "In days.", needs="halving")
def half_life(run):
    figure, (ax,) = panels(1)
    ax.bar("times", "t_half", data=run.tables["halving"])
    return figure


REPORT = ModelReport(
    [half_life],
    {"halving": lambda table: [f"That takes {table['t_half'][0]:.1f} days."]},
    HERE / "meanings.csv",
    words={"t_half": "half-life"},
)
PAPER = {"Nobody 2001": "Nobody (2001) A reference made up for this test."}
MODEL = Model("eggs that die at a steady rate", DecayStudy, HERE / "example", {"halving": halving}, REPORT, PAPER)
"""


def egg_counts():
    """Synthetic. At a warmth of 1 they halve each day, and each year's counts err by 2% either way."""
    rows = ["year,warmth,day,observed"]
    for year, warmth in enumerate([1.0, 0.6, 1.3, 0.8, 1.5, 0.7, 1.1], start=2001):
        for day in (1, 2, 3):
            rows += [f"{year},{warmth},{day},{80 * 0.5 ** (day * warmth) * error}" for error in (1.02, 1 / 1.02)]
    return "\n".join(rows)


FILES = {
    "decay_package/__init__.py": PACKAGE,
    "decay_package/meanings.csv": "name,unit,meaning\nloss,per day,how fast eggs die\n",
    "decay_package/example/study.toml": 'format = 2\nmodel = "decay"\nsynthetic = true\n',
    "decay_package/example/counts.csv": egg_counts(),
    "decay_package-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: decay-package\nVersion: 1\n",
    "decay_package-1.dist-info/entry_points.txt": "[sandeel.models]\ndecay = decay_package:MODEL\nbroken = no:MODEL\n",
}


@pytest.fixture
def installed(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield
    sys.modules.pop("decay_package", None)


@pytest.mark.slow
def test_another_package_adds_a_model(installed, tmp_path):
    assert "decay" in succeeds("init", "--help")
    succeeds("init", "study", "--model", "decay")
    succeeds("fit", "study", "--out", "fit", "--jobs", 1)
    succeeds("experiment", "halving", "study", "--params", "fit", "--set", "times=3", "--out", "run", "--jobs", 1)
    page = write_report("run").read_text()
    expected = [
        "That takes 3.0 days.",
        '<figure id="half_life">',
        "Half-life",
        "how fast eggs die",
        "eggs take to halve",
    ]
    expected += ["We used the model of Nobody (2001).", "A reference made up for this test."]
    assert [text for text in expected if text not in page] == []
    assert "Mend or remove its package" in refusal("init", "other", "--model", "broken")[0]
    sys.path.remove(str(tmp_path))
    assert "the model &#34;decay&#34;" in write_report(open_run("fit")).read_text(), "without the package"


@pytest.mark.slow
def test_another_packages_model_gets_every_verb_with_no_private_hook(installed, tmp_path):
    assert not re.search(r"\._[a-z]|def _[a-z]", PACKAGE)
    succeeds("init", "study", "--model", "decay")
    runs = {}
    for verb, *flags in (["fit"], ["sample"], ["diagnose", "--params", "fit"], ["validate", "--leave-out", "year"]):
        succeeds(verb, "study", *flags, "--out", verb, "--jobs", 1)
        runs[verb] = open_run(verb)
        assert "Eggs died faster in warm years." in write_report(verb).read_text()
    assert runs["fit"].parameters["loss"] == pytest.approx(np.log(2), rel=1e-4)
    assert runs["sample"].converged
    assert runs["sample"].tables["posterior"]["median"][0] == pytest.approx(np.log(2), rel=2e-3)
    assert runs["diagnose"].tables["checks"].set_index("check").loc["placebo", "verdict"] == "pass"
    assert runs["validate"].summary["naive_forecast"] == "quantity, day"
    assert runs["validate"].summary["error"] < runs["validate"].summary["naive_error"] / 10


def mean_of(observed, errors):
    return Problem([Parameter("m", 1, 0, 10)], observed, lambda p: [p["m"]] * len(observed), likelihood=errors)


def by_importance(target, job, earlier):
    points = target.prior_quantiles(job.rng.random((job.evaluator.remaining, target.n_axes)))
    predictions = job.evaluator.map(target.predictions, points)
    fits = target.of_predictions(points, predictions)
    kept, ones = job.rng.choice(len(points), (1, 500), p=special.softmax(fits)), np.ones(target.n_axes)
    return Draws(points[kept], predictions[kept], fits[kept], ones / np.sum(special.softmax(fits) ** 2), np.nan * ones)


@pytest.mark.slow
def test_one_row_adds_a_sampler(tmp_path, monkeypatch):
    written = WriteUp("importance", "resampling the prior (Nobody 2002)", {"Nobody 2002": "Nobody (2002) Made up."})
    monkeypatch.setitem(SAMPLERS, "importance", Sampler("weighs draws from the prior", written, by_importance))
    run = sample(mean_of([2, 4, 3], "poisson"), method="importance", budget=5000, out=tmp_path)
    assert stats.kstest(run.tables["draws"]["m"], stats.gamma(10, scale=1 / 3).cdf).statistic < 0.08
    page = write_report(run).read_text()
    for text in (
        "Posterior (importance)",
        "by resampling the prior (Nobody 2002). We kept 500",
        "Nobody (2002) Made up.",
    ):
        assert text in page
    assert "ABC" not in page.split("<figure")[0]
    monkeypatch.undo()
    assert "by the method &#34;importance&#34;" in write_report(tmp_path).read_text()


def test_one_row_adds_an_optimiser(tmp_path, monkeypatch):
    def search(landscape, start, evaluator, rng):
        return [screen(landscape, evaluator.remaining, evaluator, rng).found]

    monkeypatch.setitem(OPTIMISERS, "scan", Optimiser("a scan", WriteUp("scan", "a scan of the bounds"), search))
    run = fit(mean_of([2, 4, 3], "normal"), method="scan", out=tmp_path)
    assert run.parameters["m"] == pytest.approx(3)
    assert "The search was by a scan of the bounds" in write_report(run).read_text()


class Exponential(ErrorModel):
    law = "exponential"

    def pointwise(self, values, predicted):
        return self.share * stats.expon.logpdf(self.table["observed"].to_numpy(), scale=predicted)


def test_one_row_adds_a_kind_of_errors(tmp_path, monkeypatch):
    monkeypatch.setitem(ERRORS, "exponential", Kind(Exponential, lambda observed: 1.0))
    run = fit(mean_of([0.5, 1, 2, 6.5], "exponential"), out=tmp_path)
    assert run.tables["estimates"].loc[0, ["value", "se"]].tolist() == pytest.approx([2.5, 2.5 / 2], rel=1e-3)
    assert "independent, and exponential" in write_report(run).read_text()
