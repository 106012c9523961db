import ast
import re

import pytest
from support import ROOT

MAY_IMPORT = {
    "model": set(),
    "observations": set(),
    "calib": set(),
    "experiments": {"model", "observations", "calib"},
    "report": {"model", "observations", "calib", "experiments"},
    "cli": {"model", "observations", "calib", "experiments", "report"},
}


def folders_imported(source, package):
    """The top-level folders that a module in `package` imports. An absolute import of our own counts as "sandeel"."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*package[: len(package) + 1 - node.level], *filter(None, (node.module or "").split("."))]
            found |= {[*base, alias.name][0] for alias in node.names}
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            found |= {name.split(".")[0] for name in names} & {"sandeel", *MAY_IMPORT}
    return found


def test_the_scan_sees_every_way_of_importing():
    source = (
        "from ...model.deb import x\nfrom ... import cli\nfrom .. import y\ndef f():\n    import sandeel.report\nimport"
        " numpy"
    )
    assert folders_imported(source, ("calib", "samplers")) == {"model", "cli", "calib", "sandeel"}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_go_one_way(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    for path in paths:
        assert folders_imported(path.read_text(), path.relative_to(ROOT).parts[:-1]) <= {
            folder,
            *MAY_IMPORT[folder],
        }, path


def test_calib_knows_nothing_about_fish():
    for path in (ROOT / "calib").rglob("*.py"):
        assert not re.findall(r"(?i)sandeel(?!-calib)|\b(?:fish|cohorts?|mackerel)\b", path.read_text()), path
