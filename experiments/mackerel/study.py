"""The mackerel model bound to an assessment."""

from dataclasses import replace
from functools import partial
from typing import Any, get_args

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
from .settings import MackerelSettings, Recruitment

_DRIVERS = {"food": "food_g_m2", "temperature": "temp_c"}
UNITS = {"ssb": "Mt", "weight": "g"}
WEIGHTS = {"ssb": 15.0, "weight": 1.0}
# Each holds both published values. Fits to the real assessment press on 1.3, where the published prior ends.
BOUNDS = {"half_saturation": (0.1, 3.0), "crowding": (1e-12, 1e-10), "early_mortality": (0.2, 0.35)}
RANGES = dict.fromkeys(set(Biology._fields) - {"coldest_c", "ricker_b", "ricker_c"}, POSITIVE) | dict.fromkeys(
    ("crowding", "early_mortality", "adult_mortality", "cannibal_share"), NOT_NEGATIVE
)


class MackerelStudy(Study):
    # A run takes most of a second.
    kind = replace(STOCHASTIC, is_trusted=True, has_discrepancy=True, abc_budget=2000)

    def __init__(self, folder: StudyFolder) -> None:
        self.settings = settings = validated(MackerelSettings, folder.content)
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

        years = self.assessment.years
        numbers = self.assessment.numbers
        self.environment.note_repeated_years(years, settings.spin_up_years, findings)
        self.plan = Plan(
            initial=numbers.loc[years[0]].to_numpy().copy(),
            fishing=self.assessment.fishing.loc[years].to_numpy().copy(),
            recruitment=np.where(
                years - years[0] < settings.spin_up_years, FORCED, get_args(Recruitment).index(settings.recruitment)
            ),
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
        biology = Biology(*(values[name] for name in Biology._fields))
        return run(biology, self.environment.sea, forcing or self.environment.forcing, plan or self.plan, rng)

    def _model(self, plan: Plan, forcing: Forcing) -> ForwardModel:
        observations = self.assessment.observations
        years = self.assessment.years
        year = (observations["year"] - years[0]).to_numpy()
        age = observations["age"].fillna(0).to_numpy(int)
        is_ssb = (observations["quantity"] == "ssb").to_numpy()

        def predict(values: Values, rng: np.random.Generator) -> np.ndarray:
            results = self.run(values, rng, plan, forcing)
            return np.where(
                is_ssb,
                results.years["ssb_g"][year, 0] / outputs.GRAMS_PER_MEGATONNE,
                outputs.weights_g(results)[year, 0, age],
            )

        def details(values: Values, rng: np.random.Generator) -> Tables:
            results = self.run(values, rng, plan, forcing)
            return outputs.all_tables(results, self.environment.sea, years, self.settings.spin_up_years)

        return ForwardModel(predict, details)

    def drivers(self) -> dict[str, Driver]:
        return {
            name: Driver.of_model(self._sea_means(field), partial(self._model_under, field))
            for name, field in _DRIVERS.items()
        }

    def _sea_means(self, field: str) -> pd.Series:
        """For each month or step of each simulated year."""
        is_sea = self.environment.sea.world.cells["sea"].ravel()
        means = getattr(self.environment.forcing, field)[..., is_sea].mean(axis=-1, dtype=float)[self.plan.forcing_year]
        days = pd.to_timedelta((np.arange(means.shape[1]) + 0.5) * 365 // means.shape[1], unit="D")
        dates = np.concatenate([pd.Timestamp(year, 1, 1) + days for year in self.assessment.years])
        return pd.Series(means.ravel(), pd.DatetimeIndex(dates))

    def _model_under(self, field: str, series: pd.Series) -> ForwardModel:
        """Every cell changes as the mean does."""
        count = len(self.assessment.years)
        before = self._sea_means(field)
        fields = {name: array[self.plan.forcing_year] for name, array in self.environment.forcing._asdict().items()}
        change = series - before if field == "temp_c" else (series / before).fillna(1.0)
        fields[field] = (np.add if field == "temp_c" else np.multiply)(
            fields[field], change.to_numpy().reshape(count, -1, 1), dtype=fields[field].dtype
        )
        return self._model(self.plan._replace(forcing_year=np.arange(count)), Forcing(**fields))

    def problem(self) -> Problem:
        observations = self.assessment.observations
        model = self._model(self.plan, self.environment.forcing)
        objective = Objective(observations, observed_only(WEIGHTS | dict(self.settings.weights.items()), observations))
        units = UNITS | {"ssb": self._ssb_unit()}
        return self.make_problem(
            self.parameters, observations, model.predict, units=units, details=model.details, objective=objective
        )

    def _ssb_unit(self) -> str:
        share = self.settings.stock_share if self.settings.scale_observed_ssb else 1
        return "Mt" if share == 1 else f"Mt, {share:.0%} of the assessed stock"

    def methods(self) -> dict[str, str]:
        settings = self.settings
        read = self.contents()
        spans = self.environment.spans
        recruits = {"forced": "the assessment", "ricker": "a Ricker relation", "emergent": "the model's own eggs"}
        forcing = ", and ".join(
            f"{name} was "
            + (f"a series from {years[0]} to {years[-1]}" if (years := spans.get(name)) else "a climatology")
            for name in ("temperature", "chlorophyll")
        )
        scaled = "and so was" if settings.scale_observed_ssb else "but not"
        return {
            "Model": "We used the spatial, individual-based model of Northeast Atlantic mackerel of Boyd et al. (2018),"
            " in the version of Boyd et al. (2020),"
            f" in five-day steps on {read['grid']}. It had {settings.per_cohort} super-individuals in each cohort, and"
            f" ran from {read['years']}. Adults followed the {settings.foraging} foraging rule, and recruits came from"
            f" {recruits[settings.recruitment]}.",
            "Data": f"Initial numbers, fishing mortality, spawning biomass and weights at age came from a stock"
            f" assessment. Of the forcing, {forcing}."
            + f" Numbers were scaled to {settings.stock_share:.0%} of the assessed stock, {scaled} the observed"
            f" biomass." * (settings.stock_share < 1),
        }

    def offers(self) -> Offers:
        return super().offers()._replace(limits=RANGES)

    def hold_out(self, observations: pd.DataFrame) -> HoldOut:
        return HoldOut(alike=("age",))

    def contents(self) -> dict[str, Any]:
        world = self.environment.sea.world
        years = self.assessment.years
        regions = ", ".join(
            f"{name} {world.cells[name].sum()}" for name in ("shelf", "nursery", "wintering", "spawning", "staging")
        )
        return {
            "grid": (
                f"{world.width} × {world.height} cells of {world.cell_km:g} km, {world.cells['sea'].sum()} of them sea"
            ),
            "regions": regions,
            "years": f"{years[0]} to {years[-1]}, the first {self.settings.spin_up_years} years as spin-up",
            "recruitment": self.settings.recruitment,
        }
