"""The energy budget's likelihood, from the parts that a study chooses."""

from collections import Counter
from collections.abc import Iterable
from functools import partial

import pandas as pd

from ...calib import Likelihood, Objective, Parameter
from ...calib.problem.error_models.base import Rows
from ...calib.problem.error_models.normal import NormalErrors
from ...calib.problem.error_models.spreads import FEWEST_FOR_A_SPREAD
from ...calib.problem.likelihoods import likelihood_from
from ...calib.problem.parts import Part, rows_of
from ...model.deb import Physiology
from .inputs.targets import reserve_ratio
from .parameters import OF_COHORTS
from .settings import LikelihoodParts
from .survey_errors import MEASURED, SurveyErrors

# The root mean square of the terms of the paper's error, which puts every quantity on one scale: √(4.0995 / 272).
USUAL_SPREAD = 0.12


class OtherErrors(NormalErrors):
    """Of abundance, and of whatever else is no mean length or weight.

    A short study may have so few counts that each year class's recruitment and survival meet them all. They would then
    seem to have no error, and overrule the sizes. So a quantity with too few observations to spare gets a usual spread.
    """

    def __init__(self, rows: Rows, comparison: Objective) -> None:
        super().__init__(rows, comparison)
        is_open = [p for p in self.parameters if all(p.has_usual_ends) and not p.prior]
        scarce = [p for p in is_open if self._spare(p) < FEWEST_FOR_A_SPREAD]
        self.assumed = [Parameter(p.name, USUAL_SPREAD, role=p.role) for p in scarce]
        by_name = {p.name: p for p in (*self.parameters, *self.assumed)}
        self.parameters = list(by_name.values())

    def _spare(self, spread: Parameter) -> int:
        """Its observations, less those that the fitted parameters of year classes and gears can meet."""
        count = self.count_behind(spread)
        if spread.label != "abundance":
            return count
        fitted = [p for p in self.made_from.given.values() if p.free and not p.prior]
        of_year_class = Counter(p.label for p in fitted if p.family in OF_COHORTS)
        counts = self.table["year_class"][self.rows_behind(spread)].astype(str).value_counts()
        met = sum(min(n_counts, of_year_class[year_class]) for year_class, n_counts in counts.items())
        return count - met - sum(p.family == "catchability" for p in fitted)

    def description(self) -> str:
        taken = "".join(f" For lack of observations, {p.name} was taken as {p.value:g}." for p in self.assumed)
        return super().description() + taken


def survey_likelihood(
    observations: pd.DataFrame,
    objective: Objective,
    offered: Iterable[Parameter],
    choices: LikelihoodParts,
    usual_gear: str,
    physiology: Physiology,
) -> Likelihood:
    """Gear effects are measured from `usual_gear`. Of the `offered` parameters, it takes those that it needs."""
    table = observations.reset_index(drop=True)
    given = {parameter.name: parameter for parameter in offered}
    together = table["quantity"].isin(MEASURED if choices.reserve_ratio else [*MEASURED, "reserve_ratio"]).to_numpy()
    sizes = partial(SurveyErrors, parts=choices, usual_gear=usual_gear, derive=partial(reserve_ratio, physiology))
    rest = partial(OtherErrors, comparison=objective.of_rows(~together))
    rows = partial(rows_of, table, given=given, student_df=choices.student_df)
    parts = [Part(sizes, rows(together)), Part(rest, rows(~together))]
    return likelihood_from(objective, [part for part in parts if len(part.rows.table)])
