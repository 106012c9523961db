import re
import shutil
from itertools import pairwise

import matplotlib
import pytest
from support import replace_in, succeeds

from sandeel import calib
from sandeel.experiments import init_study, load_study
from sandeel.report import figures, write_report
from sandeel.report.charts.style import STYLE

TITLE = "Cod & <script>alert(1)</script> $x^$"
BROKEN_NUMBERS = """[...document.querySelectorAll('td')].filter(cell => {
    const text = document.createRange();
    text.selectNodeContents(cell);
    return /^[\\d.−]+$/.test(cell.innerText) && text.getClientRects().length > 1;
}).map(cell => cell.innerText)"""
RUNS = {
    "fit": (["fit", "--budget", 500], {"observed_predicted", "trajectories", "residuals", "convergence"}),
    "smc": (["sample", "--method", "abc-smc", "--budget", 4000], {"generations", "prior_posterior", "pairs"}),
    "profile": (["profile", "--parameter", "other_prey", "--budget", 1500], {"profiles"}),
    "validate": (["validate", "--budget", 300], {"validation"}),
    "oat": (["sensitivity"], {"tornado"}),
    "morris": (["sensitivity", "--method", "morris", "--samples", 8], {"morris"}),
    "sobol": (["sensitivity", "--method", "sobol", "--samples", 16], {"sobol"}),
    **{name: (["experiment", name], {name}) for name in ("mortality", "drivers", "projection", "diet")},
}


@matplotlib.rc_context(STYLE)
def unreadable_axes(run):
    """The figures with labels that run together along the bottom, or with fractions of a year."""
    found = set()
    for name, figure in figures(run).items():
        figure.draw_without_rendering()
        for ax in figure.axes:
            low, high = sorted(ax.get_xlim())
            labels = [label for label in ax.get_xticklabels() if low <= label.get_position()[0] <= high]
            spans = sorted(tuple(label.get_window_extent().intervalx) for label in labels if not label.get_rotation())
            crowded = any(right[0] - left[1] < 2 for left, right in pairwise(spans))
            if ax.axison and (crowded or any(re.fullmatch(r"20\d\d\.\d+", label.get_text()) for label in labels)):
                found.add(name)
    return found


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = init_study(tmp_path_factory.mktemp("study"))
    replace_in(folder / "study.toml", "Synthetic sandeel example", TITLE)
    return folder


@pytest.fixture(scope="module")
def posterior(study, tmp_path_factory):
    return calib.sample(load_study(study).problem(), budget=4000, out=tmp_path_factory.mktemp("posterior"))


@pytest.mark.parametrize("kind", RUNS)
@pytest.mark.end_to_end
def test_every_kind_of_run_has_a_report(study, tmp_path, kind):
    command, expected = RUNS[kind]
    succeeds(*command, study, "--out", tmp_path, "--jobs", 1)
    succeeds("report", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "synthetic data" in page
    assert "MacDonald A, Speirs DC" in page
    assert not unreadable_axes(tmp_path)
    assert not re.search(r"\w\(s\)|\bnan\b", re.sub(r'src="[^"]*"', "", page))
    for name in expected:
        assert f'<figure id="{name}">' in page
        assert {path.suffix for path in (tmp_path / "figures").glob(f"{name}.*")} == {".png", ".svg"}


@pytest.mark.parametrize(
    ("model", "command", "expected"),
    [
        ("growth", ["fit", "--budget", 600], ["curves", "years", "overlap", "gear_residuals"]),
        ("growth", ["experiment", "covariates"], ["regressions"]),
        ("growth", ["experiment", "fill-index"], ["filled_index", "fill_models"]),
        ("growth", ["experiment", "interactions"], ["interactions"]),
        ("growth", ["sensitivity", "--output", "window_days", "--where", "year=2012"], ["tornado"]),
        ("wisconsin", ["fit"], ["growth", "energy_budget", "consumption"]),
        ("wisconsin", ["experiment", "warming"], ["warming"]),
        ("wisconsin", ["experiment", "temperature"], ["growth_by_temperature"]),
        ("overwintering", ["fit", "--budget", 100], ["gains"]),
        ("overwintering", ["experiment", "surface"], ["surface"]),
        ("overwintering", ["experiment", "diagrams"], ["diagrams"]),
        ("mackerel", ["experiment", "ricker"], ["ricker", "recruitment_models"]),
        ("overwintering", ["experiment", "fishing"], ["added_mortality"]),
        ("overwintering", ["experiment", "plankton-shift"], ["plankton_shift"]),
        ("mackerel", ["simulate", "--draws", 3], ["biomass", "weights", "summer_density"]),
        ("mackerel", ["experiment", "closure"], ["future_stock", "future_density"]),
        ("mackerel", ["experiment", "warming"], ["future_stock"]),
    ],
)
@pytest.mark.end_to_end
def test_the_other_models_go_through_the_same_commands(tmp_path, model, command, expected):
    succeeds("init", tmp_path / "study", "--model", model)
    assert "synthetic" in succeeds("check", tmp_path / "study")
    succeeds(*command, tmp_path / "study", "--out", tmp_path / "run", "--jobs", 1)
    succeeds("report", tmp_path / "run")
    assert not unreadable_axes(tmp_path / "run")
    for name in expected:
        assert f'<figure id="{name}">' in (tmp_path / "run/report.html").read_text()


@pytest.mark.slow
def test_analyses_over_a_posterior_have_intervals(study, posterior):
    loaded = load_study(study)
    mortality = loaded.experiment("mortality", at=posterior, draws=20)
    tornado = calib.sensitivity(loaded.problem(), at=posterior, parameters=["buried_cost"], refit="none", samples=10)
    for run, table, column in ((mortality, "mortality", "total_pct"), (tornado, "sensitivity", "change_high")):
        rows = run.tables[table]
        assert (rows[f"{column}_lower"] < rows[column]).all()
        assert (rows[column] < rows[f"{column}_upper"]).all()
        assert run.warnings[0].startswith("NOT CONVERGED")
        assert len(figures(run)) == 1


def test_a_users_own_names_are_safe(tmp_path):
    name = "=<b>$k^$</b>"
    run = calib.fit(calib.Problem([calib.Parameter(name, 1, 0, 3)], [1, 2, 3], lambda p: [p[name]] * 3), out=tmp_path)
    assert "<b>" not in write_report(run).read_text()
    assert "\n'=<b>" in (tmp_path / "parameters.csv").read_text()
    assert calib.open_run(tmp_path).parameters == run.parameters


@pytest.mark.end_to_end
def test_the_report_opens_offline_in_a_browser(posterior, tmp_path):
    from playwright.sync_api import sync_playwright

    browser_path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser_path:
        pytest.skip("Chromium is not installed")
    alone = shutil.copy(write_report(posterior), tmp_path / "alone.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=["--disable-quic"])
        page, trouble, requests = browser.new_page(offline=True, viewport={"width": 390, "height": 800}), [], []
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(alone.as_uri())
        assert page.inner_text("h1") == TITLE
        assert page.locator(".warning").first.inner_text().startswith("NOT CONVERGED")
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 300)") == [True] * 6
        for media, width in (("screen", 340), ("screen", 700), ("print", 680)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            edges = page.evaluate(
                "[...document.querySelectorAll('td')].map(cell => cell.getBoundingClientRect().right)"
            )
            assert max(*edges, page.evaluate("document.documentElement.scrollWidth")) <= width
            assert page.evaluate(BROKEN_NUMBERS) == []
        browser.close()
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
