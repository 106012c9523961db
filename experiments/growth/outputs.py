"""What each year's curve means for seabirds, and where the samples cannot support it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...calib import Doubt
from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...model.growth import overlap_days
from ...observations.errors import listed
from ..study.settings import FILE
from .parameters import YearlyCurves, variation_of

FEWEST_DAYS = 4
_CURVE_STEP_DAYS = 5
# The likelihood lets the values of single fish be negative, which does no harm this far from 0.
_SDS_ABOVE_ZERO = 4
_OR_REMOVE = "or remove those years from the table of lengths."


@dataclass(frozen=True)
class Seasons:
    curves: YearlyCurves
    samples: pd.DataFrame
    seabirds: pd.DataFrame
    end_of: Literal["asymptote", "growth"]

    def yearly(self, values: Values) -> pd.DataFrame:
        curve = self.curves(values)
        start, end = curve.availability(values["available_from_mm"], values["available_until_share"], self.end_of)
        columns = {
            "asymptote_mm": curve.hatch_mm + curve.growth_mm,
            "growth_rate": curve.rate,
            "settlement_day": curve.inflection_day,
            "start_day": start,
            "end_day": end,
            "window_days": np.nan_to_num(end - start),
            "empty_window": np.isnan(start),
        }
        return pd.DataFrame(columns, pd.Index(self.curves.years, name="year"))

    def __call__(self, values: Values) -> Tables:
        yearly = self.yearly(values)
        birds = self.seabirds
        days = np.arange(self.samples["day"].min() - 20, self.samples["day"].max() + 20, _CURVE_STEP_DAYS)
        grid = pd.MultiIndex.from_product([yearly.index, days], names=["year", "day"])
        lengths = self.curves(values, np.asarray(grid.codes[0])).length(grid.get_level_values("day").to_numpy())
        tables = {"years": yearly, "curves": pd.DataFrame({"length_mm": lengths}, grid)}
        if len(birds):
            start, end = yearly.loc[birds["year"], ["start_day", "end_day"]].to_numpy().T
            shared = overlap_days(start, end, birds["hatching_day"].to_numpy(), birds["rearing_days"].to_numpy())
            overlap = birds.assign(overlap_days=shared, overlap_index=shared / birds["rearing_days"])
            tables["overlap"] = overlap.set_index(["species", "year"])[["overlap_days", "overlap_index"]]
        return tables

    def sparse_years(self) -> list[str]:
        """What can be told before fitting."""
        days = self.samples.groupby("year")["day"].nunique()
        sparse = days.index[days < FEWEST_DAYS]
        if sparse.empty:
            return []
        text = (
            f"Fewer than {FEWEST_DAYS} sampling days cannot fix a curve, so it rests on the priors in:"
            f" {listed(sparse, 20)}. Add samples from other days, {_OR_REMOVE}"
        )
        return [Doubt("few-sampling-days", text)]

    def cautions(self, values: Values) -> list[str]:
        curve = self.curves(values)
        variation = variation_of(values)
        days = self.samples.groupby("year")["day"]
        yearly = self.yearly(values)
        doubts: list[str] = []

        impossible = self._years_where((yearly["start_day"] < 1) | (yearly["end_day"] > 365))
        if impossible:
            text = (
                f"IMPOSSIBLE: fish are available before 1 January, or still growing a year later, in: {impossible}. Do"
                " not use the estimates. If the lengths hold older fish, give their ages, or set age_0_up_to_mm in"
                f" {FILE}. Otherwise add samples from other days, {_OR_REMOVE}"
            )
            doubts.append(Doubt("impossible-season", text, "fatal"))

        began_late = self._years_where(days.min() > curve.inflection_day)
        if began_late:
            text = (
                "Sampling began after the inflection, so settlement and growth rate are extrapolated in:"
                f" {began_late}. Add earlier samples, {_OR_REMOVE}"
            )
            doubts.append(Doubt("season-extrapolated", text))

        ended_early = self._years_where(days.max() < curve.day_reaching(curve.hatch_mm + 0.9 * curve.growth_mm))
        if ended_early:
            text = (
                "Sampling ended before 90% of growth, so the asymptote and the end of availability are extrapolated"
                f" in: {ended_early}. Add later samples, {_OR_REMOVE}"
            )
            doubts.append(Doubt("season-extrapolated", text))

        for mean, sd, means, spread in (
            ("growth_mm", "growth_sd", curve.growth_mm, variation.growth_mm),
            ("inflection_day", "inflection_sd", curve.inflection_day, variation.inflection_day),
        ):
            near_zero = self._years_where(means < _SDS_ABOVE_ZERO * spread)
            if near_zero:
                upper = np.min(means) / _SDS_ABOVE_ZERO / 2
                text = (
                    f"{sd} is so large beside {mean} that some fish would have a value below 0, in: {near_zero}. That"
                    f" is a sign of older fish, so give their ages, or set age_0_up_to_mm in {FILE}. If all are of age"
                    f" 0, set {sd} = {{ lower = {upper / 10:.2g}, upper = {upper:.2g} }} under [parameters]."
                )
                doubts.append(Doubt("variation-too-wide", text))
        return doubts

    def _years_where(self, chosen: pd.Series | np.ndarray) -> str:
        return listed(np.array(self.curves.years)[np.asarray(chosen)], 20)
