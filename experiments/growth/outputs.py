"""What each year's curve means for seabirds, and where the samples cannot support it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...calib import Doubt
from ...calib.problem import Tables
from ...calib.problem.parameters import Values
from ...model.growth import Curve, overlap_days
from ...observations.errors import listed
from ..study.settings import FILE
from .parameters import YearlyCurves, variation_of

FEWEST_DAYS = 4
_CURVE_STEP_DAYS = 5
# How far the tabulated curves reach beyond the first and last samples.
_CURVE_MARGIN_DAYS = 20
# The asymptote is extrapolated if sampling ends before this share of the growth is done.
_NEARLY_GROWN = 0.9
# The likelihood lets the values of single fish be negative, which does no harm this far from 0.
_SDS_ABOVE_ZERO = 4
_MOST_YEARS_LISTED = 20
_OR_REMOVE = "or remove those years from the table of lengths."


@dataclass(frozen=True)
class Seasons:
    """Each year's growing season. Called with parameter values, it gives the tables that every run writes."""

    curves: YearlyCurves
    samples: pd.DataFrame
    seabirds: pd.DataFrame
    end_of: Literal["asymptote", "growth"]  # availability ends at a share of this

    def yearly(self, values: Values) -> pd.DataFrame:
        """By year, the curve's estimates and the window in which seabirds can take the fish."""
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
        tables = {"years": yearly, "curves": self._lengths_by_day(values, yearly.index)}
        if len(self.seabirds):
            tables["overlap"] = self._overlap(yearly)
        return tables

    def _lengths_by_day(self, values: Values, years: pd.Index) -> pd.DataFrame:
        """Each year's curve, at regular days through the sampled season."""
        first_day = self.samples["day"].min() - _CURVE_MARGIN_DAYS
        last_day = self.samples["day"].max() + _CURVE_MARGIN_DAYS
        days = np.arange(first_day, last_day, _CURVE_STEP_DAYS)
        grid = pd.MultiIndex.from_product([years, days], names=["year", "day"])
        year_positions = np.asarray(grid.codes[0])
        curve = self.curves(values, year_positions)
        lengths = curve.length(grid.get_level_values("day").to_numpy())
        return pd.DataFrame({"length_mm": lengths}, grid)

    def _overlap(self, yearly: pd.DataFrame) -> pd.DataFrame:
        """By species and year, the days of chick rearing on which fish are available, and their share of it."""
        birds = self.seabirds
        windows = yearly.loc[birds["year"]]
        shared_days = overlap_days(
            windows["start_day"].to_numpy(),
            windows["end_day"].to_numpy(),
            birds["hatching_day"].to_numpy(),
            birds["rearing_days"].to_numpy(),
        )
        overlap = birds.assign(overlap_days=shared_days, overlap_index=shared_days / birds["rearing_days"])
        return overlap.set_index(["species", "year"])[["overlap_days", "overlap_index"]]

    def sparse_years(self) -> list[str]:
        """A warning of the years that have too few sampling days. It needs no fit."""
        n_days = self.samples.groupby("year")["day"].nunique()
        sparse = n_days.index[n_days < FEWEST_DAYS]
        if sparse.empty:
            return []
        text = (
            f"Fewer than {FEWEST_DAYS} sampling days cannot fix a curve, so it rests on the priors in:"
            f" {listed(sparse, _MOST_YEARS_LISTED)}. Add samples from other days, {_OR_REMOVE}"
        )
        return [Doubt("few-sampling-days", text)]

    def cautions(self, values: Values) -> list[str]:
        """Warnings of the years whose fitted curves cannot be trusted."""
        curve = self.curves(values)
        variation = variation_of(values)
        return [
            *self._impossible_seasons(self.yearly(values)),
            *self._extrapolated_seasons(curve),
            *self._too_wide("growth_mm", curve.growth_mm, "growth_sd", variation.growth_mm),
            *self._too_wide("inflection_day", curve.inflection_day, "inflection_sd", variation.inflection_day),
        ]

    def _impossible_seasons(self, yearly: pd.DataFrame) -> list[Doubt]:
        """A fatal warning if any window of availability reaches outside its year."""
        years = self._years_where((yearly["start_day"] < 1) | (yearly["end_day"] > 365))
        if not years:
            return []
        text = (
            f"IMPOSSIBLE: fish are available before 1 January, or still growing a year later, in: {years}. Do"
            " not use the estimates. If the lengths hold older fish, give their ages, or set age_0_up_to_mm in"
            f" {FILE}. Otherwise add samples from other days, {_OR_REMOVE}"
        )
        return [Doubt("impossible-season", text, "fatal")]

    def _extrapolated_seasons(self, curve: Curve) -> list[Doubt]:
        """Warnings of the years in which sampling missed the start of growth, or its end."""
        doubts = []
        sampling_days = self.samples.groupby("year")["day"]

        began_late = self._years_where(sampling_days.min() > curve.inflection_day)
        if began_late:
            text = (
                "Sampling began after the inflection, so settlement and growth rate are extrapolated in:"
                f" {began_late}. Add earlier samples, {_OR_REMOVE}"
            )
            doubts.append(Doubt("season-extrapolated", text))

        nearly_grown_day = curve.day_reaching(curve.hatch_mm + _NEARLY_GROWN * curve.growth_mm)
        ended_early = self._years_where(sampling_days.max() < nearly_grown_day)
        if ended_early:
            text = (
                f"Sampling ended before {_NEARLY_GROWN:.0%} of growth, so the asymptote and the end of availability are"
                f" extrapolated in: {ended_early}. Add later samples, {_OR_REMOVE}"
            )
            doubts.append(Doubt("season-extrapolated", text))
        return doubts

    def _too_wide(self, mean_name: str, means: np.ndarray | float, sd_name: str, sd: float) -> list[Doubt]:
        """A warning if fish vary so much about any year's mean that some would have a value below 0."""
        years = self._years_where(np.asarray(means) < _SDS_ABOVE_ZERO * sd)
        if not years:
            return []
        upper = np.min(means) / _SDS_ABOVE_ZERO / 2  # half of what would raise this warning again
        text = (
            f"{sd_name} is so large beside {mean_name} that some fish would have a value below 0, in: {years}. That"
            f" is a sign of older fish, so give their ages, or set age_0_up_to_mm in {FILE}. If all are of age"
            f" 0, set {sd_name} = {{ lower = {upper / 10:.2g}, upper = {upper:.2g} }} under [parameters]."
        )
        return [Doubt("variation-too-wide", text)]

    def _years_where(self, is_chosen: pd.Series | np.ndarray) -> str:
        """The chosen years as a list for a message, which is empty if there are none."""
        years = np.array(self.curves.years)
        return listed(years[np.asarray(is_chosen)], _MOST_YEARS_LISTED)
