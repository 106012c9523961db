"""The energy-budget model bound to survey tables."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...calib import Driver, Likelihood, Objective, Output, Parameter, Problem, Run
from ...calib.execution.job import Options
from ...calib.execution.start_values import Offered
from ...calib.hold_out.folds import HoldOut
from ...calib.problem.kind import TRUSTED
from ...calib.problem.outputs import Candidates
from ...calib.problem.parameters import split_name
from ...calib.problem.structure import Offers
from ...model.deb import LengthWeight, Solver
from ...observations import Findings, InputError
from ..study import Study
from ..study.base import Asked
from ..study.folder import StudyFolder
from ..study.groups import Grouping, as_families
from ..study.parameters import check_ranges, configured, observed_only, only_those_of, parameters_of
from ..study.settings import FILE, validated
from .authors_ways import with_authors_ways
from .candidates import next_surveys
from .cautions import (
    starvation_cautions,
    step_cautions,
    trajectory_cautions,
)
from .cohort_runs import physiology_of
from .data_doubts import (
    check_numbers_of_fish,
    filled_sentences,
    note_entry_sizes,
    note_filled_days,
)
from .drivers import drivers_of
from .forecast.ahead import forecast_run
from .forecast.known import Known, surveyed_values
from .forecast.rolling import rolling_run
from .holdout import without_lone_counts
from .inputs.cohorts import ASSUMED, entry_cohorts
from .inputs.entry_errors import entry_parameters, first_counts, used_twice
from .inputs.index import INDEX_SCALE, catchabilities, numbered, with_series, with_trend
from .inputs.settlement import settled_entries
from .inputs.tables import excluding, read_tables
from .inputs.targets import (
    OPTIONAL,
    SURVEY,
    UNITS,
    composition_means,
    length_sds,
    survey_means,
    targets,
    without_undefined,
)
from .inputs.timeline import Timeline
from .likelihood import survey_likelihood
from .methods_text import paragraphs
from .outputs.cohort_output import cohort_output
from .outputs.trajectories import Trajectories
from .parameters import AXES, OF_COHORTS, ON_REQUEST, RANGES, RATIOS, cohort_parameters, default_parameters
from .predictor import Predictor
from .settings import EnergyBudgetSettings
from .species import check_species
from .survey_errors import MEASURED


class EnergyBudgetStudy(Study):
    kind = TRUSTED

    def __init__(self, folder: StudyFolder) -> None:
        self.settings = settings = with_authors_ways(validated(EnergyBudgetSettings, folder.content))
        super().__init__(folder, settings)
        self._folder = folder
        if folder.until is not None:
            entered = [entry for entry in settings.cohorts if entry.date <= folder.until.date()]
            self.settings = settings = settings.model_copy(update={"cohorts": entered})
        findings = folder.findings
        self.solver = settings.chosen_solver()
        self.fish, self.abundance, composition, self.timeline = read_tables(folder, settings)
        self._means = survey_means(self.fish)
        check_species(self._means, settings)
        settled = settled_entries(self.fish, self.abundance, self.timeline, settings, findings)
        self.cohorts = entry_cohorts(self.fish, self.abundance, settled, settings, findings)
        findings.raise_problems()
        if not self.cohorts:
            raise InputError(
                f"No cohort enters: no survey has enough fish of age 0 or 1. List cohorts in {FILE}, or lower"
                " least_entry_fish there."
            )

        # Targets need the constants, and the targets decide which cohort parameters are fitted.
        general = default_parameters(settings.chosen_abundance(), set(self.fish["gear"]))
        self.physiology = physiology_of({p.name: p.value for p in configured(general, settings, Findings())})
        self._is_index = settings.chosen_abundance() == "index"
        self.targets = self._targets(composition, findings)
        counts = self.targets[self.targets["quantity"] == "abundance"]
        check_numbers_of_fish(counts, settings, findings)
        self._ways_to_vary = groupings = self._groupings(counts)
        offered = general + self._own_parameters(counts)
        settings = settings if folder.until is None else only_those_of(offered, settings)
        parameters = configured(offered, settings, findings, groupings)
        unasked = set(ON_REQUEST) - {split_name(key)[0] for key in settings.parameters}
        parameters = [p for p in parameters if p.family not in unasked]
        check_ranges(parameters, RANGES, findings)
        findings.raise_problems()
        if self.targets.empty:
            raise InputError("Nothing can be compared: no cohort's year class appears in a later survey. Add surveys.")
        self.parameters, self.families = as_families(parameters, groupings, findings)
        findings.raise_problems()
        values = {p.name: p.value for p in self.parameters}
        if self._is_index and len(counts):
            self.cohorts = numbered(self.cohorts, counts, values)
        note_entry_sizes(self.cohorts, values, findings)
        note_filled_days(self.timeline, self.targets, findings)

    def _targets(self, composition: pd.DataFrame, findings: Findings) -> pd.DataFrame:
        settings = self.settings
        timeline = self.timeline
        optional = [composition_means(composition), *([length_sds(self.fish)] if settings.compare_length_sd else [])]
        with np.errstate(all="ignore"):
            table = targets(
                self.cohorts, self._means, optional, self.abundance, self._is_index, self.physiology, findings
            )
        table = excluding(table, [rule for rule in settings.exclude if not rule.removes_rows], "comparisons", findings)
        table = without_undefined(table, settings.zero_abundance is not None, findings)
        if settings.compare_length_sd and "length_sd" not in set(table["quantity"]):
            findings.warn(
                "no-length-sd",
                "No spread of lengths is compared: no later sample has enough fish, or a length_sd. Add that column to"
                f" the fish table, or remove compare_length_sd from {FILE}.",
            )
        if len(composition) and not table["quantity"].isin(["energy_density", "fat"]).any():
            findings.warn(
                "composition-unused",
                f"Nothing in {composition.attrs['source']} is compared, since none of its rows is of a cohort that has"
                " entered. Correct its dates and ages, or add a cohort of that year class to the study.",
            )
        if timeline.hemisphere.is_southern:
            table["year"] = timeline.hemisphere.year(table["date"])
        filled = timeline.filled_share(*(timeline.days_of(table[key]) for key in ("entry_date", "date")))
        if filled.any():
            table["filled_share"] = filled
        return with_series(table, settings.catchability_by_age) if self._is_index else table

    def problem(self, kernel: Literal["fast", "plain"] = "fast") -> Problem:
        """`kernel="plain"` is the slow reference that reads like the equations."""
        table = self.targets
        predictor = self._predictor(kernel, self.solver)
        observations = table.drop(columns="cohort")
        observations["observation"] = table.groupby([*SURVEY, "quantity"], sort=False).ngroup()
        if self.settings.objective.weight_by_count:
            mean_count = table.groupby("quantity")["n_fish"].transform("mean")
            observations["error_weight"] = (table["n_fish"] / mean_count).fillna(1.0)
        random = [name for family in self.families if family.random for name in family.names]
        if self.settings.count_entry_once and (twice := used_twice(table, self.cohorts, self.parameters, random)).any():
            observations["error_weight"] = observations.get("error_weight", 1.0) * ~twice
        objective = self._objective(observations)
        trajectories = Trajectories(self.cohorts, self.timeline, self.solver)
        checks = [
            partial(starvation_cautions, self.cohorts, table, objective, predictor),
            partial(trajectory_cautions, trajectories, table),
        ]
        if self.solver.name == "daily":
            continuous = self._predictor("fast", self.solver._replace(name="continuous", merges_classes=False))
            checks.append(partial(step_cautions, objective, predictor, continuous))
        units = {name: unit for name, unit in UNITS.items() if name not in OPTIONAL.keys() - set(table["quantity"])}
        units |= {"abundance": "index"} if self._is_index else {}
        return self.make_problem(
            [p for p in self.parameters if p.role == "model"],
            observations,
            predictor.predict,
            units=units,
            details=trajectories,
            cautions=lambda values: [text for check in checks for text in check(values)],
            objective=objective,
            likelihood=self._likelihood(observations, objective),
            shortcut=predictor if predictor.names else None,
            scale_together=RATIOS,
            axes=AXES,
        )

    def _objective(self, observations: pd.DataFrame) -> Objective:
        quantity = observations["quantity"]
        observed = observations["observed"]
        scale = self.settings.chosen_abundance()
        counted = {"abundance"} & set(quantity)
        optional = OPTIONAL.keys() & set(quantity)
        of_counts = {"index": INDEX_SCALE, "log": np.log10(observed + 1), "raw": observed}[scale]
        # The optional quantities are compared in natural logarithms, which a small relative error equals.
        divisor = observed.mask(quantity == "abundance", of_counts).mask(quantity.isin(optional), 1 / np.log(10))
        return Objective(
            observations.assign(scale=divisor) if self._is_index or optional else observations,
            weights=observed_only(self.settings.objective.weights, observations),
            log=counted if scale == "log" else (),
            log_ratio=optional | (counted if scale == "index" else set()),
        )

    def methods(self) -> dict[str, str]:
        return paragraphs(self.settings, self.contents(), self.targets, filled_sentences(self.timeline, self.targets))

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        alike = ("age", "season", *["series"] * self._is_index)
        return HoldOut(alike, first_counts(observations), without_lone_counts)

    def drivers(self) -> dict[str, Driver]:
        return drivers_of(Trajectories(self.cohorts, self.timeline, self.solver), self._on("fast", self.solver))

    def candidates(self) -> Callable[[], Candidates]:
        return partial(next_surveys, self.cohorts, self.timeline, self.solver, self.targets)

    def offers(self) -> Offers:
        groupings = {name: grouping.by for name, grouping in self._ways_to_vary.items() if grouping.labels}
        return super().offers()._replace(groupings=groupings, limits=RANGES)

    def remedies(self) -> dict[str, str]:
        sizes = self.targets[self.targets["quantity"].isin(MEASURED)]
        if self.settings.likelihood.gear_effect or sizes["gear"].nunique() < 2:
            return {}
        return {"gear": f"If the gears catch different sizes, put gear_effect = true under [likelihood] in {FILE}."}

    def _forecast(self, asked: Asked, options: Options) -> Run:
        return forecast_run(self.problem(), self._known(), self._folder.findings, asked, options)

    def _rolling(self, count: int, budget: int | None, start: Offered, options: Options) -> Run:
        return rolling_run(self.problem(), self._known(), self._up_to, count, budget, start, options)

    def _known(self) -> Known:
        surveyed = surveyed_values(self._means, self.abundance, self.physiology, self.settings)
        return Known(self.cohorts, surveyed, self.timeline, self.solver, self.settings.catchability_by_age)

    def _up_to(self, day: pd.Timestamp) -> tuple[Problem, Known]:
        earlier = EnergyBudgetStudy(self._folder.up_to(day))
        return earlier.problem(), earlier._known()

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
        parts = self.settings.likelihood
        # The model's fish are as the gear that they entered from sees them.
        gears = [cohort.gear for cohort in self.cohorts if cohort.gear != ASSUMED]
        usual_gear = pd.Series(gears or self.fish["gear"]).mode()[0]
        return survey_likelihood(observations, objective, self.parameters, parts, usual_gear, self.physiology)

    def _predictor(self, kernel: Literal["fast", "plain"], solver: Solver) -> Predictor:
        return self._on(kernel, solver)(self.timeline)

    def _on(self, kernel: Literal["fast", "plain"], solver: Solver) -> Callable[[Timeline], Predictor]:
        random = [name for family in self.families if family.name in OF_COHORTS for name in family.names]
        rest = {"physiology": self.physiology, "kernel": kernel, "solver": solver, "uncounted": random}
        return partial(Predictor, self.cohorts, self.targets, self._means, **rest)  # type: ignore[arg-type]

    def _groupings(self, counts: pd.DataFrame) -> dict[str, Grouping]:
        recruited = sorted({cohort.year_class for cohort in self.cohorts if cohort.recruits})
        first = min(cohort.date for cohort in self.cohorts)
        last = self.targets["date"].max()
        first, last = map(self.timeline.hemisphere.northern, (first, last))
        # What fish eat in a year shows only once they have emerged.
        years = (
            range(first.year, last.year + (last.day_of_year > self.physiology.emergence_day))
            if len(self.targets)
            else ()
        )
        by_cohort = dict.fromkeys(OF_COHORTS if len(counts) else (), Grouping("year_class", recruited))
        entries = Grouping("cohort", [cohort.short_label for cohort in self.cohorts])
        return {"other_prey": Grouping("year", years), **by_cohort, "entry_size": entries}

    def _own_parameters(self, counts: pd.DataFrame) -> list[Parameter]:
        """Those that depend on its cohorts, and on the `counts` that they are compared with."""
        counted = set(counts["year_class"])
        recruited = [cohort.year_class for cohort in self.cohorts if cohort.recruits]
        of_cohorts = cohort_parameters(
            recruited, counted, with_trend(counts) if self._is_index else counted, self._is_index
        )
        of_cohorts += [Parameter("food_trust", 1.0), *entry_parameters(self.cohorts)]
        if self._is_index and counted:
            given = {key: p.value for key, p in self.settings.parameters.items() if p.value and p.value > 0}
            of_cohorts += catchabilities(counts, given, self.notes)
        return of_cohorts + (
            parameters_of(LengthWeight()) if any(cohort.lacks_a_size for cohort in self.cohorts) else []
        )
