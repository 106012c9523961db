import matplotlib
import pytest
from hypothesis import settings
from support import shared

from sandeel.experiments import init_study, load_study
from sandeel.experiments.importers.macdonald import import_macdonald

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Commands remember there which notes they have shown. matplotlib keeps its list of fonts where it was."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def one_core_unless_asked(request, monkeypatch):
    """Commands use every core by default, and starting workers takes longer than most tests do."""
    if not request.node.get_closest_marker("end_to_end"):
        monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture(autouse=True)
def workers_start_at_once(monkeypatch):
    """Otherwise a test that asks for workers would mostly be over before they were started."""
    monkeypatch.setattr("sandeel.calib.execution.workers.START_SECONDS", 0)


@pytest.fixture
def example(tmp_path):
    """A copy of the synthetic energy-budget study that a test may edit."""
    return init_study(tmp_path / "study")


@pytest.fixture(scope="session")
def forth_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forth")
    import_macdonald(shared("data/forth"), folder, "macdonald")
    return folder


@pytest.fixture(scope="session")
def forth(forth_folder):
    return load_study(forth_folder)
