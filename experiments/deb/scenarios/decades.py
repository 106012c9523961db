"""The average cohort under climate projections, by decade."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....observations import Findings, InputError, Layout
from ....observations.errors import counted, listed
from ....observations.prepare.periods import Period, period_in
from ....observations.prepare.projections import read_projections
from ....observations.prepare.scenario_names import is_historical
from ....observations.reading.dates import DateOrder
from ..inputs.timeline import FOOD, TEMPERATURES, YEAR
from ..study import EnergyBudgetStudy
from .recruits import STATES, in_own_years, in_the_average_year, recruits

_MID_MONTHS = (np.arange(12) + 0.5) * YEAR / 12


class Climate:
    """Only a projection's changes are used, since its own present may be far from that of the bank."""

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
        named = {"surface_temp": surface, "seabed_temp": seabed} if surface and seabed else {"temp": surface or seabed}
        columns = {key: name for key, name in named.items() if name}
        asked = period_in(baseline or "")
        layout = Layout(sheet=sheet, dates=dates, decimal=decimal)
        means = _read(projections, columns, findings, asked, layout)
        base = _base_period(projections, list(means.index.unique("period")), baseline)
        self._scenarios = {model: scenario for model, scenario, *_ in means.index}
        self._changes = {
            (model, period): _changes(later, _baseline_months(means, str(model), base))
            for (model, period), later in means.groupby(["model", "period"])
        }
        real = in_own_years(young, timeline, study.solver)
        self._cohort = real or in_the_average_year(young, timeline, study.solver)
        food = "Food changed by the projected ratios." if means.columns.isin(FOOD).any() else "Food stayed as it was."
        models = means.index.unique("model")
        study.warnings += findings.warnings
        self.notes = [*findings.notes, f"Changes are from {base}, in {listed(models, 12)}. {food}"]
        years = f"the years that {len(real.years)} year classes lived through" if real else "the study's average year"
        self.description = (
            f"For each of {counted(len(models), 'climate projection')}, we took each month's change in temperature from"
            f" {base} to each later period, and added it to {years}. {food} The age-0 cohorts were pooled in equal"
            f" numbers, and followed to the next {timeline.hemisphere.named(7, 1)}. Survival counts starvation only."
        )

    def __call__(self, values: Values) -> Tables:
        timeline = self._cohort.timeline
        today = self._cohort.state(values)
        present = timeline.drivers_at(values)
        day = timeline.table.index.day_of_year
        rows = {}
        for (model, period), monthly in self._changes.items():
            daily = {str(name): np.interp(day, _MID_MONTHS, change, period=YEAR) for name, change in monthly.items()}
            changed = {
                name: getattr(present, name) * x if name in FOOD else getattr(present, name) + x
                for name, x in daily.items()
            }
            state = self._cohort.state(values, present._replace(**changed))
            rows[period, model] = [monthly[TEMPERATURES[0]].mean(), *state, *100 * (state / today - 1)]
        changes = [f"{name.split('_')[0]}_change_pct" for name in STATES]
        table = pd.DataFrame.from_dict(rows, "index", columns=["warming_c", *STATES, *changes])
        table = table.set_axis(pd.MultiIndex.from_tuples(rows, names=["period", "model"])).sort_index()
        return {"climate_by_decade": self._over_models(table), "climate": table}

    def _over_models(self, table: pd.DataFrame) -> pd.DataFrame:
        """The mean and the range of the changes, for each scenario if there are several."""
        wanted = table[["weight_change_pct", "survival_change_pct", "biomass_change_pct"]]
        wanted = wanted.rename(columns=lambda name: name.split("_")[0]).rename_axis(columns="state")
        keys = ["period", "state"]
        if len(set(self._scenarios.values())) > 1:
            scenarios = [self._scenarios[model] or model for model in table.index.get_level_values("model")]
            wanted = wanted.assign(scenario=scenarios).set_index("scenario", append=True)
            keys.insert(1, "scenario")
        return wanted.stack().groupby(keys, sort=False).agg(change_pct="mean", least_pct="min", most_pct="max")


def _read(
    source: Path, columns: dict[str, str], findings: Findings, baseline: Period | None, layout: Layout
) -> pd.DataFrame:
    try:
        return read_projections(source, columns, findings, baseline, layout)
    except InputError as error:
        hint = "Here, name the temperatures with `settings={'surface': NAME}` and `settings={'seabed': NAME}`."
        raise InputError(*error.problems, *([hint] if "columns." in str(error) else [])) from None


def _base_period(source: Path, periods: list[str], baseline: str | None) -> str:
    """The first, or the one that lies within the `baseline` years, or that holds its one year."""
    periods = sorted(periods)
    asked = period_in(baseline or "")
    fitting = [] if baseline else periods[:1]
    for name in periods if asked else ():
        period = period_in(name)
        if asked and period and (asked.holds(period) or (asked.first == asked.last and period.holds(asked))):
            fitting.append(name)
    if str(asked) in fitting:
        fitting = [str(asked)]
    if len(periods) < 2 or len(fitting) != 1:
        raise InputError(
            f"{source.name} has {listed(periods, 12)}. It needs a baseline period and a later one, as in"
            f" `settings={{'baseline': '{periods[0]}'}}`."
        )
    return fitting[0]


def _baseline_months(means: pd.DataFrame, model: str, base: str) -> pd.DataFrame:
    """The projection's, or else those of the historical run that it goes on from."""
    names = means.index.to_frame()
    in_base = names["period"] == base
    chosen = in_base & (names["model"] == model)
    if not chosen.any():
        source = names["source"][names["model"] == model].iloc[0]
        chosen = in_base & (names["source"] == source) & names["scenario"].map(is_historical)
    if chosen.sum() != 12:
        raise InputError(f"The model {model} has no {base}. Add it, or choose another baseline.")
    return means[chosen]


def _changes(later: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """By month: degrees to add, and factors for food."""
    later = later.reset_index(drop=True)
    before = before.reset_index(drop=True)
    ratios = (later / before.where(before > 0)).fillna(1.0)
    return (later - before).mask(np.broadcast_to(later.columns.isin(FOOD), later.shape), ratios)
