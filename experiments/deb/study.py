"""The energy-budget model bound to survey tables."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...calib import Likelihood, Objective, Output, Parameter, Problem
from ...model.deb import Physiology, Solver, energy_content
from ...observations import Findings, InputError
from ...observations.errors import listed
from ..study import Study
from ..study.folder import StudyFolder
from ..study.parameters import check_ranges, configured, observed_only, with_likelihood
from ..study.settings import FILE, validated
from .cautions import INDEPENDENT_SIZES, gonad_cautions, starvation_cautions, step_cautions
from .holdout import NAIVE_BY, folds, without_unsupported_survival
from .inputs.cohorts import entry_cohorts
from .inputs.tables import excluding, read_tables
from .inputs.targets import SURVEY, UNITS, survey_means, targets, without_undefined
from .likelihood import SurveyLikelihood
from .outputs.cohort_output import cohort_output
from .outputs.trajectories import Trajectories
from .parameters import AXES, LIKELIHOOD_FAMILIES, RANGES, RATIOS, default_parameters
from .predictor import Predictor, physiology_of
from .settings import EnergyBudgetSettings


class EnergyBudgetStudy(Study):
    def __init__(self, folder: StudyFolder) -> None:
        self.settings = settings = validated(EnergyBudgetSettings, folder.content)
        super().__init__(folder, settings)
        findings, self.solver = folder.findings, settings.chosen_solver()
        self.fish, self.abundance, self.timeline = read_tables(folder, settings)
        self.cohorts = entry_cohorts(self.fish, self.abundance, settings, findings)
        findings.raise_problems()
        if not self.cohorts:
            raise InputError(
                f"No cohort enters: no survey has enough weighed fish of age 0 or 1. List cohorts in {FILE}, or lower"
                " least_entry_fish there."
            )

        # Targets need the constants, and the targets decide which cohort parameters are fitted.
        self.physiology = physiology_of({p.name: p.value for p in self._parameters(set(), Findings())})
        self._means = survey_means(self.fish)
        with np.errstate(all="ignore"):
            table = targets(self.cohorts, self._means, self.abundance, self.physiology, findings)
        table = excluding(table, [rule for rule in settings.exclude if not rule.removes_rows], "comparisons", findings)
        self.targets = without_undefined(table, findings)
        counted = set(self.targets.loc[self.targets["quantity"] == "abundance", "year_class"])
        self.parameters = self._parameters(counted, findings)
        findings.raise_problems()
        if self.targets.empty:
            raise InputError("Nothing can be compared: no cohort's year class appears in a later survey. Add surveys.")
        self._note_dead_on_entry(self.physiology)

    def problem(self, kernel: Literal["fast", "plain"] = "fast") -> Problem:
        """`kernel="plain"` is the slow reference that reads like the equations."""
        options, table = self.settings.objective, self.targets
        predictor = self._predictor(kernel, self.solver)
        observations = table.drop(columns="cohort")
        observations["observation"] = table.groupby([*SURVEY, "quantity"], sort=False).ngroup()
        if options.weight_by_count:
            mean_count = table.groupby("quantity")["n_fish"].transform("mean")
            observations["error_weight"] = (table["n_fish"] / mean_count).fillna(1.0)
        objective = Objective(
            observations,
            weights=observed_only(options.weights, table),
            log={"abundance"} & set(table["quantity"]) if options.abundance == "log" else (),
        )
        trajectories = Trajectories(self.cohorts, self.timeline, self.solver)
        checks = [
            partial(starvation_cautions, self.cohorts, table, objective, predictor),
            partial(gonad_cautions, trajectories),
        ]
        if self.solver.name == "daily":
            checks.append(partial(step_cautions, objective, predictor, self._predictor("fast", Solver("continuous"))))
        about = self._about(UNITS, trajectories, lambda values: [text for check in checks for text in check(values)])
        shortcut = predictor if predictor.names else None
        return Problem(
            [p for p in self.parameters if p.name.split("[")[0] not in LIKELIHOOD_FAMILIES],
            observations,
            predictor.predict,
            objective=objective,
            likelihood=self._likelihood(observations, objective),
            shortcut=shortcut,
            scale_together=RATIOS,
            axes=AXES,
            about=about,
        )

    def _hold_out(self, problem: Problem, leave_out: str, years: int) -> dict[str, Any]:
        chosen = folds(problem.observations, leave_out, years)
        return {"folds": chosen, "by": NAIVE_BY, "narrow": without_unsupported_survival}

    def output(self, name: str, **where: object) -> Output:
        return cohort_output(self.cohorts, self.timeline, self.solver, name, where)

    def contents(self) -> dict[str, Any]:
        return {
            "fish": round(self.fish["count"].sum()),
            "surveys": len(self.fish.drop_duplicates(["date", "gear"])),
            "first_survey": f"{self.fish['date'].min():%Y-%m-%d}",
            "last_survey": f"{self.fish['date'].max():%Y-%m-%d}",
            "abundance_rows": len(self.abundance),
            "drivers": f"{self.timeline.first:%Y-%m-%d} to {self.timeline.last:%Y-%m-%d}",
            "calendar": self.settings.calendar,
            "solver": self.solver.name,
            "cohorts": len(self.cohorts),
            "size_classes": sum(len(cohort.classes) for cohort in self.cohorts),
        }

    def _likelihood(self, observations: pd.DataFrame, objective: Objective) -> Likelihood:
        parts = self.settings.chosen_likelihood()
        if parts.independent:
            likelihood = with_likelihood(self.parameters, observations, objective, self.settings.likelihood)[1]
            likelihood.cautions = [INDEPENDENT_SIZES] if self.settings.likelihood.survey_effect is None else []
            return likelihood
        # The model's fish are as the gear that they entered from sees them.
        usual_gear = pd.Series([cohort.gear for cohort in self.cohorts]).mode()[0]
        return SurveyLikelihood(observations, objective, self.parameters, parts, usual_gear, self.physiology)

    def _predictor(self, kernel: Literal["fast", "plain"], solver: Solver) -> Predictor:
        return Predictor(self.cohorts, self.targets, self._means, self.timeline, self.physiology, kernel, solver)

    def _parameters(self, counted: set[int], findings: Findings) -> list[Parameter]:
        recruited = [cohort.year_class for cohort in self.cohorts if cohort.age == 0]
        defaults = default_parameters(recruited, counted, self.settings.objective.abundance, set(self.fish["gear"]))
        parameters = configured(defaults, self.settings, findings)
        check_ranges(parameters, RANGES, findings)
        return parameters

    def _note_dead_on_entry(self, p: Physiology) -> None:
        counts, shares = [], {}
        for cohort in self.cohorts:
            length, weight, number = cohort.classes[["length_cm", "weight_g", "number"]].to_numpy().T
            dead = ~(energy_content(p, length, weight)[0] > 0)
            counts.append((dead.sum(), len(dead)))
            if dead.any():
                shares[cohort.label] = number[dead].sum() / number.sum()
        if shares:
            dead_classes, classes = np.sum(counts, axis=0)
            where = listed(f"{share:.1%} of {label}" for label, share in shares.items())
            (self.warnings if max(shares.values()) > 0.05 else self.notes).append(
                f"{dead_classes} of {classes} size classes are too light for their length to have a reserve, and enter"
                f" dead: {where}."
            )
