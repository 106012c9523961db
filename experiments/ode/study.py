"""A study of a user's differential equations. Opening one runs none of its code."""

import ast
import dataclasses
import datetime as dt
from functools import partial
from typing import Any

import pandas as pd
from pydantic import Field, PositiveFloat

from ...calib import Driver
from ...calib.problem.structure import Offers
from ...model.ode.solver import FINEST_TOLERANCE, LOOSEST_TOLERANCE, TOLERANCE
from ...observations import Column, Findings, InputError
from ...observations.reading.cells import Source, plain_name
from ...observations.reading.decoding import decode, read_bytes
from ..forecast.known import Known
from ..forecast.observed import known_of_observations
from ..own.observations import ObservationsLayout
from ..own.python_model import Script, may_define, read_script
from ..own.study import OwnSettings, OwnStudy, as_mistakes_of_the_study, is_of_errors_or_groups
from ..study.folder import StudyFolder
from ..study.settings import FILE, validated
from .cautions import cautions
from .design import Choices, Table, design_of
from .driver_table import read_dated_table
from .drivers import drivers_of
from .events import EVENT
from .forecast import OdeMechanism
from .methods_text import methods_of
from .outputs import Outputs
from .problem import ROUGH_REMEDY, grouping_columns, names_in_p, with_quantities, without_starts
from .simulator import Model, Simulator
from .source import InScript, check_quantities


class OdeSettings(OwnSettings):
    states: list[str] = Field(min_length=1)
    equations: str = "model.py"
    start_time: dt.datetime | dt.date | float | str | None = None
    first_measured: list[str] = []
    run_by: list[str] | None = None
    thresholds: list[str] = []
    stepped: list[str] = []
    max_gap: PositiveFloat | None = None
    compiled: bool = True
    tolerance: float = Field(default=TOLERANCE, ge=FINEST_TOLERANCE, le=LOOSEST_TOLERANCE)
    drivers: ObservationsLayout = ObservationsLayout()
    events: ObservationsLayout = ObservationsLayout()


class OdeStudy(OwnStudy):
    settings: OdeSettings
    details: Outputs
    _predict: Simulator

    def __init__(self, folder: StudyFolder) -> None:
        super().__init__(folder, validated(OdeSettings, folder.content))

    def _grouping_columns(self) -> list[str]:
        return [*super()._grouping_columns(), *(self.settings.run_by or ())]

    def _model(self, folder: StudyFolder) -> Simulator:
        settings = self.settings
        drivers_file = folder.optional_table("drivers", settings.drivers)
        events_file = folder.optional_table("events", settings.events)
        script = read_script(folder, settings.equations)
        mentioned = _mentioned_in(script) if settings.compiled else None
        of_model = [name for name in settings.parameters if not is_of_errors_or_groups(name, settings)]
        by_name = names_in_p({name: settings.parameters[name].by for name in of_model})
        has_observe = may_define(script, "observe")

        with as_mistakes_of_the_study():
            observations = with_quantities(self.observations, settings.states, has_observe)
            if not has_observe:
                check_quantities(observations["quantity"].unique(), settings.states, has_observe)
            drivers = _table(drivers_file, settings.drivers, mentioned, [], folder.findings)
            events = _table(events_file, settings.events, mentioned, [Column(EVENT, "text")], folder.findings)
            choices = Choices(**{key: getattr(settings, key) for key in Choices._fields})
            design = design_of(observations, grouping_columns(by_name), drivers, events, choices, self.notes)
            if folder.until is not None:
                design = design.as_known_at(design.clock.numbers(pd.Series([folder.until]))[0])
            _check_functions(script, settings.thresholds, design.event_names)
            model = Model(
                InScript(script), settings.states, by_name, settings.thresholds, settings.compiled, settings.tolerance
            )
            simulator = Simulator(model, design, observations["quantity"])
        self.observations = without_starts(observations, design)
        self.details = Outputs(simulator, observations.columns)
        self.cautions = partial(cautions, simulator)
        return simulator

    def contents(self) -> dict[str, Any]:
        design = self._predict.design
        read = {
            "states": ", ".join(self.settings.states),
            "runs": len(design.runs),
            "runs differ in": ", ".join(design.runs.columns),
            "span": f"{design.clock.named(design.starts.min())} to {design.clock.named(design.ends.max())}",
            "drivers": ", ".join(design.drivers),
            "events": ", ".join(design.event_names),
        }
        return {key: value for key, value in read.items() if value}

    def methods(self) -> dict[str, str]:
        return methods_of(self._predict)

    def drivers(self) -> dict[str, Driver]:
        return drivers_of(self._predict, self.details)

    def offers(self) -> Offers:
        return super().offers()._replace(rough_remedy=ROUGH_REMEDY)

    def known(self) -> Known:
        design = self._predict.design
        problem = self.problem()
        alike = list(dict.fromkeys([*design.runs.columns, *problem.structure.alike]))
        by_run = problem.changed(structure=problem.structure._replace(alike=alike))
        known = known_of_observations(by_run, design.clock.column)
        return dataclasses.replace(known, mechanism=OdeMechanism(self._predict, self.settings.stepped))


def _mentioned_in(script: Script) -> set[str]:
    """Every text and attribute in the study's code. Compiled code can read a driver in no other way."""
    mentioned = set()
    neighbours = [path for path in script.path.parent.glob("*.py") if path != script.path]
    for text in [script.text, *(decode(read_bytes(path), path.name, []) for path in neighbours)]:
        try:
            nodes = list(ast.walk(ast.parse(text)))
        except SyntaxError:
            continue  # then the model cannot import it either
        mentioned |= {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
        mentioned |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    return {name for name in mentioned if plain_name(name)}


def _table(
    source: Source | None,
    layout: ObservationsLayout,
    mentioned: set[str] | None,
    required: list[Column],
    findings: Findings,
) -> Table | None:
    if source is None:
        return None
    return Table(read_dated_table(source, sorted(mentioned or ()), required, layout, findings), mentioned)


def _check_functions(script: Script, thresholds: list[str], events: Any) -> None:
    needed = {"rates": "t, y, p, d", "start": "p"}
    needed |= dict.fromkeys([*thresholds, *(f"on_{name}" for name in events)], "t, y, p, d")
    for name, arguments in needed.items():
        if not may_define(script, name):
            raise InputError(f"{script.path.name} has no function {name}({arguments}). Add it, or correct {FILE}.")
