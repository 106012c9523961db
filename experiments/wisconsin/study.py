"""The Wisconsin model bound to weighings."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Driver, Likelihood, Parameter, Problem
from ...calib.errors import in_words
from ...calib.hold_out.folds import HoldOut
from ...calib.problem.families import Family
from ...calib.problem.kind import TRUSTED
from ...calib.problem.outputs import Candidates
from ...calib.problem.parameters import ParameterSpace
from ...calib.problem.structure import Offers
from ...calib.samplers.refit import NO_ERROR
from ...model.wisconsin import FORMS
from ...observations import Findings, InputError
from ...observations.errors import counted, listed
from ..forecast.known import Known
from ..study import Study
from ..study.folder import StudyFolder
from ..study.groups import Grouping, as_families
from ..study.parameters import NOT_NEGATIVE, POSITIVE, check_ranges, configured, only_those_of
from ..study.settings import FILE, validated
from .cautions import feeding_cautions, runs_after_starved, runs_outside_equations, temperature_doubts, without_result
from .forecast import known_of
from .group_totals import groupings_of
from .inputs import Conditions, Inputs
from .outputs import Outputs
from .parameters import MOST_P, PREY_SCALE, START_ERROR, feeding_of, start_errors, uncertain_inputs, with_usual_feeding
from .questions import CONSUMPTION, drivers_of, weighings
from .run_assembly import read_runs
from .runs import FishRun, only_at, with_followers, with_survivors
from .searching import upper_bounds_of_p, with_rows, with_upper_bound
from .settings import Species, WisconsinSettings, checked_species
from .simulator import Predictor, Simulator, readings_of
from .solving import ExactFeeding

UNITS = {"weight": "g", "consumption": "g"}
_LIMITS = {"p": NOT_NEGATIVE, "CA": POSITIVE, "RA": POSITIVE, PREY_SCALE: POSITIVE}
_NOT_LABELS = ("quantity", "observed", "sd")


class WisconsinStudy(Study):
    """Fish or cohorts, what they lived through, and the weights or consumptions that they are to reach."""

    kind = TRUSTED
    answer = CONSUMPTION

    def __init__(self, folder: StudyFolder) -> None:
        settings = validated(WisconsinSettings, folder.content)
        findings = folder.findings
        super().__init__(folder, settings)
        species = checked_species(settings, findings)
        runs, observations, self.clock = read_runs(folder, settings, findings)
        self.settings = with_usual_feeding(settings, runs, observations)
        conditions = self._conditions(folder, runs, species)
        used_species = {run.species: species[run.species] for run in runs if not run.skip}
        survival = {name: lived.survival.prod() for name, lived in conditions.items()}
        runs = with_survivors(runs, survival)

        # Leaving out a run that has no result changes the parameters, which may show that another has none.
        reasons = with_followers(runs, {run.name: run.skip for run in runs if run.skip})
        while True:
            if len(reasons) == len(runs):
                problems = [f'Run "{name}": {reason}' for name, reason in reasons.items()]
                raise InputError(*problems, warnings=self.warnings)
            self.simulator = self._simulator_without(reasons, runs, conditions, used_species)
            has_result = ~observations["run"].isin(reasons)
            self._bind(observations[has_result].reset_index(drop=True), findings)
            impossible = self._impossible_runs()
            if not impossible:
                break
            reasons = with_followers(runs, reasons | impossible)

        flagged = [run for run in runs if run.name in reasons]
        groupings = groupings_of(self.simulator, flagged, self.settings.seasons, self.clock)
        self._outputs = Outputs(self.simulator, self.clock, groupings)
        if reasons:
            findings.warnings.append(without_result(reasons))
        findings.warnings += temperature_doubts(self.simulator, self.clock)

    def _conditions(
        self, folder: StudyFolder, runs: list[FishRun], species: dict[str, Species]
    ) -> dict[str, Conditions]:
        """By name, what each run that is not skipped lives through. Rows that none of them uses are noted."""
        findings = folder.findings
        inputs = Inputs(folder, self.settings, runs, self.clock, findings)
        self._input_tables = inputs
        conditions = {}
        for run in runs:
            if not run.skip:
                with findings.gathering():
                    conditions[run.name] = inputs.of(run, species[run.species])
        findings.raise_problems()
        findings.notes += inputs.tables.unused_rows()
        return conditions

    def _simulator_without(
        self,
        reasons: dict[str, str],
        runs: list[FishRun],
        conditions: dict[str, Conditions],
        species: dict[str, Species],
    ) -> Simulator:
        """A simulator of all the runs but those that `reasons` says have no result."""
        kept = only_at(runs, [at for at, run in enumerate(runs) if run.name not in reasons])
        flags = {run.name: reasons.get(run.name, "") for run in runs}
        feeding = feeding_of(kept, self.settings, self.clock)
        return Simulator(kept, [conditions[run.name] for run in kept], species, feeding, flags)

    def _bind(self, observations: pd.DataFrame, findings: Findings) -> None:
        """Sets all that follows from the simulator's runs: the observations, the solver and the parameters."""
        self._readings = readings_of(observations, self.simulator.runs)
        self.observations = self._with_labels(observations)
        self._solver = ExactFeeding(self.simulator, self.observations)
        self.parameters, self.families = self._parameters(findings)
        is_every_p_free = all(parameter.free for parameter in self.parameters if parameter.family == "p")
        self._is_exact = self._solver.meets_all and is_every_p_free and not self._has_random_p()

    def _has_random_p(self) -> bool:
        return any(family.random for family in self.families if family.name == "p")

    def _with_labels(self, observations: pd.DataFrame) -> pd.DataFrame:
        """The observations with the labels that runs share, which residuals may follow and validation can leave out."""
        labels = pd.DataFrame([run.labels for run in self.simulator.runs])
        labels = labels.drop(columns="run").dropna(axis=1)
        reserved = (*observations, "date", "scale")
        kept = []
        for name in labels:
            is_shared = 1 < labels[name].nunique() < len(labels)
            if is_shared and not name.endswith("file") and name not in reserved:
                kept.append(name)
        of_each_row = labels[kept].iloc[[reading.run for reading in self._readings]]
        table = observations.join(of_each_row.reset_index(drop=True))
        if self.clock.day_1:
            table = table.assign(date=self.clock.dates(table["day"].to_numpy()))
        return table

    def _parameters(self, findings: Findings) -> tuple[list[Parameter], tuple[Family, ...]]:
        """Returns the parameters as the study sets them, and their families."""
        simulator = self.simulator
        feeding = simulator.feeding
        defaults = uncertain_inputs(simulator.species, simulator.prey, self.settings)
        most_p = upper_bounds_of_p(simulator, defaults)
        is_random = "p" in self.settings.parameters and self.settings.parameters["p"].random
        if feeding.places:
            upper = min(most_p.values()) if is_random else MOST_P  # a random family has one bound for all
            defaults.insert(0, Parameter("p", 0.5, 0, upper))
        if len(self.observations):
            defaults += self._likelihood(self.observations, spreads=[]).parameters

        settings = self.settings
        # The settings may name the p of a run that has no result, or that comes only later.
        if any(simulator.flags.values()) or self._folder.until is not None:
            levels = [Parameter(name, 0.5) for name in feeding.names]
            settings = only_those_of([*defaults, *levels], settings)
        groupings = {"p": Grouping(feeding.by or "run", feeding.labels)}
        parameters = configured(defaults, settings, findings, groupings)
        check_ranges(parameters, _LIMITS, findings)
        findings.raise_problems()

        with_start_error = [run.name for run in simulator.runs if run.start_error]
        if with_start_error:
            parameters = parameters + start_errors()
            groupings[START_ERROR] = Grouping("run", with_start_error)
        parameters, families = as_families(parameters, groupings, findings)
        findings.raise_problems()
        if not is_random:
            parameters = [with_upper_bound(parameter, most_p, self.settings) for parameter in parameters]
        return parameters, tuple(with_rows(family, simulator, self._readings) for family in families)

    def _impossible_runs(self) -> dict[str, str]:
        """By name, why runs can have no result. If every p can be solved, each is also started at its answer."""
        space = ParameterSpace(parameter for parameter in self.parameters if parameter.role == "model")
        outside = runs_outside_equations(self.simulator, self.clock, space.values())
        if outside:
            return outside
        if not self._is_exact:
            return self._unreached_among_searched(space)
        solved = self._solver(space.values(), self.observations["observed"].to_numpy(), space)
        if np.isnan(list(solved.values())).any():
            return self._solver.unreached(space.values(), space)
        self._start_at(solved)
        return runs_after_starved(self.simulator, space.values() | solved)

    def _unreached_among_searched(self, space: ParameterSpace) -> dict[str, str]:
        """By name, why no p meets a run that could be solved by itself, in a study that needs a search.

        The search would leave that p at a bound, and take its misfit for the error of all the weighings.
        """
        if self._has_random_p():
            return {}
        solver = self._solver
        solvable = set()
        for at, steps in solver.steps.items():
            run = self.simulator.runs[at]
            is_free = all(space[solver.names[step.level]].free for step in steps)
            if is_free and run.after is None:
                solvable.add(run.name)
        unreached = solver.unreached(space.values(), space)
        return {name: reason for name, reason in unreached.items() if name in solvable}

    def _start_at(self, solved: dict[str, float]) -> None:
        """Starts each p that the study gives no value at the answer, so that `simulate` needs no fit first."""
        given = {key for key, setting in self.settings.parameters.items() if setting.value is not None}
        if "p" in given:
            return
        started = []
        for parameter in self.parameters:
            if parameter.name in solved and parameter.name not in given:
                parameter = replace(parameter, value=solved[parameter.name])
            started.append(parameter)
        self.parameters = started

    def _likelihood(self, observations: pd.DataFrame, spreads: list[Parameter]) -> Likelihood:
        """Log-normal errors, with each row's own sd where it has one."""
        student_df = self.settings.likelihood.student_df
        return Likelihood(observations, None, spreads, student_df, errors="log-normal", sd="sd")

    def problem(self) -> Problem:
        of_model = [parameter for parameter in self.parameters if parameter.role == "model"]
        spreads = [parameter for parameter in self.parameters if parameter.role != "model"]
        table = self.observations
        if self._is_exact:  # nothing is left over to estimate a spread from
            table = table.fillna({"sd": NO_ERROR / 10})
            spreads = []
        return self.make_problem(
            of_model,
            table,
            Predictor(self.simulator, table),
            units=UNITS,
            details=self._outputs,
            cautions=partial(feeding_cautions, self.simulator, self.clock),
            likelihood=self._likelihood(table, spreads) if len(table) else None,
            exact=self._solver if self._is_exact and not self.settings.criterion else None,
        )

    def drivers(self) -> dict[str, Driver]:
        return drivers_of(self._outputs, self.clock, self.observations)

    def known(self) -> Known:
        of_model = [parameter for parameter in self.parameters if parameter.role == "model"]
        return known_of(self.observations, self.simulator, self._input_tables, self.settings, of_model, self.clock)

    def candidates(self) -> Callable[[], Candidates]:
        return partial(weighings, self.simulator, self.clock, self.settings.uncertainty.weight)

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        return HoldOut(groupings=[name for name in observations if name not in _NOT_LABELS])

    def remedies(self) -> dict[str, str]:
        feeding = self.simulator.feeding
        if not feeding.places:
            return {}
        # For each column that residuals may follow, what p could differ by.
        choices = {}
        # A p for each run already differs between any groups of runs.
        has_p_for_each_run = feeding.by and len(feeding.steady) == len(feeding.labels) == len(feeding.places)
        if not has_p_for_each_run:
            choices = {name: name for name in self.observations if name not in ("day", "date", *_NOT_LABELS)}
        choices["day"] = "season"
        remedies = {}
        for column, by in choices.items():
            if by not in feeding.by:
                remedies[column] = f'Let p differ by {by}: put p = {{ by = "{by}" }} under [parameters] in {FILE}.'
        return remedies

    def offers(self) -> Offers:
        return super().offers()._replace(limits=_LIMITS)

    def contents(self) -> dict[str, Any]:
        runs = self.simulator.runs
        first_day = min(run.days[0] for run in runs)
        last_day = max(run.days[-1] for run in runs)
        return {
            "runs": len(self.simulator.flags),
            "species": listed(self.simulator.species),
            "days": f"{self.clock.name(first_day)} to {self.clock.name(last_day)}",
            "prey": listed(self.simulator.prey),
        }

    def _species_in_words(self, species: str) -> str:
        """A species with its source, if it has one, and the forms of its equations."""
        given = self.settings.species[species]
        forms = ", ".join(f"{key} {given[key]:g}" for key in FORMS)
        if "source" in given:
            return f"{species} from {given['source']} ({forms})"
        return f"{species} ({forms})"

    def methods(self) -> dict[str, str]:
        simulator = self.simulator
        species = "; ".join(self._species_in_words(name) for name in simulator.species)
        model = (
            "We used the Wisconsin bioenergetics model (Kitchell et al. 1977) in daily steps, with the"
            f" equations of Fish Bioenergetics 4.0 (Deslauriers et al. 2017). The constants were those of {species}."
        )
        if simulator.feeding.by:
            by = in_words(simulator.feeding.by)
            model += f" The share of its greatest ration that a fish ate, p, varied by {by}."

        followed = counted(len(simulator.runs), "fish or cohort", "fish or cohorts")
        start = "had their errors too" if any(run.start_error for run in simulator.runs) else "were taken as exact"
        data = (
            f"We followed {followed} on a diet of {in_words(simulator.prey)}. Temperature, diet and energy densities"
            f" were joined by straight lines between the days given. Starting weights {start}."
        )
        return {"Model": model, "Data": data}
