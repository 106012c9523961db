"""The mackerel model bound to an assessment."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...calib import Driver, Objective, Problem
from ...calib.hold_out.folds import HoldOut
from ...calib.problem import Tables
from ...calib.problem.kind import STOCHASTIC
from ...calib.problem.parameters import Values
from ...calib.problem.problem import ForwardModel
from ...calib.problem.structure import Offers
from ...model.mackerel import Biology, Plan, Results, run
from ...model.mackerel.records import FORCED, STEPS, Forcing
from ..study import Study
from ..study.folder import StudyFolder
from ..study.parameters import NOT_NEGATIVE, POSITIVE, check_ranges, configured, observed_only, parameters_of
from ..study.settings import validated
from . import outputs
from .inputs.assessment import read_assessment
from .inputs.environment import read_environment
from .settings import MackerelSettings, recruitment_code

# The field of `Forcing` that holds each driver.
_DRIVERS = {"food": "food_g_m2", "temperature": "temp_c"}
UNITS = {"ssb": "Mt", "weight": "g"}
WEIGHTS = {"ssb": 15.0, "weight": 1.0}
# Each holds both published values. Fits to the real assessment press on 1.3, where the published prior ends.
BOUNDS = {"half_saturation": (0.1, 3.0), "crowding": (1e-12, 1e-10), "early_mortality": (0.2, 0.35)}
_MAY_BE_NEGATIVE = ("coldest_c", "ricker_b", "ricker_c")
_MAY_BE_ZERO = ("crowding", "early_mortality", "adult_mortality", "cannibal_share")
RANGES = {name: POSITIVE for name in Biology._fields if name not in _MAY_BE_NEGATIVE}
RANGES |= dict.fromkeys(_MAY_BE_ZERO, NOT_NEGATIVE)
_SOURCE_OF_RECRUITS = {"forced": "the assessment", "ricker": "a Ricker relation", "emergent": "the model's own eggs"}
_REGIONS = ("shelf", "nursery", "wintering", "spawning", "staging")


class MackerelStudy(Study):
    """A sea with its forcing, and an assessment whose spawning biomass and weights at age are to be matched."""

    # A run takes most of a second.
    kind = replace(STOCHASTIC, is_trusted=True, has_discrepancy=True, is_slow=True, abc_budget=2000)

    def __init__(self, folder: StudyFolder) -> None:
        settings = validated(MackerelSettings, folder.content)
        self.settings = settings
        super().__init__(folder, settings)
        findings = folder.findings
        with findings.gathering():
            self.environment = read_environment(folder, settings)
        with findings.gathering():
            self.assessment = read_assessment(folder, settings)
        unused = () if settings.recruitment == "emergent" else ("early_mortality",)
        defaults = parameters_of(Biology(), BOUNDS, log=("crowding",), fixed=unused)
        self.parameters = configured(defaults, settings, findings)
        check_ranges(self.parameters, RANGES, findings)
        findings.raise_problems()

        self.environment.note_repeated_years(self.assessment.years, settings.spin_up_years, findings)
        self.plan = self._plan_of_the_past()

    def _plan_of_the_past(self) -> Plan:
        """What a run does in the assessment's years. Recruits are always the assessment's during the spin-up."""
        settings = self.settings
        years = self.assessment.years
        numbers = self.assessment.numbers
        is_spin_up = years - years[0] < settings.spin_up_years
        return Plan(
            initial=numbers.loc[years[0]].to_numpy().copy(),
            fishing=self.assessment.fishing.loc[years].to_numpy().copy(),
            recruitment=np.where(is_spin_up, FORCED, recruitment_code(settings.recruitment)),
            forced_recruits=numbers.loc[years, 0].to_numpy().copy(),
            forcing_year=self.environment.forcing_years(years),
            warming_c=np.zeros(len(years)),
            closed=np.zeros((len(years), STEPS), dtype=bool),
            spin_up_years=settings.spin_up_years,
            per_cohort=settings.per_cohort,
            ideal_free=settings.foraging == "ideal-free",
            starvation=settings.starvation,
            forages_at_random=settings.foraging == "random",
        )

    def run(
        self, values: Values, rng: np.random.Generator, plan: Plan | None = None, forcing: Forcing | None = None
    ) -> Results:
        """One run of the model, with the study's own plan and forcing unless others are given."""
        biology = Biology._make(values[name] for name in Biology._fields)
        forcing = forcing or self.environment.forcing
        plan = plan or self.plan
        return run(biology, self.environment.sea, forcing, plan, rng)

    def _model(self, plan: Plan, forcing: Forcing) -> ForwardModel:
        """The functions that predict the observations and make a run's tables, under this plan and forcing."""
        observations = self.assessment.observations
        years = self.assessment.years
        year = (observations["year"] - years[0]).to_numpy()
        age = observations["age"].fillna(0).to_numpy(int)
        is_ssb = (observations["quantity"] == "ssb").to_numpy()

        def predict(values: Values, rng: np.random.Generator) -> np.ndarray:
            results = self.run(values, rng, plan, forcing)
            ssb_mt = results.years["ssb_g"][year, outputs.MAY] / outputs.GRAMS_PER_MEGATONNE
            weight_g = outputs.weights_g(results)[year, outputs.MAY, age]
            return np.where(is_ssb, ssb_mt, weight_g)

        def details(values: Values, rng: np.random.Generator) -> Tables:
            results = self.run(values, rng, plan, forcing)
            return outputs.all_tables(results, self.environment.sea, years, self.settings.spin_up_years)

        return ForwardModel(predict, details)

    def drivers(self) -> dict[str, Driver]:
        drivers = {}
        for name, field in _DRIVERS.items():
            drivers[name] = Driver.of_model(self._sea_means(field), partial(self._model_under, field))
        return drivers

    def _sea_means(self, field: str) -> pd.Series:
        """A field of the forcing averaged over the sea, dated at the middle of each simulated month or step."""
        is_sea = self.environment.sea.world.cells["sea"].ravel()
        at_sea = getattr(self.environment.forcing, field)[..., is_sea]
        means = at_sea.mean(axis=-1, dtype=float)[self.plan.forcing_year]
        n_periods = means.shape[1]
        middle_days = (np.arange(n_periods) + 0.5) * 365 // n_periods
        since_new_year = pd.to_timedelta(middle_days, unit="D")
        dates = np.concatenate([pd.Timestamp(year, 1, 1) + since_new_year for year in self.assessment.years])
        return pd.Series(means.ravel(), pd.DatetimeIndex(dates))

    def _model_under(self, field: str, series: pd.Series) -> ForwardModel:
        """The model when a field's sea means are this series. Every cell shifts in temperature, or scales in food."""
        n_years = len(self.assessment.years)
        # Years that shared their forcing may now differ, so each gets a copy.
        fields = {name: array[self.plan.forcing_year] for name, array in self.environment.forcing._asdict().items()}
        plan = self.plan._replace(forcing_year=np.arange(n_years))

        old = fields[field]
        old_means = self._sea_means(field)
        if field == "temp_c":
            shift = (series - old_means).to_numpy().reshape(n_years, -1, 1)
            fields[field] = np.add(old, shift, dtype=old.dtype)
        else:
            factor = (series / old_means).fillna(1.0).to_numpy().reshape(n_years, -1, 1)
            fields[field] = np.multiply(old, factor, dtype=old.dtype)
        return self._model(plan, Forcing(**fields))

    def problem(self) -> Problem:
        observations = self.assessment.observations
        model = self._model(self.plan, self.environment.forcing)
        weights = WEIGHTS | dict(self.settings.weights.items())
        objective = Objective(observations, observed_only(weights, observations))
        units = UNITS | {"ssb": self._ssb_unit()}
        return self.make_problem(
            self.parameters, observations, model.predict, units=units, details=model.details, objective=objective
        )

    def _ssb_unit(self) -> str:
        share = self.settings.stock_share
        if share == 1 or not self.settings.scale_observed_ssb:
            return "Mt"
        return f"Mt, {share:.0%} of the assessed stock"

    def methods(self) -> dict[str, str]:
        return {"Model": self._model_in_words(), "Data": self._data_in_words()}

    def _model_in_words(self) -> str:
        settings = self.settings
        contents = self.contents()
        return (
            "We used the spatial, individual-based model of Northeast Atlantic mackerel of Boyd et al. (2018),"
            f" in the version of Boyd et al. (2020), in five-day steps on {contents['grid']}. It had"
            f" {settings.per_cohort} super-individuals in each cohort, and ran from {contents['years']}. Adults"
            f" followed the {settings.foraging} foraging rule, and recruits came from"
            f" {_SOURCE_OF_RECRUITS[settings.recruitment]}."
        )

    def _data_in_words(self) -> str:
        clauses = []
        for name in ("temperature", "chlorophyll"):
            years = self.environment.spans.get(name)
            if years:
                clauses.append(f"{name} was a series from {years[0]} to {years[-1]}")
            else:
                clauses.append(f"{name} was a climatology")
        text = (
            "Initial numbers, fishing mortality, spawning biomass and weights at age came from a stock"
            f" assessment. Of the forcing, {', and '.join(clauses)}."
        )
        share = self.settings.stock_share
        if share < 1:
            likewise = "and so was" if self.settings.scale_observed_ssb else "but not"
            text += f" Numbers were scaled to {share:.0%} of the assessed stock, {likewise} the observed biomass."
        return text

    def offers(self) -> Offers:
        return super().offers()._replace(limits=RANGES)

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        return HoldOut(alike=("age",))

    def contents(self) -> dict[str, Any]:
        world = self.environment.sea.world
        years = self.assessment.years
        n_sea_cells = world.cells["sea"].sum()
        return {
            "grid": f"{world.width} × {world.height} cells of {world.cell_km:g} km, {n_sea_cells} of them sea",
            "regions": ", ".join(f"{name} {world.cells[name].sum()}" for name in _REGIONS),
            "years": f"{years[0]} to {years[-1]}, the first {self.settings.spin_up_years} years as spin-up",
            "recruitment": self.settings.recruitment,
        }
