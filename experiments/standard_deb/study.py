"""A study of one species by standard DEB theory."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Driver, Likelihood, Output, Problem
from ...calib.errors import in_words
from ...calib.hold_out.folds import HoldOut
from ...calib.problem.kind import TRUSTED
from ...calib.problem.loss_sets import LossSets
from ...calib.problem.problem import ForwardModel
from ...calib.problem.structure import Offers
from ...observations import InputError
from ...observations.errors import counted, listed
from ..forecast.known import QUANTITIES as FORECAST_QUANTITIES
from ..forecast.known import Known
from ..forecast.time_axis import TimeAxis
from ..ode.design import Design
from ..ode.drivers import drivers_in
from ..own.study import as_mistakes_of_the_study
from ..study import Study
from ..study.folder import StudyFolder
from ..study.settings import validated
from ..weight_at_age.surveys import read_surveys
from .data import IMPLIED, SURVEY_FOOD, check_births, check_temperatures, read_data, survey_rows
from .forcing import DRIVERS, design_for, driven_rows, is_dated, read_drivers, with_every_driver
from .forecast import GrowthMechanism
from .likelihood import likelihood_of
from .outputs import Outputs, trait_rows
from .parameters import LIMITS, axes_for, parameters_for
from .predictor import Predictor
from .pseudo_data import as_pseudo_data, pseudo_table
from .quantities import QUANTITIES, quantity_called, quantity_of
from .settings import StandardDebSettings
from .survey_errors import survey_fields

_HEADERS = ["quantity", "set", "x", "observed", "temp_c", "food", "sex", "error_weight", "sd"]
_OF_SURVEYS = ["date", "year", "season", "gear", "age", "year_class"]


class StandardDebStudy(Study):
    """Single traits and curves in observations.csv, survey means in fish.csv, or both."""

    kind = TRUSTED

    def __init__(self, folder: StudyFolder) -> None:
        settings = validated(StandardDebSettings, folder.content)
        super().__init__(folder, settings)
        self.settings = settings
        source = folder.optional_table("drivers", settings.drivers)
        self._drivers = None if source is None else read_drivers(source, settings, folder.findings)
        self._surveys = self._read_surveys(folder)
        self._fields = {}
        if self._surveys is not None:
            self._fields = survey_fields(self._known_surveys(), self._surveys["x"].to_numpy())
        self.rows = self._read_rows(folder)

        is_driven = np.zeros(len(self.rows), bool) if self._drivers is None else driven_rows(self.rows, self._drivers)
        check_temperatures(self.rows[~is_driven])
        self._design = self._design_of(self.rows[is_driven], folder)
        self.predictor = Predictor(
            self.rows, is_driven, self._design and with_every_driver(self._design, settings.temp_c)
        )

        self._observations = self._as_observations()
        with as_mistakes_of_the_study():
            spreads = likelihood_of(self._observations, self._fields, None, None).parameters
        prey = None if self._drivers is None or "prey" not in self._drivers else self._drivers["prey"].mean()
        self.parameters = parameters_for(self.rows, self._pseudo, settings, prey, spreads, folder.findings)
        names = [parameter.name for parameter in self.parameters]
        knows_ageing = "h_a" in settings.parameters or (self.rows["quantity"] == "am").any()
        self.traits = trait_rows(self._usual_temperature(), names, knows_ageing)
        self._outputs = Outputs(self.traits, self.rows[~is_driven])

    def _read_surveys(self, folder: StudyFolder) -> pd.DataFrame | None:
        settings = self.settings
        if folder.optional_table("fish", settings.fish) is None:
            return None
        surveys = survey_rows(read_surveys(folder, settings.fish, TimeAxis()), settings, self._survey_food())
        check_births(surveys, settings, self.notes)
        drivers = self._dated_drivers()
        if drivers is None:
            return surveys
        given = drivers.dropna(subset=[name for name in DRIVERS if name in drivers])
        first_day = given.select_dtypes("datetime").iloc[:, 0].min()
        is_covered = surveys["born"] >= first_day
        if not is_covered.any():
            raise InputError("Every surveyed fish was born before the drivers begin. Add drivers from their birth on.")
        if not is_covered.all():
            classes = listed(np.unique(surveys["year_class"][~is_covered]))
            self.notes.append(f"Left out the year classes {classes}, which were born before the drivers begin.")
        return surveys[is_covered].reset_index(drop=True)

    def _dated_drivers(self) -> pd.DataFrame | None:
        return self._drivers if self._drivers is not None and is_dated(self._drivers) else None

    def _survey_food(self) -> str:
        """The surveyed fish have a food level of their own, unless the drivers give their food."""
        drivers = self._dated_drivers()
        is_given = drivers is not None and ("food" in drivers or "prey" in drivers)
        return "f" if is_given and SURVEY_FOOD not in self.settings.parameters else SURVEY_FOOD

    def _read_rows(self, folder: StudyFolder) -> pd.DataFrame:
        """Those of observations.csv and then the surveys, with any that have `fields` last."""
        parts = []
        pseudo = None
        if self._surveys is None or folder.optional_table("observations", self.settings.observations) is not None:
            source = folder.table("observations", self.settings.observations)
            rows, pseudo = read_data(source, self.settings, folder.findings)
            parts.append(rows)
            self._warn_of_implied(rows, folder)
        self._pseudo = pseudo_table(pseudo)
        if self._surveys is not None:
            by_quantity = dict(list(self._surveys.groupby("quantity")))
            parts += [rows for quantity, rows in by_quantity.items() if quantity not in self._fields]
            parts += [by_quantity[quantity] for quantity in self._fields]
        rows = pd.concat(parts, ignore_index=True)
        if rows.empty:
            raise InputError("The observations table has only pseudo-data. Add some real data.")
        return rows.reindex(columns=list(dict.fromkeys([*_HEADERS, *rows])))

    def _warn_of_implied(self, rows: pd.DataFrame, folder: StudyFolder) -> None:
        count = (rows["source"] == IMPLIED).sum()
        if count:
            folder.findings.warn(
                "implied-data",
                f"{counted(count, 'row')} of {rows.attrs['source']} are what an Add-my-Pet entry implies, and were not"
                " measured. They hold the fish near that entry, as closely as their assumed sd says, and test nothing."
                " Replace each with a measurement where you have one.",
            )

    def _design_of(self, rows: pd.DataFrame, folder: StudyFolder) -> Design | None:
        if self._drivers is None:
            return None
        with as_mistakes_of_the_study():
            design = design_for(rows, self._drivers, self.settings, self.notes)
        if folder.until is not None and design.clock.is_dated:
            return design.as_known_at(design.clock.numbers(pd.Series([folder.until]))[0])
        return design

    def _as_observations(self) -> pd.DataFrame:
        """A row of 0 has no logarithm, so it has no weight in the likelihood."""
        rows = self.rows
        table = rows.filter([*_HEADERS, *_OF_SURVEYS]).dropna(axis=1, how="all")
        table = table.astype({name: "Int64" for name in ("year", "age", "year_class") if name in table})
        weights = rows["error_weight"].astype(float).fillna(1)
        is_nil = (rows["observed"] == 0) & (weights > 0)
        if is_nil.any() and self.settings.criterion != "symmetric-bounded":
            sets = listed(rows["set"][is_nil].unique())
            self.notes.append(f"Left out {counted(is_nil.sum(), 'value')} of 0 in {sets}, since errors are log-normal.")
        return table.assign(error_weight=weights.mask(is_nil, 0.0))

    def _usual_temperature(self) -> float:
        if self.settings.temp_c is not None:
            return self.settings.temp_c
        of_sets = self.rows.groupby("set")["temp_c"].median().dropna()
        if of_sets.empty and self._drivers is not None:
            return round(float(self._drivers["temp_c"].mean()), 1)
        return round(float(of_sets.median()), 1) if len(of_sets) else 20.0

    def problem(self) -> Problem:
        of_model = [parameter for parameter in self.parameters if parameter.role == "model"]
        spreads = [parameter for parameter in self.parameters if parameter.role != "model"]
        table = self._observations
        problem = self.make_problem(
            of_model,
            table,
            self.predictor,
            units={name: quantity_of(name).unit for name in table["quantity"].unique()},
            details=self._outputs,
            cautions=self.predictor.cautions,
            objective=Likelihood(table, errors="log-normal").objective,
            likelihood=likelihood_of(table, self._fields, spreads, self.settings.likelihood.student_df),
            axes=axes_for(of_model),
        )
        return problem.changed(structure=problem.structure._replace(loss_sets=self._loss_sets()))

    def _loss_sets(self) -> LossSets:
        rows = self.rows
        of_row = rows.groupby(["quantity", "set"], sort=False).ngroup().to_numpy()
        weights = rows["error_weight"].astype(float).fillna(pd.Series(1 / np.bincount(of_row)[of_row]))
        given = [name for name, setting in self.settings.parameters.items() if setting.prior]
        unused = [f"the prior on {in_words(given)}"] if given else []
        unused += ["the priors of priors_from"] if self.settings.priors_from else []
        unused += ["the column sd"] if rows["sd"].notna().any() else []
        is_in_objective = self._observations["error_weight"].to_numpy() > 0
        return LossSets(of_row, weights.to_numpy(), is_in_objective, as_pseudo_data(self._pseudo), tuple(unused))

    @property
    def variant(self) -> str:
        return "abj" if any(parameter.name == "E_Hj" for parameter in self.parameters) else "std"

    def contents(self) -> dict[str, Any]:
        sets = self.rows.groupby("set", sort=False).size()
        return {
            "DEB model": self.variant,
            "sets": ", ".join(name if size == 1 else f"{name} ({size})" for name, size in sets.items()),
            "drivers": ", ".join(self._design.drivers) if self._design else "none",
            "traits are at": f"{self.traits['temp_c'][0]:g} °C",
        }

    def methods(self) -> dict[str, str]:
        model = f"We used standard DEB theory (Kooijman 2010), as the model {self.variant} of Add-my-Pet"
        model += " (Marques et al. 2018)."
        if self.variant == "abj":
            model += " Metabolism sped up with length between birth and metamorphosis."
        if self._design:
            model += (
                f" Lengths and weights at age were solved from birth under the given {in_words(self._design.drivers)}."
                " A fish that could not cover its upkeep stopped growing, drew on its reserve, and died if that ran"
                " out."
            )
        data = f"The data were {counted(len(self.rows), 'value')} in {counted(self.rows['set'].nunique(), 'set')}."
        if "source" in self.rows and (self.rows["source"] == IMPLIED).any():
            data += " Some were not measured, but implied by the species' entry in Add-my-Pet."
        return {"Model": model, "Data": data}

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        alike = [] if self._surveys is None else ["age", "season", "gear"]
        return HoldOut(alike, groupings=["set", "year_class", "age", "gear"])

    def offers(self) -> Offers:
        return super().offers()._replace(limits=LIMITS)

    def drivers(self) -> dict[str, Driver]:
        if self._design is None:
            return {}
        return drivers_in(self._design, partial(_model_under, self.predictor, self.settings.temp_c))

    def output_called(self, name: str, where: Mapping[str, object]) -> Output:
        """A trait by either of its names, or a column of the model's tables."""
        found = quantity_called(name)
        if found is None or where or found[0] not in self.traits["quantity"].to_numpy():
            return super().output_called(name, where)
        trait = QUANTITIES[found[0]].name + (" of males" if found[1] else "")
        return replace(super().output_called("value", {"trait": trait}), name=trait)

    def _known_surveys(self) -> Known:
        assert self._surveys is not None
        columns = [*_OF_SURVEYS, "quantity", "observed", "count", "standard_error"]
        return Known(self._surveys[columns], has_ages=True, quantities=FORECAST_QUANTITIES)

    def known(self) -> Known:
        if self._surveys is None:
            raise InputError(
                "This study has no surveys, so there is nothing later to forecast. Add a fish.csv, or ask what another"
                " temperature or food level would do with `sandeel experiment`."
            )
        known = self._known_surveys()
        until = self._folder.until
        origin = known.origin if until is None else until
        mechanism = GrowthMechanism(
            self.settings, self._survey_food(), self._dated_drivers(), origin, until is not None
        )
        return replace(known, surveyed=known.surveyed.drop(columns=["year", "season"]), mechanism=mechanism)


def _model_under(predictor: Predictor, temp_c: float | None, design: Design) -> ForwardModel:
    return ForwardModel(predictor.under(with_every_driver(design, temp_c)))
