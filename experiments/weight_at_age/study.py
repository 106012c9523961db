"""A stock's weights or lengths at age, with no model of how its fish grow."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from pydantic import Field

from ...calib import Driver, Likelihood, Problem
from ...calib.hold_out.folds import HoldOut
from ...calib.problem.error_models.base import Rows
from ...calib.problem.kind import TRUSTED
from ...calib.problem.likelihoods import likelihood_from
from ...calib.problem.observations import observation_table
from ...calib.problem.parts import Part
from ...calib.problem.problem import ForwardModel
from ...observations import InputError, Layout
from ...observations.errors import counted, listed
from ...observations.surveys.seasons import read_yearly
from ..forecast.covariates import FEWEST_YEARS, usable_covariates
from ..forecast.known import QUANTITIES, Known
from ..forecast.time_axis import TimeAxis
from ..study import Study
from ..study.folder import StudyFolder
from ..study.parameters import POSITIVE, check_ranges, configured, only_those_of
from ..study.settings import Settings, validated
from .errors import FieldErrors, Fields
from .levels import UNITS, Levels
from .outputs import Outputs
from .surveys import SizesLayout, read_surveys

_FEWEST_YEARS = 3
_LABELS = ["date", "year", "season", "gear", "age", "year_class", "quantity", "observed"]


class WeightAtAgeSettings(Settings):
    """The keys of its study.toml."""

    first_month: int = Field(default=1, ge=1, le=12)
    fish: SizesLayout = SizesLayout()
    covariates: Layout = Layout()


class WeightAtAgeStudy(Study):
    """Each survey's mean size at each age, and any yearly covariates."""

    kind = TRUSTED

    def __init__(self, folder: StudyFolder) -> None:
        settings = validated(WeightAtAgeSettings, folder.content)
        super().__init__(folder, settings)
        self.settings = settings
        self._axis = TimeAxis(first_month=settings.first_month)
        self.surveys = read_surveys(folder, settings.fish, self._axis)
        n_years = self.surveys["year"].nunique()
        if n_years < _FEWEST_YEARS:
            raise InputError(
                f"The fish are of {counted(n_years, 'year')}, which cannot show how one year differs from another. Add"
                f" earlier years, to make {_FEWEST_YEARS} or more."
            )
        self.covariates = self._read_covariates(folder)
        self._levels = Levels(self.surveys, self.covariates)

        defaults = self._levels.parameters()
        if folder.until is not None:
            settings = only_those_of(defaults, settings)
        self.parameters = configured(defaults, settings, folder.findings)
        check_ranges(self.parameters, dict.fromkeys(UNITS, POSITIVE), folder.findings)
        folder.findings.raise_problems()
        self._fields = {}
        for quantity, places in self.surveys.groupby("quantity").indices.items():
            of_quantity = replace(self.known(), surveyed=self.surveys.iloc[places])
            self._fields[str(quantity)] = Fields(of_quantity, self._levels.design()[places])

    def _read_covariates(self, folder: StudyFolder) -> pd.DataFrame | None:
        """Those that vary over enough of the surveyed years. None if there are none."""
        source = folder.optional_table("covariates", self.settings.covariates)
        if source is None:
            return None
        covariates = read_yearly(source, self.settings.covariates, folder.findings)
        usable = usable_covariates(covariates, self.surveys["year"].to_numpy())
        unused = covariates.columns.difference(usable.columns)
        if len(unused):
            self.notes.append(
                f"Did not use {listed(unused)}. A covariate must vary over {FEWEST_YEARS} or more surveyed years."
            )
        return usable if usable.shape[1] else None

    def problem(self) -> Problem:
        observations = self.surveys[_LABELS]
        return self.make_problem(
            self.parameters,
            observations,
            self._levels,
            units={quantity: UNITS[quantity] for quantity in self._fields},
            details=Outputs(self.surveys, self._levels, self._fields),
            likelihood=self._likelihood(observation_table(observations)),
            vectorised=True,
        )

    def _likelihood(self, observations: pd.DataFrame) -> Likelihood:
        parts = []
        for quantity, fields in self._fields.items():
            table = observations[observations["quantity"] == quantity]
            parts.append(Part(partial(FieldErrors, fields=fields), Rows(table, share=table["observed"].to_numpy() > 0)))
        objective = Likelihood(observations, errors="log-normal").objective
        samples = self.surveys[["count", "standard_error"]].astype("<f4").to_numpy().tolist()
        return likelihood_from(objective, parts, ["departures", samples])

    def known(self) -> Known:
        return Known(
            self.surveys.drop(columns=["year", "season"]),
            self._axis,
            has_ages=True,
            quantities=QUANTITIES,
            covariates=self.covariates,
            has_plus_group=bool(self.settings.fish.plus_group),
        )

    def contents(self) -> dict[str, Any]:
        rows = self.surveys
        plus = "+" if self.settings.fish.plus_group else ""
        return {
            "years": f"{rows['year'].nunique()}, from {rows['year'].min()} to {rows['year'].max()}",
            "ages": f"{rows['age'].min()} to {rows['age'].max()}{plus}",
            "seasons": ", ".join(sorted(rows["season"].unique())),
            "gears": ", ".join(rows["gear"].unique()),
            "covariates": "none" if self.covariates is None else ", ".join(self.covariates),
        }

    def methods(self) -> dict[str, str]:
        model = "Each age had its own usual size in each season and gear. No model of growth was assumed."
        if self.covariates is not None:
            model += (
                " Its logarithm also changed in line with each covariate: in the same year, in the year before, and"
                " over the year class's life."
            )
        contents = self.contents()
        data = f"The data were {len(self.surveys):,} means at ages {contents['ages']} (years: {contents['years']})."
        if self.surveys["standard_error"].notna().any():
            data += " Their standard errors were added to their scatter."
        if self.surveys["count"].nunique() > 1:
            data += " Those of fewer fish could scatter more."
        return {"Model": model, "Data": data}

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        return HoldOut(alike=("age", "season", "gear"))

    def drivers(self) -> dict[str, Driver]:
        if self.covariates is None:
            return {}
        return {
            str(name): Driver.of_model(series.dropna(), self._model_under) for name, series in self.covariates.items()
        }

    def _model_under(self, series: pd.Series) -> ForwardModel:
        levels = self._levels.under(series)
        return ForwardModel(levels, Outputs(self.surveys, levels, self._fields))
