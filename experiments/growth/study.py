"""The growth model bound to lengths at date."""

import dataclasses
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from ...calib import Problem
from ...calib.hold_out.folds import HoldOut
from ...calib.problem.kind import TRUSTED
from ...calib.problem.structure import Offers
from ...observations import Column, Findings, InputError, Layout, read_table
from ...observations.errors import counted
from ...observations.reading.units import MILLIMETRES
from ...observations.surveys.seasons import read_yearly
from ...observations.surveys.tables import AGE, COUNT, DATE, GEAR, samples_of, with_count, with_gear
from ..forecast.known import Known
from ..study import Study
from ..study.folder import StudyFolder
from ..study.groups import Grouping, as_families
from ..study.parameters import configured, only_those_of
from ..study.settings import FILE, Section, Settings, validated
from .age_zero import of_age_zero, sign_of_older_fish
from .forecast import known_of
from .haul_errors import haul_likelihood, haul_parameters
from .inputs import SpeciesSettings, read_seabirds
from .likelihood import sample_likelihood
from .outputs import Seasons
from .parameters import YEARLY, YearlyCurves, default_parameters
from .predictor import UNITS, predictor_of

# If no length reaches this, the lengths may be in cm.
_LONGEST_IN_CM = 25
_LENGTHS = (
    DATE,
    GEAR,
    Column("length_mm", units=MILLIMETRES, above=0, at_most=500),
    COUNT,
    dataclasses.replace(AGE, optional=True, blanks=True),
)


class GrowthLikelihoodSettings(Section):
    """The keys under [likelihood]."""

    haul_effect: bool = False


class GrowthSettings(Settings):
    """The keys of a growth study.toml."""

    availability_ends_at: Literal["asymptote", "growth"] = "asymptote"
    age_0_up_to_mm: list[tuple[PositiveFloat, PositiveFloat]] | None = None
    all_age_0: bool = False
    likelihood: GrowthLikelihoodSettings = GrowthLikelihoodSettings()
    lengths: Layout = Layout()
    seabirds: Layout = Layout()
    covariates: Layout = Layout()
    species: dict[str, SpeciesSettings] = {}


class GrowthStudy(Study):
    """Samples of lengths in the first summer, with any seabirds' breeding dates and yearly covariates."""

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
            if folder.until is not None:
                fish = fish[fish["date"] <= folder.until]
            self.samples = _samples(_usable_fish(fish, settings, findings))
        with findings.gathering():
            seabirds = read_seabirds(folder, settings.seabirds, settings.species)
        with findings.gathering():
            covariates = folder.optional_table("covariates", settings.covariates)
            if covariates is not None:
                self.covariates = read_yearly(covariates, settings.covariates, findings)
        findings.raise_problems()

        years = sorted(self.samples["year"].unique())
        self._configure_parameters(years, findings)
        seabirds = _in_years(seabirds, years, findings)
        self.seasons = Seasons(YearlyCurves(years), self.samples, seabirds, settings.availability_ends_at)
        findings.warnings += self.seasons.sparse_years()

    def _configure_parameters(self, years: list[int], findings: Findings) -> None:
        """Sets the parameters and their families, from the defaults and study.toml."""
        gears = sorted(self.samples["gear"].unique())
        defaults = default_parameters(years, gears)
        if self.settings.likelihood.haul_effect:
            defaults += haul_parameters()
        groupings = dict.fromkeys(YEARLY, Grouping("year", years))
        settings = self.settings if self._folder.until is None else only_those_of(defaults, self.settings)
        parameters = configured(defaults, settings, findings, groupings)
        findings.raise_problems()
        self.parameters, self.families = as_families(parameters, groupings, findings)
        findings.raise_problems()

    def problem(self) -> Problem:
        observations = _observations(self.samples)
        if self.settings.likelihood.haul_effect:
            likelihood = haul_likelihood(observations, self.parameters)
        else:
            likelihood = sample_likelihood(observations)
        of_model = [parameter for parameter in self.parameters if parameter.role == "model"]
        return self.make_problem(
            of_model,
            observations,
            predictor_of(self.samples, self.seasons.curves),
            units=UNITS,
            details=self.seasons,
            cautions=self.seasons.cautions,
            likelihood=likelihood,
        )

    def methods(self) -> dict[str, str]:
        return {"Model": self._model_in_words(), "Data": self._data_in_words()}

    def _model_in_words(self) -> str:
        values = {parameter.name: parameter.value for parameter in self.parameters}
        end = "asymptotic length" if self.settings.availability_ends_at == "asymptote" else "growth"
        return (
            "We used the hierarchical Gompertz model of growth in age-0 sandeel of Régnier et al. (2024), with"
            " one curve for each year. Differences between fish were integrated out by Gauss-Hermite quadrature. Fish"
            f" counted as available to seabirds from {values['available_from_mm']:g} mm until they reached"
            f" {values['available_until_share']:.0%} of their {end}."
        )

    def _data_in_words(self) -> str:
        contents = self.contents()
        text = (
            f"The data were the lengths of {contents['fish']:,} fish in {counted(contents['samples'], 'sample')}"
            f" (years: {contents['years']}; gears: {contents['gears']})."
        )
        limits = self.settings.age_0_up_to_mm
        if limits:
            points = ", ".join(f"{mm:g} mm on day {day:g}" for day, mm in limits)
            text += f" Unaged fish were taken as age 0 if no longer than the line through {points}."
        return text

    def offers(self) -> Offers:
        offers = super().offers()
        if self.settings.likelihood.haul_effect:
            return offers
        remedy = f"If the fish of one haul are alike, put haul_effect = true under [likelihood] in {FILE}."
        return offers._replace(scatter_remedy=remedy)

    def remedies(self) -> dict[str, str]:
        gears = self.samples["gear"]
        if gears.nunique() < 2:
            return {}
        return {
            "gear": "A gear that catches only the larger or the smaller fish biases the curve. To leave it out, list"
            f' the others under [lengths] in {FILE}, as in where.gear = ["{gears.iloc[0]}"].'
        }

    def known(self) -> Known:
        return known_of(self.samples, [parameter for parameter in self.parameters if parameter.role == "model"])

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


def _usable_fish(fish: pd.DataFrame, settings: GrowthSettings, findings: Findings) -> pd.DataFrame:
    """The rows of age-0 fish, each with a gear and a count. Signs of older fish or of the wrong unit are problems."""
    source = fish.attrs["source"]
    fish = with_gear(fish, findings.notes)
    fish = with_count(fish, settings.lengths, findings)
    fish = of_age_zero(fish, settings.age_0_up_to_mm, findings)
    if not settings.all_age_0:
        sign = sign_of_older_fish(fish)
        if sign:
            findings.problems.append(sign)
    fish = fish[fish["count"] > 0]
    if fish.empty:
        raise InputError(f"{source}: it has no age-0 fish. Add some.")

    longest = fish["length_mm"].max()
    has_stated_unit = "length" in settings.lengths.units or "length_mm" in settings.lengths.units
    if longest < _LONGEST_IN_CM and not has_stated_unit:
        findings.problems.append(
            f"{source}: no fish is longer than {longest:g} mm, so these may be cm. Say which, with"
            f' units.length = "cm" or units.length = "mm" under [lengths] in {FILE}.'
        )
    return fish


def _samples(fish: pd.DataFrame) -> pd.DataFrame:
    """The count, mean and standard deviation for each year, day and gear."""
    total = fish["length_mm"] * fish["count"]
    fish = fish.assign(
        year=fish["date"].dt.year,
        day=fish["date"].dt.day_of_year,
        total=total,
        squares=total * fish["length_mm"],
    )
    sums = fish.groupby(["year", "day", "gear"])[["count", "total", "squares"]].sum()
    mean = sums["total"] / sums["count"]
    variance = sums["squares"] / sums["count"] - mean**2
    sd = np.sqrt(np.maximum(variance, 0))
    return pd.DataFrame({"n_fish": sums["count"], "mean_length": mean, "length_sd": sd}).reset_index()


def _in_years(seabirds: pd.DataFrame, years: list[int], findings: Findings) -> pd.DataFrame:
    """The seabirds' seasons in the years that have lengths, with a note of how many others there are."""
    has_lengths = seabirds["year"].isin(years)
    if not has_lengths.all():
        left_out = counted((~has_lengths).sum(), "seabird season")
        findings.notes.append(f"No overlap is given for {left_out}, from years without lengths.")
    return seabirds[has_lengths]


def _observations(samples: pd.DataFrame) -> pd.DataFrame:
    """A row for every sample's mean, and then one for every sample's standard deviation."""
    observations = samples.melt(
        id_vars=["year", "day", "gear", "n_fish"], value_vars=list(UNITS), var_name="quantity", value_name="observed"
    )
    year_and_day = (1000 * observations["year"] + observations["day"]).astype(str)
    observations["month"] = pd.to_datetime(year_and_day, format="%Y%j").dt.month
    return observations
