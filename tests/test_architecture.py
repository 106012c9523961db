import ast
import re
from graphlib import CycleError, TopologicalSorter
from typing import get_args

import pytest
from support import ROOT, succeeds

from sandeel.calib.optimisers import OPTIMISERS, OptimiserName
from sandeel.calib.samplers import SAMPLERS, SamplerName
from sandeel.calib.sensitivity_methods import ANALYSES, AnalysisName
from sandeel.experiments.registry import MODELS, ModelName

MAY_IMPORT = {
    "model": "",
    "observations": "",
    "calib": "",
    "experiments": "model observations calib",
    "report": "model observations calib experiments",
    "cli": "model observations calib experiments report",
}
WITHIN_CALIB = {
    "errors": "",
    "write_up": "",
    "private_paths": "errors",
    "from_r": "errors",
    "arguments": "errors from_r",
    "problem": "errors private_paths from_r arguments",
    "results": "errors private_paths problem",
    "execution": "errors private_paths from_r arguments problem results",
    "groups": "errors problem",
    "joint": "errors arguments problem execution",
    "curvature": "errors problem execution checks groups",
    "hold_out": "errors problem",
    "checks": "errors problem hold_out",
    "optimisers": "errors write_up problem execution groups curvature",
    "sensitivity_methods": "errors write_up problem execution",
    "samplers": "errors write_up problem results execution checks groups curvature optimisers",
    "predictive": "errors problem results execution optimisers samplers",
    "methods": "errors from_r arguments problem results execution hold_out checks groups curvature optimisers"
    " sensitivity_methods samplers predictive",
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for folder in MAY_IMPORT
    for path in (ROOT / folder).rglob("*.py")
}


def import_graph(sources):
    """What each module imports of ours, wherever it does so. An absolute import of ours counts as "sandeel"."""
    modules, graph = {name.removesuffix(".__init__") for name in sources}, {}
    for name, source in sources.items():
        package, found = name.split(".")[:-1], graph.setdefault(name.removesuffix(".__init__"), set())
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = [*package[: len(package) + 1 - node.level], *filter(None, (node.module or "").split("."))]
                named = {".".join([*base, alias.name]) for alias in node.names}
                found |= {module if module in modules else ".".join(base) for module in named} - {""}
            elif isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                found |= {"sandeel" for module in names if module.split(".")[0] in ("sandeel", *MAY_IMPORT)}
    return graph


def circle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


GRAPH = import_graph(SOURCES)


def test_the_scan_sees_every_way_of_importing():
    graph = import_graph(
        {
            "a.__init__": "from .one import x",
            "a.one": "if TYPE_CHECKING:\n    from . import two\nimport numpy",
            "a.two": "def f():\n    from ..a import x\n    import sandeel.report",
        }
    )
    assert graph == {"a": {"a.one"}, "a.one": {"a.two"}, "a.two": {"a", "sandeel"}}
    assert set(circle_in(graph)) == {"a", "a.one", "a.two"}


def test_no_imports_go_in_a_circle():
    assert circle_in(GRAPH) is None


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_go_one_way(folder):
    imported = {to.split(".")[0] for module, tos in GRAPH.items() if module.split(".")[0] == folder for to in tos}
    assert imported - set(MAY_IMPORT[folder].split()) == {folder}


@pytest.mark.parametrize("part", WITHIN_CALIB)
def test_imports_go_one_way_within_calib(part):
    own = [module for module in GRAPH if module.split(".")[:2] == ["calib", part]]
    assert own
    imported = {[*to.split("."), "__init__"][1] for module in own for to in GRAPH[module]}
    assert imported <= {part, *WITHIN_CALIB[part].split()}


def test_calib_has_no_other_parts():
    assert {name.split(".")[1] for name in SOURCES if name.startswith("calib.")} == {"__init__", *WITHIN_CALIB}


def test_only_scenarios_import_scenarios():
    for module, imported in GRAPH.items():
        assert ".scenarios" in module or not any(".scenarios" in name for name in imported), module


def test_calib_knows_nothing_about_fish_or_flags():
    for name, source in SOURCES.items():
        if name.startswith("calib."):
            assert not re.findall(r"(?i)sandeel(?![-.]calib)|\b(?:fish|cohorts?|mackerel)\b|--[a-z]", source), name


@pytest.mark.parametrize(
    ("command", "table", "names"),
    [
        ("fit", OPTIMISERS, OptimiserName),
        ("sample", SAMPLERS, SamplerName),
        ("sensitivity", ANALYSES, AnalysisName),
        ("init", MODELS, ModelName),
    ],
    ids=["fit", "sample", "sensitivity", "init"],
)
def test_help_and_types_follow_each_table(command, table, names):
    assert get_args(names) == tuple(table)
    shown = "".join(succeeds(command, "--help").split())
    for name, row in table.items():
        assert f"{name}({row.summary})".replace(" ", "") in shown
