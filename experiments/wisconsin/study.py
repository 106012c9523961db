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
from ...calib.problem.parameters import ParameterSpace, labelled
from ...calib.problem.structure import Offers
from ...calib.samplers.refit import NO_ERROR
from ...model.wisconsin import FORMS
from ...observations import Findings, InputError
from ...observations.errors import counted, listed
from ..study import Study
from ..study.folder import StudyFolder
from ..study.groups import Grouping, as_families
from ..study.parameters import NOT_NEGATIVE, POSITIVE, check_ranges, configured, only_those_of
from ..study.settings import FILE, validated
from .cautions import feeding_cautions, runs_after_starved, runs_outside_equations, temperature_doubts, without_result
from .group_totals import Groups, groupings_of
from .inputs import Conditions, Inputs
from .outputs import Outputs
from .parameters import MOST_P, PREY_SCALE, START_ERROR, feeding_of, start_errors, uncertain_inputs, with_usual_feeding
from .questions import CONSUMPTION, drivers_of, weighings
from .runs import FishRun, only_at, read_runs, with_followers, with_survivors
from .settings import Species, WisconsinSettings, checked_species
from .simulator import Predictor, Simulator, places_of
from .solving import ExactFeeding, most_useful_p

UNITS = {"weight": "g", "consumption": "g"}
_LIMITS = {"p": NOT_NEGATIVE, "CA": POSITIVE, "RA": POSITIVE, PREY_SCALE: POSITIVE}


class WisconsinStudy(Study):
    kind = TRUSTED
    answer = CONSUMPTION

    def __init__(self, folder: StudyFolder) -> None:
        settings = validated(WisconsinSettings, folder.content)
        findings = folder.findings
        super().__init__(folder, settings)
        self.settings = settings
        species = checked_species(settings, findings)
        runs, observations, self.clock = read_runs(folder, settings, findings)
        self.settings = with_usual_feeding(settings, runs, observations)
        reasons = with_followers(runs, {run.name: run.skip for run in runs if run.skip})
        conditions = self._conditions(folder, [run for run in runs if not run.skip], runs, species)
        species = {run.species: species[run.species] for run in runs if not run.skip}
        runs = with_survivors(runs, {name: lived.survival.prod() for name, lived in conditions.items()})
        self._all_runs = runs

        while len(reasons) < len(runs):
            kept = only_at(runs, [at for at, run in enumerate(runs) if run.name not in reasons])
            flags = {run.name: reasons.get(run.name, "") for run in runs}
            feeding = feeding_of(kept, self.settings, self.clock)
            self.simulator = Simulator(kept, [conditions[run.name] for run in kept], species, feeding, flags)
            self._bind(observations[~observations["run"].isin(reasons)].reset_index(drop=True), findings)
            impossible = self._impossible_runs()
            if not impossible:
                break
            reasons = with_followers(runs, reasons | impossible)
        else:
            raise InputError(*(f'Run "{name}": {reason}' for name, reason in reasons.items()), warnings=self.warnings)
        self._outputs = Outputs(self.simulator, self.clock, self._groupings())
        if reasons:
            findings.warnings.append(without_result(reasons))
        findings.warnings += temperature_doubts(self.simulator, self.clock)

    def _conditions(
        self, folder: StudyFolder, wanted: list[FishRun], runs: list[FishRun], species: dict[str, Species]
    ) -> dict[str, Conditions]:
        """What each of the `wanted` runs lives through. Rows that none of them uses are named."""
        findings = folder.findings
        inputs = Inputs(folder, self.settings, runs, self.clock, findings)
        conditions = {}
        for run in wanted:
            with findings.gathering():
                conditions[run.name] = inputs.of(run, species[run.species])
        findings.raise_problems()
        findings.notes += inputs.unused_rows()
        return conditions

    def _bind(self, observations: pd.DataFrame, findings: Findings) -> None:
        """All that follows from the simulator's runs."""
        self._places = places_of(observations, self.simulator.runs)
        self.observations = self._labelled(observations)
        self._solver = ExactFeeding(self.simulator, self.observations)
        self._is_exact = self._solver.meets_all
        self.parameters, self.families = self._parameters(findings)

    def _groupings(self) -> dict[tuple[str, ...], Groups]:
        flagged = [run for run in self._all_runs if self.simulator.flags[run.name]]
        return groupings_of(self.simulator, flagged, self.settings.seasons, self.clock)

    def _labelled(self, observations: pd.DataFrame) -> pd.DataFrame:
        """With the columns that residuals may follow, and that validation can leave out."""
        labels = pd.DataFrame([run.labels for run in self.simulator.runs]).drop(columns="run").dropna(axis=1)
        kept = [name for name in labels if 1 < labels[name].nunique() < len(labels) and not name.endswith("file")]
        rows = labels[[name for name in kept if name not in (*observations, "date", "scale")]].iloc[
            [at for at, *_ in self._places]
        ]
        table = observations.join(rows.reset_index(drop=True))
        return table.assign(date=self.clock.dates(table["day"].to_numpy())) if self.clock.day_1 else table

    def _parameters(self, findings: Findings) -> tuple[list[Parameter], tuple[Family, ...]]:
        simulator = self.simulator
        feeding = self.simulator.feeding
        defaults = uncertain_inputs(simulator.species, self._prey(), self.settings)
        most_p = self._most_p(defaults)
        is_random = "p" in self.settings.parameters and self.settings.parameters["p"].random
        if feeding.places:
            defaults.insert(0, Parameter("p", 0.5, 0, min(most_p.values()) if is_random else MOST_P))
        groupings = {"p": Grouping(feeding.by or "run", feeding.labels)}
        spreads = self._likelihood([]).parameters if len(self.observations) else ()
        settings = self.settings
        if any(simulator.flags.values()):  # the settings may name the p of a run that has no result
            levels = [Parameter(name, 0.5) for name in feeding.names]
            settings = only_those_of([*defaults, *spreads, *levels], settings)
        parameters = configured([*defaults, *spreads], settings, findings, groupings)
        check_ranges(parameters, _LIMITS, findings)
        findings.raise_problems()
        unsure = [run.name for run in simulator.runs if run.start_error]
        if unsure:
            parameters = parameters + start_errors()
            groupings[START_ERROR] = Grouping("run", unsure)
        parameters, families = as_families(parameters, groupings, findings)
        findings.raise_problems()
        if not is_random:
            parameters = [self._bounded(p, most_p) for p in parameters]
        self._is_exact &= all(p.free for p in parameters if p.family == "p") and not any(
            family.random for family in families if family.name == "p"
        )
        return parameters, tuple(map(self._with_rows, families))

    def _most_p(self, others: list[Parameter]) -> dict[str, float]:
        """For each p, the bound that keeps out the higher of two values that give one weight."""
        simulator = self.simulator
        names = self.simulator.feeding.names
        values = {p.name: p.value for p in others} | dict.fromkeys(names, 1.0)
        values |= {labelled(START_ERROR, run.name): 0.0 for run in simulator.runs}
        grown = simulator(values)
        bounds = dict.fromkeys(names, MOST_P)
        for at, levels in simulator.feeding.places.items():
            peak = most_useful_p(grown[at][0])
            for level in np.unique(levels):
                bounds[names[level]] = min(bounds[names[level]], peak)
        return bounds

    def _bounded(self, p: Parameter, most_p: dict[str, float]) -> Parameter:
        """A bound or a value that the study gives goes first."""
        given = [self.settings.parameters.get(key) for key in ("p", p.name)]
        if p.name not in most_p or any(setting and setting.upper is not None for setting in given):
            return p
        return replace(p, upper=most_p[p.name]) if p.value < most_p[p.name] else p

    def _with_rows(self, family: Family) -> Family:
        """Where each run has one member, a method can move them all at once."""
        runs = self.simulator.runs
        feeding = self.simulator.feeding
        steady = feeding.steady
        place = {label: at for at, label in enumerate(family.members)}
        if any(run.after is not None for run in runs) or (family.name == "p" and len(steady) < len(feeding.places)):
            return family
        labels = (
            {at: feeding.labels[place] for at, place in steady.items()}
            if family.name == "p"
            else dict(enumerate(run.name for run in runs))
        )
        return replace(family, rows=np.array([place.get(labels.get(at, ""), -1) for at, *_ in self._places], int))

    def _impossible_runs(self) -> dict[str, str]:
        """By name, why runs can have no result."""
        space = ParameterSpace(p for p in self.parameters if p.role == "model")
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
        """A search would leave such a run's p at a bound, and take its misfit for the error of all the weighings."""
        if any(family.random for family in self.families if family.name == "p"):
            return {}
        judged = [
            self.simulator.runs[at]
            for at, steps in self._solver.steps.items()
            if all(space[self._solver.names[step.level]].free for step in steps)
        ]
        names = {run.name for run in judged if run.after is None}
        return {name: why for name, why in self._solver.unreached(space.values(), space).items() if name in names}

    def _start_at(self, solved: dict[str, float]) -> None:
        """Starts each p at the answer, so that `simulate` needs no fit first."""
        given = {key for key, setting in self.settings.parameters.items() if setting.value is not None}
        self.parameters = [
            replace(p, value=solved[p.name]) if p.name in solved and not given & {p.name, "p"} else p
            for p in self.parameters
        ]

    def _prey(self) -> list[str]:
        return list(dict.fromkeys(name for condition in self.simulator.conditions for name in condition.prey))

    def _likelihood(self, spreads: list[Parameter], table: pd.DataFrame | None = None) -> Likelihood:
        table = self.observations if table is None else table
        return Likelihood(table, None, spreads, self.settings.likelihood.student_df, errors="log-normal", sd="sd")

    def problem(self) -> Problem:
        of_model = [p for p in self.parameters if p.role == "model"]
        table = self.observations
        spreads = [p for p in self.parameters if p.role != "model"]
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
            likelihood=self._likelihood(spreads, table) if len(table) else None,
            exact=self._solver if self._is_exact and not self.settings.criterion else None,
        )

    def drivers(self) -> dict[str, Driver]:
        return drivers_of(self._outputs, self.clock, self.observations)

    def candidates(self) -> Callable[[], Candidates]:
        return partial(weighings, self.simulator, self.clock, self.settings.uncertainty.weight)

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        return HoldOut(groupings=[name for name in observations if name not in ("quantity", "observed", "sd")])

    def remedies(self) -> dict[str, str]:
        feeding = self.simulator.feeding
        labels = [name for name in self.observations if name not in ("day", "date", "quantity", "observed", "sd")]
        choices = {name: name for name in labels} | {"day": "season"}
        # A p for each run already differs between any groups of runs.
        if feeding.by and len(feeding.steady) == len(feeding.labels) == len(feeding.places):
            choices = {"day": "season"}
        return {
            column: f'Let p differ by {by}: put p = {{ by = "{by}" }} under [parameters] in {FILE}.'
            for column, by in choices.items()
            if feeding.places and by not in feeding.by
        }

    def offers(self) -> Offers:
        return super().offers()._replace(limits=_LIMITS)

    def contents(self) -> dict[str, Any]:
        runs = self.simulator.runs
        name = self.clock.name
        return {
            "runs": len(self.simulator.flags),
            "species": listed(self.simulator.species),
            "days": f"{name(min(run.days[0] for run in runs))} to {name(max(run.days[-1] for run in runs))}",
            "prey": listed(self._prey()),
        }

    def _described(self, species: str) -> str:
        given = self.settings.species[species]
        forms = ", ".join(f"{key} {given[key]:g}" for key in FORMS)
        return f"{species} from {given['source']} ({forms})" if "source" in given else f"{species} ({forms})"

    def methods(self) -> dict[str, str]:
        each = "; ".join(map(self._described, self.simulator.species))
        by = self.simulator.feeding.by
        runs = self.simulator.runs
        start = "had their errors too" if any(run.start_error for run in runs) else "were taken as exact"
        return {
            "Model": "We used the Wisconsin bioenergetics model (Kitchell et al. 1977) in daily steps, with the"
            f" equations of Fish Bioenergetics 4.0 (Deslauriers et al. 2017). The constants were those of"
            f" {each}."
            + (f" The share of its greatest ration that a fish ate, p, varied by {in_words(by)}." if by else ""),
            "Data": f"We followed {counted(len(runs), 'fish or cohort', 'fish or cohorts')} on a diet of"
            f" {in_words(self._prey())}. Temperature, diet and energy densities were joined by straight lines between"
            f" the days given. Starting weights {start}.",
        }
