"""The average cohort under climate projections, by decade."""

from pathlib import Path

import numpy as np
import pandas as pd

from ....calib.problem import Tables
from ....calib.problem.parameters import Values
from ....observations import Findings, InputError
from ....observations.errors import counted, listed
from ....observations.prepare.projections import period_of, read_projections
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
    ) -> None:
        findings, young, timeline = Findings(), recruits(study.cohorts), study.timeline
        named = {"surface_temp": surface, "seabed_temp": seabed} if surface and seabed else {"temp": surface or seabed}
        means = _read(projections, {key: name for key, name in named.items() if name}, findings)
        periods = sorted(means.index.unique("period"))
        base = period_of(baseline) if baseline else periods[0]
        if len(periods) < 2 or base not in periods:
            raise InputError(
                f"{projections.name} has {listed(periods, 12)}. It needs a baseline period and a later one, as in"
                f" `settings={{'baseline': {periods[0]}}}`."
            )
        self._changes = {
            key: _changes(own.droplevel([0, 1]), means, key[0], base) for key, own in means.groupby(["model", "period"])
        }
        real = in_own_years(young, timeline, study.solver)
        self._cohort = real or in_the_average_year(young, timeline, study.solver)
        food = "Food changed by the projected ratios." if means.columns.isin(FOOD).any() else "Food stayed as it was."
        models = means.index.unique("model")
        study.warnings += findings.warnings
        self.notes = [f"Changes are from {base}, in {listed(models, 12)}. {food}"]
        years = f"the years that {len(real.years)} year classes lived through" if real else "the study's average year"
        self.description = (
            f"For each of {counted(len(models), 'climate model')}, we took each month's change in temperature from"
            f" {base} to each later period, and added it to {years}. {food} The age-0 cohorts were pooled in equal"
            f" numbers, and followed to the next {timeline.hemisphere.named(7, 1)}. Survival counts starvation only."
        )

    def __call__(self, values: Values) -> Tables:
        timeline, today = self._cohort.timeline, self._cohort.state(values)
        present, day, rows = timeline.drivers_at(values), timeline.table.index.day_of_year, {}
        for (model, period), monthly in self._changes.items():
            daily = {str(name): np.interp(day, _MID_MONTHS, own, period=YEAR) for name, own in monthly.items()}
            changed = {
                name: getattr(present, name) * x if name in FOOD else getattr(present, name) + x
                for name, x in daily.items()
            }
            state = self._cohort.state(values, present._replace(**changed))
            rows[period, model] = [monthly[TEMPERATURES[0]].mean(), *state, *100 * (state / today - 1)]
        changes = [f"{name.split('_')[0]}_change_pct" for name in STATES]
        table = pd.DataFrame.from_dict(rows, "index", columns=["warming_c", *STATES, *changes])
        table = table.set_axis(pd.MultiIndex.from_tuples(rows, names=["period", "model"])).sort_index()
        wanted = table[["weight_change_pct", "survival_change_pct", "biomass_change_pct"]]
        stacked = wanted.rename(columns=lambda name: name.split("_")[0]).rename_axis(columns="state").stack()
        spread = stacked.groupby(["period", "state"], sort=False).agg(
            change_pct="mean", least_pct="min", most_pct="max"
        )
        return {"climate_by_decade": spread, "climate": table}


def _read(source: Path, columns: dict[str, str], findings: Findings) -> pd.DataFrame:
    try:
        return read_projections(source, columns, findings)
    except InputError as error:
        hint = "Here, name the temperatures with `settings={'surface': NAME}` and `settings={'seabed': NAME}`."
        raise InputError(*error.problems, *([hint] if "columns." in str(error) else [])) from None


def _changes(later: pd.DataFrame, means: pd.DataFrame, model: str, base: str | None) -> pd.DataFrame:
    """By month: degrees to add, and factors for food."""
    if (model, base, 1) not in means.index:
        raise InputError(f"The model {model} has no {base}. Add it, or choose another baseline.")
    before = means.loc[(model, base)]
    ratios = (later / before.where(before > 0)).fillna(1.0)
    return (later - before).mask(np.broadcast_to(later.columns.isin(FOOD), later.shape), ratios)
