"""The average cohort under climate projections, by decade."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....model.deb import Drivers
from ....observations import Findings, InputError, Layout
from ....observations.errors import counted, listed
from ....observations.prepare.periods import Period, period_in
from ....observations.prepare.projections import read_projections
from ....observations.prepare.scenario_names import is_historical
from ....observations.reading.dates import DateOrder
from ..inputs.timeline import FOOD, TEMPERATURES, YEAR
from ..study import EnergyBudgetStudy
from .recruits import CHANGES, STATES, in_own_years, in_the_average_year, recruits

_MID_MONTHS = (np.arange(12) + 0.5) * YEAR / 12  # as days of the year


class Climate:
    """The average cohort in the study's own years, changed as each projection changes from its baseline period.

    Only a projection's changes are used, since its own present may be far from that of the bank.
    """

    def __init__(
        self,
        study: EnergyBudgetStudy,
        projections: Path,
        baseline: str | None = None,
        surface: str | None = None,
        seabed: str | None = None,
        sheet: str | None = None,
        dates: DateOrder | None = None,
        decimal: Literal[".", ","] | None = None,
    ) -> None:
        findings = Findings()
        young = recruits(study.cohorts)
        timeline = study.timeline
        layout = Layout(sheet=sheet, dates=dates, decimal=decimal)
        means = _read(projections, _temperature_columns(surface, seabed), findings, period_in(baseline or ""), layout)
        base = _base_period(projections, list(means.index.unique("period")), baseline)
        self._scenario_of_model = {model: scenario for model, scenario, *_ in means.index}
        self._monthly_changes = {}
        for (model, period), later in means.groupby(["model", "period"]):
            before = _baseline_months(means, str(model), base)
            self._monthly_changes[model, period] = _changes(later, before)

        in_real_years = in_own_years(young, timeline, study.solver)
        if in_real_years is None:
            self._cohort = in_the_average_year(young, timeline, study.solver)
            years = "the study's average year"
        else:
            self._cohort = in_real_years
            years = f"the years that {len(in_real_years.years)} year classes lived through"

        food = "Food changed by the projected ratios." if means.columns.isin(FOOD).any() else "Food stayed as it was."
        models = means.index.unique("model")
        study.warnings += findings.warnings
        self.notes = [*findings.notes, f"Changes are from {base}, in {listed(models, 12)}. {food}"]
        self.description = (
            f"For each of {counted(len(models), 'climate projection')}, we took each month's change in temperature from"
            f" {base} to each later period, and added it to {years}. {food} The age-0 cohorts were pooled in equal"
            f" numbers, and followed to the next {timeline.hemisphere.named(7, 1)}. Survival counts starvation only."
        )

    def __call__(self, values: Values) -> Tables:
        present_state = self._cohort.state(values)
        present_drivers = self._cohort.timeline.drivers_at(values)
        keys = []
        rows = []
        for (model, period), monthly in self._monthly_changes.items():
            state = self._cohort.state(values, self._changed(present_drivers, monthly))
            surface_warming = monthly[TEMPERATURES[0]].mean()
            changes_pct = 100 * (state / present_state - 1)
            keys.append((period, model))
            rows.append([surface_warming, *state, *changes_pct])
        index = pd.MultiIndex.from_tuples(keys, names=["period", "model"])
        table = pd.DataFrame(rows, index, ["warming_c", *STATES, *CHANGES]).sort_index()
        return {"climate_by_decade": self._over_models(table), "climate": table}

    def _changed(self, drivers: Drivers, monthly: pd.DataFrame) -> Drivers:
        """The drivers with monthly changes applied, which are interpolated to each day."""
        day_of_year = self._cohort.timeline.table.index.day_of_year
        changed = {}
        for name, by_month in monthly.items():
            by_day = np.interp(day_of_year, _MID_MONTHS, by_month, period=YEAR)
            present = getattr(drivers, name)
            changed[name] = present * by_day if name in FOOD else present + by_day
        return drivers._replace(**changed)

    def _over_models(self, table: pd.DataFrame) -> pd.DataFrame:
        """The mean and the range of the changes, for each scenario if there are several."""
        changes = table[["weight_change_pct", "survival_change_pct", "biomass_change_pct"]]
        changes = changes.set_axis(pd.Index(["weight", "survival", "biomass"], name="state"), axis="columns")
        keys = ["period", "state"]
        if len(set(self._scenario_of_model.values())) > 1:
            models = table.index.get_level_values("model")
            scenarios = [self._scenario_of_model[model] or model for model in models]
            changes = changes.assign(scenario=scenarios).set_index("scenario", append=True)
            keys = ["period", "scenario", "state"]
        grouped = changes.stack().groupby(keys, sort=False)
        return grouped.agg(change_pct="mean", least_pct="min", most_pct="max")


def _temperature_columns(surface: str | None, seabed: str | None) -> dict[str, str]:
    """The headers that the user named, as the reader takes them. One alone serves for both depths."""
    if surface and seabed:
        return {"surface_temp": surface, "seabed_temp": seabed}
    only = surface or seabed
    return {"temp": only} if only else {}


def _read(
    source: Path, columns: dict[str, str], findings: Findings, baseline: Period | None, layout: Layout
) -> pd.DataFrame:
    """Each projection's monthly means by period. A mistake about columns is told with this experiment's settings."""
    try:
        return read_projections(source, columns, findings, baseline, layout)
    except InputError as error:
        problems = list(error.problems)
        if "columns." in str(error):
            problems.append(
                "Here, name the temperatures with `settings={'surface': NAME}` and `settings={'seabed': NAME}`."
            )
        raise InputError(*problems) from None


def _base_period(source: Path, periods: list[str], baseline: str | None) -> str:
    """The period that changes are measured from: the one that the `baseline` names, or else the first."""
    periods = sorted(periods)
    candidates = _periods_matching(baseline, periods) if baseline else periods[:1]
    if len(periods) < 2 or len(candidates) != 1:
        raise InputError(
            f"{source.name} has {listed(periods, 12)}. It needs a baseline period and a later one, as in"
            f" `settings={{'baseline': '{periods[0]}'}}`."
        )
    return candidates[0]


def _periods_matching(baseline: str, periods: list[str]) -> list[str]:
    """The period that is exactly the `baseline`, or else all that lie within its years or that hold its one year."""
    asked = period_in(baseline)
    if asked is None:
        return []
    is_one_year = asked.first == asked.last
    matching = []
    for name in periods:
        period = period_in(name)
        if period is None:
            continue
        if asked.holds(period) or (is_one_year and period.holds(asked)):
            matching.append(name)
    return [str(asked)] if str(asked) in matching else matching


def _baseline_months(means: pd.DataFrame, model: str, base: str) -> pd.DataFrame:
    """A projection's twelve means in the base period, or else those of the historical run that it goes on from."""
    keys = means.index.to_frame()
    is_in_base = keys["period"] == base
    is_this_model = keys["model"] == model
    is_chosen = is_in_base & is_this_model
    if not is_chosen.any():
        source = keys["source"][is_this_model].iloc[0]
        is_its_history = (keys["source"] == source) & keys["scenario"].map(is_historical)
        is_chosen = is_in_base & is_its_history
    if is_chosen.sum() != 12:
        raise InputError(f"The model {model} has no {base}. Add it, or choose another baseline.")
    return means[is_chosen]


def _changes(later: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """By month: degrees to add to each temperature, and a factor for each food, which is 1 where there was none."""
    later = later.reset_index(drop=True)
    before = before.reset_index(drop=True)
    changes = later - before
    ratios = (later / before.where(before > 0)).fillna(1.0)
    for name in FOOD:
        if name in changes:
            changes[name] = ratios[name]
    return changes
