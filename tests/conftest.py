import pytest
from hypothesis import settings
from support import shared

from sandeel.experiments import init_study, load_study
from sandeel.experiments.importers.macdonald import import_macdonald

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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
