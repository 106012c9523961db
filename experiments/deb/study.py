"""The energy-budget model bound to survey tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...calib import Driver, Likelihood, Objective, Output, Parameter, Problem
from ...calib.hold_out.folds import HoldOut
from ...calib.problem.kind import TRUSTED
from ...calib.problem.outputs import Candidates
from ...calib.problem.parameters import Values, split_name
from ...calib.problem.structure import Offers
from ...model.deb import LengthWeight, Solver
from ...observations import Findings, InputError
from ..forecast.known import Known
from ..study import Study
from ..study.folder import StudyFolder
from ..study.groups import Grouping, as_families
from ..study.parameters import check_ranges, configured, only_those_of, parameters_of
from ..study.settings import FILE, validated
from .authors_ways import with_authors_ways
from .candidates import next_surveys
from .cautions import starvation_cautions, step_cautions, trajectory_cautions
from .cohort_runs import physiology_of
from .data_doubts import check_numbers_of_fish, filled_sentences, note_entry_sizes, note_filled_days
from .drivers import drivers_of
from .forecast.surveys import known_of, read_plus_group, surveyed_values
from .holdout import without_lone_counts
from .inputs.cohorts import EntryCohort, entry_cohorts
from .inputs.entry_errors import entry_parameters, first_counts
from .inputs.entry_samples import ASSUMED
from .inputs.index import catchabilities, numbered, with_series, with_trend
from .inputs.settlement import settled_entries
from .inputs.tables import excluding, read_tables
from .inputs.targets import COMPOSITION, composition_means, length_sds, survey_means, targets, without_undefined
from .inputs.timeline import Timeline
from .likelihood import survey_likelihood
from .methods_text import paragraphs
from .objective import objective_of, observations_of, units_of
from .outputs.cohort_output import cohort_output
from .outputs.trajectories import Trajectories
from .parameters import (
    AXES,
    GROWTH_AS_A_SWITCH,
    OF_COHORTS,
    ON_REQUEST,
    RANGES,
    RATIOS,
    cohort_parameters,
    default_parameters,
    with_common_survival,
)
from .predictor import Predictor
from .settings import EnergyBudgetSettings, LikelihoodParts
from .size_pairs import MEASURED
from .species import check_species


class EnergyBudgetStudy(Study):
    """Cohorts that enter from surveys, and the later survey values, or `targets`, that they are compared with."""

    kind = replace(TRUSTED, is_slow=True)
    regimes = (GROWTH_AS_A_SWITCH,)

    def __init__(self, folder: StudyFolder) -> None:
        settings = _settings_of(folder)
        super().__init__(folder, settings)
        findings = folder.findings
        self.settings = settings
        self.solver = settings.chosen_solver()
        self.fish, self.abundance, composition, self.timeline = read_tables(folder, settings)
        self._means = survey_means(self.fish)
        self._plus_group = read_plus_group(folder, settings, self.fish)
        check_species(self._means, settings)
        self.cohorts = self._entering_cohorts(findings)

        # Targets need the constants, and the targets decide which cohort parameters are fitted. So the general
        # parameters are set twice, and their mistakes are reported only the second time.
        general = default_parameters(settings.chosen_abundance(), set(self.fish["gear"]))
        self.physiology = physiology_of(_values_of(configured(general, settings, Findings())))
        self._is_index = settings.chosen_abundance() == "index"
        self.targets = self._targets(composition, findings)
        counts = self.targets[self.targets["quantity"] == "abundance"]
        check_numbers_of_fish(counts, settings, findings)

        self._groupings = self._ways_to_vary(counts)
        parameters = self._configured(general + self._parameters_from_data(counts), findings)
        findings.raise_problems()
        if self.targets.empty:
            raise InputError("Nothing can be compared: no cohort's year class appears in a later survey. Add surveys.")
        self.parameters, self.families = as_families(parameters, self._groupings, findings)
        findings.raise_problems()

        values = _values_of(self.parameters)
        if self._is_index and len(counts):
            self.cohorts = numbered(self.cohorts, counts, values)
        note_entry_sizes(self.cohorts, values, findings)
        note_filled_days(self.timeline, self.targets, findings)

    def _entering_cohorts(self, findings: Findings) -> list[EntryCohort]:
        """The cohorts that start the model, of which there must be at least one."""
        settled = settled_entries(self.fish, self.abundance, self.timeline, self.settings, findings)
        cohorts = entry_cohorts(self.fish, self.abundance, settled, self.settings, findings)
        findings.raise_problems()
        if not cohorts:
            raise InputError(
                f"No cohort enters: no survey has enough fish of age 0 or 1. List cohorts in {FILE}, or lower"
                " least_entry_fish there."
            )
        return cohorts

    def _targets(self, composition: pd.DataFrame, findings: Findings) -> pd.DataFrame:
        """A row for each comparison of a cohort with a survey value, less those that the study excludes."""
        settings = self.settings
        timeline = self.timeline
        optional = [composition_means(composition)]
        if settings.compare_length_sd:
            optional.append(length_sds(self.fish))
        with np.errstate(all="ignore"):
            table = targets(
                self.cohorts, self._means, optional, self.abundance, self._is_index, self.physiology, findings
            )
        rules = [rule for rule in settings.exclude if not rule.removes_rows]
        table = excluding(table, rules, "comparisons", findings)
        table = without_undefined(table, settings.zero_abundance is not None, findings)
        self._warn_of_nothing_compared(table, composition, findings)

        if timeline.hemisphere.is_southern:
            table["year"] = timeline.hemisphere.year(table["date"])
        filled_share = timeline.filled_share(timeline.days_of(table["entry_date"]), timeline.days_of(table["date"]))
        if filled_share.any():
            table["filled_share"] = filled_share
        if self._is_index:
            table = with_series(table, settings.catchability_by_age)
        return table

    def _warn_of_nothing_compared(self, table: pd.DataFrame, composition: pd.DataFrame, findings: Findings) -> None:
        """Warns of optional quantities that the study asks for or supplies, but that are in no target."""
        if self.settings.compare_length_sd and "length_sd" not in set(table["quantity"]):
            findings.warn(
                "no-length-sd",
                "No spread of lengths is compared: no later sample has enough fish, or a length_sd. Add that column to"
                f" the fish table, or remove compare_length_sd from {FILE}.",
            )
        if len(composition) and not table["quantity"].isin(COMPOSITION).any():
            findings.warn(
                "composition-unused",
                f"Nothing in {composition.attrs['source']} is compared, since none of its rows is of a cohort that has"
                " entered. Correct its dates and ages, or add a cohort of that year class to the study.",
            )

    def _ways_to_vary(self, counts: pd.DataFrame) -> dict[str, Grouping]:
        """The parameters that the study may vary by group, each with its groups."""
        groupings = {"other_prey": Grouping("year", self._feeding_years())}
        if len(counts):
            recruited = sorted({cohort.year_class for cohort in self.cohorts if cohort.recruits})
            for name in OF_COHORTS:
                groupings[name] = Grouping("year_class", recruited)
        groupings["entry_size"] = Grouping("cohort", [cohort.short_label for cohort in self.cohorts])
        return groupings

    def _feeding_years(self) -> Sequence[int]:
        """The years whose food bears on a target."""
        if self.targets.empty:
            return ()
        hemisphere = self.timeline.hemisphere
        first = hemisphere.northern(min(cohort.date for cohort in self.cohorts))
        last = hemisphere.northern(self.targets["date"].max())
        # What fish eat in a year shows only once they have emerged.
        has_emerged = last.day_of_year > self.physiology.emergence_day
        last_year = last.year if has_emerged else last.year - 1
        return range(first.year, last_year + 1)

    def _parameters_from_data(self, counts: pd.DataFrame) -> list[Parameter]:
        """The parameters that depend on the cohorts, and on the `counts` that they are compared with."""
        recruited = [cohort.year_class for cohort in self.cohorts if cohort.recruits]
        counted = set(counts["year_class"])
        showing_survival = with_trend(counts) if self._is_index else counted
        parameters = cohort_parameters(recruited, counted, showing_survival, self._is_index)
        parameters.append(Parameter("food_trust", 1.0))
        parameters += entry_parameters(self.cohorts)
        if self._is_index and counted:
            given_values = {}
            for name, given in self.settings.parameters.items():
                if given.value is not None and given.value > 0:
                    given_values[name] = given.value
            parameters += catchabilities(counts, given_values, self.notes)
        if any(cohort.lacks_a_size for cohort in self.cohorts):
            parameters += parameters_of(LengthWeight())
        return parameters

    def _configured(self, offered: list[Parameter], findings: Findings) -> list[Parameter]:
        """The `offered` parameters as the study sets them, less those ON_REQUEST that it does not name."""
        settings = self.settings
        if self._folder.until is not None:
            settings = only_those_of(offered, settings)
        parameters = configured(offered, settings, findings, self._groupings)
        named_families = {split_name(key)[0] for key in settings.parameters}
        not_requested = set(ON_REQUEST) - named_families
        parameters = [parameter for parameter in parameters if parameter.family not in not_requested]
        check_ranges(parameters, RANGES, findings)
        if not settings.common_survival:
            return parameters
        return with_common_survival(parameters, is_asked_for="common_survival" in settings.model_fields_set)

    def problem(self, kernel: Literal["fast", "plain"] = "fast") -> Problem:
        """The study as a problem. `kernel="plain"` is the slow reference that reads like the equations."""
        predictor = self._predictor_maker(kernel, self.solver)(self.timeline)
        observations = observations_of(self.targets, self.cohorts, self.parameters, self.families, self.settings)
        objective = objective_of(observations, self.settings)
        trajectories = Trajectories(self.cohorts, self.timeline, self.solver)
        return self.make_problem(
            [parameter for parameter in self.parameters if parameter.role == "model"],
            observations,
            predictor,
            units=units_of(self.targets, self._is_index),
            details=trajectories,
            cautions=self._cautions(objective, predictor, trajectories),
            objective=objective,
            likelihood=self._likelihood(observations, objective),
            shortcut=predictor if predictor.names else None,
            scale_together=RATIOS,
            axes=AXES,
        )

    def _predictor_maker(self, kernel: Literal["fast", "plain"], solver: Solver) -> Callable[[Timeline], Predictor]:
        """A function from any drivers to the predictor of this study's targets under them."""
        family_members: list[str] = []
        for family in self.families:
            if family.name in OF_COHORTS:
                family_members += family.names
        return partial(
            Predictor,
            self.cohorts,
            self.targets,
            self._means,
            physiology=self.physiology,
            kernel=kernel,
            solver=solver,
            uncounted=family_members,
        )

    def _cautions(
        self, objective: Objective, predictor: Predictor, trajectories: Trajectories
    ) -> Callable[[Values], list[str]]:
        """A function from parameter values to the reasons to doubt a result at them."""
        checks = [
            partial(starvation_cautions, self.cohorts, self.targets, objective, predictor),
            partial(trajectory_cautions, trajectories, self.targets),
        ]
        if self.solver.name == "daily":
            continuous_solver = self.solver._replace(name="continuous", merges_classes=False)
            continuous = self._predictor_maker("fast", continuous_solver)(self.timeline)
            checks.append(partial(step_cautions, objective, predictor, continuous))

        def cautions(values: Values) -> list[str]:
            found = []
            for check in checks:
                found += check(values)
            return found

        return cautions

    def _likelihood(self, observations: pd.DataFrame, objective: Objective) -> Likelihood:
        # The model's fish are as the gear that they entered from sees them.
        entry_gears = [cohort.gear for cohort in self.cohorts if cohort.gear != ASSUMED]
        gears = pd.Series(entry_gears) if entry_gears else self.fish["gear"]
        usual_gear = gears.mode()[0]
        choices = self._likelihood_parts()
        return survey_likelihood(observations, objective, self.parameters, choices, usual_gear, self.physiology)

    def _likelihood_parts(self) -> LikelihoodParts:
        """As the study chooses them, less those that its other settings rule out."""
        choices = self.settings.likelihood
        if self.settings.objective.weight_by_count:  # the rows' weights already say how large each sample is
            choices = choices.model_copy(update={"sample_size": False})
        if any(family.random for family in self.families):
            # Errors that tie the groups together make their fit many times as slow, and less sure to converge.
            choices = choices.off_unless_asked({"survey_effect_on_numbers", "gear_effect"})
        return choices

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

    def output_called(self, name: str, where: Mapping[str, object]) -> Output:
        return cohort_output(self.cohorts, self.timeline, self.solver, name, where)

    def methods(self) -> dict[str, str]:
        filled = filled_sentences(self.timeline, self.targets)
        return paragraphs(self.settings, self.contents(), self.targets, filled)

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        alike = ("age", "season", "series") if self._is_index else ("age", "season")
        return HoldOut(alike, inputs=first_counts(observations), narrow=without_lone_counts)

    def drivers(self) -> dict[str, Driver]:
        trajectories = Trajectories(self.cohorts, self.timeline, self.solver)
        return drivers_of(trajectories, self._predictor_maker("fast", self.solver))

    def candidates(self) -> Callable[[], Candidates]:
        return partial(next_surveys, self.cohorts, self.timeline, self.solver, self.targets)

    def offers(self) -> Offers:
        groupings = {name: grouping.by for name, grouping in self._groupings.items() if grouping.labels}
        return super().offers()._replace(groupings=groupings, limits=RANGES)

    def remedies(self) -> dict[str, str]:
        sizes = self.targets[self.targets["quantity"].isin(MEASURED)]
        if self._likelihood_parts().gear_effect or sizes["gear"].nunique() < 2:
            return {}
        return {"gear": f"If the gears catch different sizes, put gear_effect = true under [likelihood] in {FILE}."}

    def known(self) -> Known:
        surveyed = surveyed_values(self._means, self.abundance, self.physiology, self.settings)
        return known_of(surveyed, self._plus_group, self.cohorts, self.timeline, self.settings)


def _settings_of(folder: StudyFolder) -> EnergyBudgetSettings:
    """The folder's settings, less any listed cohorts that enter after the last day that may be read."""
    settings = with_authors_ways(validated(EnergyBudgetSettings, folder.content))
    if folder.until is None:
        return settings
    entered = [entry for entry in settings.cohorts if entry.date <= folder.until.date()]
    return settings.model_copy(update={"cohorts": entered})


def _values_of(parameters: Sequence[Parameter]) -> dict[str, float]:
    return {parameter.name: parameter.value for parameter in parameters}
