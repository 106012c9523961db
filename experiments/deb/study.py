"""The energy-budget model bound to survey tables."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...calib import Driver, Likelihood, Objective, Output, Parameter, Problem
from ...model.deb import LengthWeight, Solver
from ...observations import Findings, InputError
from ..study import Study
from ..study.folder import StudyFolder
from ..study.groups import Grouping, as_families
from ..study.holdout import HoldOut
from ..study.parameters import check_ranges, configured, observed_only, parameters_of, with_likelihood
from ..study.settings import FILE, validated
from .cautions import (
    INDEPENDENT_SIZES,
    index_warnings,
    note_entry_sizes,
    starvation_cautions,
    step_cautions,
    trajectory_cautions,
)
from .drivers import drivers_of
from .holdout import inputs_among, without_lone_counts
from .inputs.cohorts import ASSUMED, entry_cohorts
from .inputs.index import INDEX_SCALE, catchabilities, numbered, with_series, with_trend
from .inputs.tables import excluding, read_tables
from .inputs.targets import SURVEY, UNITS, survey_means, targets, without_undefined
from .inputs.timeline import Timeline
from .likelihood import survey_likelihood
from .methods_text import paragraphs
from .outputs.cohort_output import cohort_output
from .outputs.trajectories import Trajectories
from .parameters import AXES, OF_COHORTS, RANGES, RATIOS, cohort_parameters, default_parameters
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
                f"No cohort enters: no survey has enough fish of age 0 or 1. List cohorts in {FILE}, or lower"
                " least_entry_fish there."
            )

        # Targets need the constants, and the targets decide which cohort parameters are fitted.
        general = default_parameters(settings.chosen_abundance(), set(self.fish["gear"]))
        self.physiology = physiology_of({p.name: p.value for p in configured(general, settings, Findings())})
        self._means, self._is_index = survey_means(self.fish), settings.chosen_abundance() == "index"
        with np.errstate(all="ignore"):
            table = targets(self.cohorts, self._means, self.abundance, self._is_index, self.physiology, findings)
        table = excluding(table, [rule for rule in settings.exclude if not rule.removes_rows], "comparisons", findings)
        table = without_undefined(table, findings)
        self.targets = with_series(table, settings.catchability_by_age) if self._is_index else table
        counts = self.targets[self.targets["quantity"] == "abundance"]
        groupings = self._groupings(counts)
        parameters = configured(general + self._own_parameters(counts), settings, findings, groupings)
        check_ranges(parameters, RANGES, findings)
        findings.raise_problems()
        if self.targets.empty:
            raise InputError("Nothing can be compared: no cohort's year class appears in a later survey. Add surveys.")
        self.parameters, self._families = as_families(parameters, groupings, findings)
        findings.raise_problems()
        values = {p.name: p.value for p in self.parameters}
        if self._is_index and len(counts):
            self.cohorts = numbered(self.cohorts, counts, values)
        note_entry_sizes(self.cohorts, values, findings)
        findings.warnings += index_warnings(counts, settings)

    def problem(self, kernel: Literal["fast", "plain"] = "fast") -> Problem:
        """`kernel="plain"` is the slow reference that reads like the equations."""
        options, table = self.settings.objective, self.targets
        predictor = self._predictor(kernel, self.solver)
        observations = table.drop(columns="cohort")
        observations["observation"] = table.groupby([*SURVEY, "quantity"], sort=False).ngroup()
        if options.weight_by_count:
            mean_count = table.groupby("quantity")["n_fish"].transform("mean")
            observations["error_weight"] = (table["n_fish"] / mean_count).fillna(1.0)
        counted, scale = {"abundance"} & set(table["quantity"]), self.settings.chosen_abundance()
        divisor = table["observed"].mask(table["quantity"] == "abundance", INDEX_SCALE)
        objective = Objective(
            observations.assign(scale=divisor) if self._is_index else observations,
            weights=observed_only(options.weights, table),
            log=counted if scale == "log" else (),
            log_ratio=counted if scale == "index" else (),
        )
        trajectories = Trajectories(self.cohorts, self.timeline, self.solver)
        checks = [
            partial(starvation_cautions, self.cohorts, table, objective, predictor),
            partial(trajectory_cautions, trajectories, table),
        ]
        if self.solver.name == "daily":
            checks.append(partial(step_cautions, objective, predictor, self._predictor("fast", Solver("continuous"))))
        units = UNITS | ({"abundance": "index"} if self._is_index else {})
        about = self._about(units, trajectories, lambda values: [text for check in checks for text in check(values)])
        shortcut = predictor if predictor.names else None
        return self._trusted(
            Problem(
                [p for p in self.parameters if p.role == "model"],
                observations,
                predictor.predict,
                objective=objective,
                likelihood=self._likelihood(observations, objective),
                shortcut=shortcut,
                scale_together=RATIOS,
                axes=AXES,
                about=about,
            ),
            self._families,
        )

    def _methods(self) -> dict[str, str]:
        return paragraphs(self.settings, self.contents(), self.targets)

    def _hold_out(self, observations: pd.DataFrame) -> HoldOut:
        alike = ("age", "season", *["series"] * self._is_index)
        return HoldOut(alike, inputs_among(observations), without_lone_counts)

    def _drivers(self) -> dict[str, Driver]:
        return drivers_of(self.timeline, self._on("fast", self.solver))

    def _remedies(self) -> dict[str, str]:
        if self.settings.chosen_likelihood().gear_effect:
            return {}
        return {"gear": f"If the gears catch different sizes, put gear_effect = true under [likelihood] in {FILE}."}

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
        gears = [cohort.gear for cohort in self.cohorts if cohort.gear != ASSUMED]
        usual_gear = pd.Series(gears or self.fish["gear"]).mode()[0]
        return survey_likelihood(observations, objective, self.parameters, parts, usual_gear, self.physiology)

    def _predictor(self, kernel: Literal["fast", "plain"], solver: Solver) -> Predictor:
        return self._on(kernel, solver)(self.timeline)

    def _on(self, kernel: Literal["fast", "plain"], solver: Solver) -> Callable[[Timeline], Predictor]:
        random = [name for own in self._families if own.name in OF_COHORTS for name in own.names]
        rest = {"physiology": self.physiology, "kernel": kernel, "solver": solver, "uncounted": random}
        return partial(Predictor, self.cohorts, self.targets, self._means, **rest)  # type: ignore[arg-type]

    def _groupings(self, counts: pd.DataFrame) -> dict[str, Grouping]:
        recruited = sorted({cohort.year_class for cohort in self.cohorts if cohort.recruits})
        first, last = (min(cohort.date for cohort in self.cohorts), self.targets["date"].max())
        # What fish eat in a year shows only once they have emerged.
        years = (
            range(first.year, last.year + (last.day_of_year > self.physiology.emergence_day))
            if len(self.targets)
            else ()
        )
        by_cohort = dict.fromkeys(OF_COHORTS if len(counts) else (), Grouping("year_class", recruited))
        return {"other_prey": Grouping("year", years), **by_cohort}

    def _own_parameters(self, counts: pd.DataFrame) -> list[Parameter]:
        """Those that depend on its cohorts, and on the `counts` that they are compared with."""
        counted, recruited = (
            set(counts["year_class"]),
            [cohort.year_class for cohort in self.cohorts if cohort.recruits],
        )
        own = cohort_parameters(recruited, counted, with_trend(counts) if self._is_index else counted, self._is_index)
        if self._is_index and counted:
            given = {key: p.value for key, p in self.settings.parameters.items() if p.value and p.value > 0}
            own += catchabilities(counts, given, self.notes)
        return own + (parameters_of(LengthWeight()) if any(cohort.lacks_a_size for cohort in self.cohorts) else [])
