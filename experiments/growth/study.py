"""The growth model bound to lengths at date."""

import dataclasses
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from ...calib import Problem
from ...calib.hold_out.folds import HoldOut
from ...calib.problem.kind import TRUSTED
from ...calib.problem.parameters import Values
from ...calib.problem.structure import Offers
from ...model.growth import length_moments
from ...observations import Column, Findings, InputError, Layout, read_table
from ...observations.errors import counted
from ...observations.reading.units import MILLIMETRES
from ...observations.surveys.seasons import read_yearly
from ...observations.surveys.tables import AGE, COUNT, DATE, GEAR, samples_of, with_count, with_gear
from ..study import Study
from ..study.folder import StudyFolder
from ..study.groups import Grouping, as_families
from ..study.parameters import configured
from ..study.settings import FILE, Section, Settings, validated
from .age_zero import of_age_zero, sign_of_older_fish
from .haul_errors import haul_likelihood, haul_parameters
from .inputs import SpeciesSettings, read_seabirds
from .likelihood import sample_likelihood
from .outputs import Seasons
from .parameters import YEARLY, YearlyCurves, default_parameters, variation_of

UNITS = {"mean_length": "mm", "length_sd": "mm"}
_LONGEST_IN_CM = 25
_LENGTHS = (
    DATE,
    GEAR,
    Column("length_mm", units=MILLIMETRES, above=0, at_most=500),
    COUNT,
    dataclasses.replace(AGE, optional=True, blanks=True),
)


class GrowthLikelihoodSettings(Section):
    haul_effect: bool = False


class GrowthSettings(Settings):
    availability_ends_at: Literal["asymptote", "growth"] = "asymptote"
    age_0_up_to_mm: list[tuple[PositiveFloat, PositiveFloat]] | None = None
    all_age_0: bool = False
    likelihood: GrowthLikelihoodSettings = GrowthLikelihoodSettings()
    lengths: Layout = Layout()
    seabirds: Layout = Layout()
    covariates: Layout = Layout()
    species: dict[str, SpeciesSettings] = {}


class GrowthStudy(Study):
    kind = TRUSTED

    def __init__(self, folder: StudyFolder) -> None:
        settings = validated(GrowthSettings, folder.content)
        findings = folder.findings
        super().__init__(folder, settings)
        self.settings = settings
        self.covariates: pd.DataFrame | None = None
        with findings.gathering():
            source = folder.table("lengths", settings.lengths)
            fish = read_table(source, _LENGTHS, settings.lengths, findings, samples_of(_LENGTHS))
            self.samples = _samples(fish, settings, findings)
        with findings.gathering():
            seabirds = read_seabirds(folder, settings.seabirds, settings.species)
        with findings.gathering():
            covariates = folder.optional_table("covariates", settings.covariates)
            if covariates is not None:
                self.covariates = read_yearly(covariates, settings.covariates, findings)
        findings.raise_problems()

        years, gears = (sorted(self.samples[key].unique()) for key in ("year", "gear"))
        groupings = dict.fromkeys(YEARLY, Grouping("year", years))
        defaults = default_parameters(years, gears) + (haul_parameters() if settings.likelihood.haul_effect else [])
        parameters = configured(defaults, settings, findings, groupings)
        findings.raise_problems()
        self.parameters, self.families = as_families(parameters, groupings, findings)
        findings.raise_problems()
        matched = seabirds["year"].isin(years)
        if not matched.all():
            findings.notes.append(
                f"No overlap is given for {counted((~matched).sum(), 'seabird season')}, from years without lengths."
            )
        self.seasons = Seasons(YearlyCurves(years), self.samples, seabirds[matched], settings.availability_ends_at)
        findings.warnings += self.seasons.sparse_years()

    def problem(self) -> Problem:
        samples = self.samples
        curves = self.seasons.curves
        observations = samples.melt(["year", "day", "gear", "n_fish"], list(UNITS), "quantity", "observed")
        year_and_day = (1000 * observations["year"] + observations["day"]).astype(str)
        observations["month"] = pd.to_datetime(year_and_day, format="%Y%j").dt.month
        year = np.searchsorted(curves.years, samples["year"])
        day = samples["day"].to_numpy(float)
        gear, gears = pd.factorize(samples["gear"])
        errors = [f"gear_sd[{name}]" for name in gears]

        def predict(values: Values) -> np.ndarray:
            mean, variance = length_moments(curves(values, year), variation_of(values), day)
            return np.concatenate([mean, np.sqrt(variance + np.array([values[name] for name in errors])[gear] ** 2)])

        if self.settings.likelihood.haul_effect:
            likelihood = haul_likelihood(observations, self.parameters)
        else:
            likelihood = sample_likelihood(observations)
        of_model = [parameter for parameter in self.parameters if parameter.role == "model"]
        return self.make_problem(
            of_model,
            observations,
            predict,
            units=UNITS,
            details=self.seasons,
            cautions=self.seasons.cautions,
            likelihood=likelihood,
        )

    def methods(self) -> dict[str, str]:
        read = self.contents()
        limits = self.settings.age_0_up_to_mm
        points = ", ".join(f"{mm:g} mm on day {day:g}" for day, mm in limits or ())
        held = {p.name: p.value for p in self.parameters}
        end = "asymptotic length" if self.settings.availability_ends_at == "asymptote" else "growth"
        return {
            "Model": "We used the hierarchical Gompertz model of growth in age-0 sandeel of Régnier et al. (2024), with"
            " one curve for each year. Differences between fish were integrated out by Gauss-Hermite quadrature. Fish"
            f" counted as available to seabirds from {held['available_from_mm']:g} mm until they reached"
            f" {held['available_until_share']:.0%} of their {end}.",
            "Data": f"The data were the lengths of {read['fish']:,} fish in {counted(read['samples'], 'sample')}"
            f" (years: {read['years']}; gears: {read['gears']})."
            + (f" Unaged fish were taken as age 0 if no longer than the line through {points}." if limits else ""),
        }

    def offers(self) -> Offers:
        if self.settings.likelihood.haul_effect:
            return super().offers()
        remedy = f"If the fish of one haul are alike, put haul_effect = true under [likelihood] in {FILE}."
        return super().offers()._replace(scatter_remedy=remedy)

    def remedies(self) -> dict[str, str]:
        if self.samples["gear"].nunique() < 2:
            return {}
        return {
            "gear": "A gear that catches only the larger or the smaller fish biases the curve. To leave it out, list"
            f' the others under [lengths] in {FILE}, as in where.gear = ["{self.samples["gear"].iloc[0]}"].'
        }

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        return HoldOut(alike=("month",))

    def contents(self) -> dict[str, Any]:
        years = self.seasons.curves.years
        return {
            "fish": round(self.samples["n_fish"].sum()),
            "samples": len(self.samples),
            "years": f"{len(years)}, from {years[0]} to {years[-1]}",
            "gears": ", ".join(self.samples["gear"].unique()),
            "seabirds": ", ".join(self.seasons.seabirds["species"].unique()) or "none",
            "covariates": "none" if self.covariates is None else ", ".join(self.covariates),
        }


def _samples(fish: pd.DataFrame, settings: GrowthSettings, findings: Findings) -> pd.DataFrame:
    """The count, mean and standard deviation for each year, day and gear."""
    fish, name = with_count(with_gear(fish, findings.notes), settings.lengths, findings), fish.attrs["source"]
    fish = of_age_zero(fish, settings.age_0_up_to_mm, findings)
    sign = None if settings.all_age_0 else sign_of_older_fish(fish)
    if sign:
        findings.problems.append(sign)
    fish = fish[fish["count"] > 0]
    if fish.empty:
        raise InputError(f"{name}: it has no age-0 fish. Add some.")
    has_stated_unit = bool({"length", "length_mm"} & settings.lengths.units.keys())
    if fish["length_mm"].max() < _LONGEST_IN_CM and not has_stated_unit:
        findings.problems.append(
            f"{name}: no fish is longer than {fish['length_mm'].max():g} mm, so these may be cm. Say which, with"
            f' units.length = "cm" or units.length = "mm" under [lengths] in {FILE}.'
        )
    fish = fish.assign(
        year=fish["date"].dt.year, day=fish["date"].dt.day_of_year, total=fish["length_mm"] * fish["count"]
    )
    sums = (
        fish.assign(squares=fish["total"] * fish["length_mm"])
        .groupby(["year", "day", "gear"])[["count", "total", "squares"]]
        .sum()
    )
    mean = sums["total"] / sums["count"]
    sd = np.sqrt(np.maximum(sums["squares"] / sums["count"] - mean**2, 0))
    return pd.DataFrame({"n_fish": sums["count"], "mean_length": mean, "length_sd": sd}).reset_index()
