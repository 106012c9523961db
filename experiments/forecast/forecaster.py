"""One subject's forecast of some rows, from its model's runs to its outlook."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...calib.errors import Doubt
from ...calib.execution.job import Job
from ...calib.problem.parameters import Values
from ...observations import Findings
from .covariates import later_covariates
from .known import Known, Subject
from .measured import of_measured
from .outlook import DRAWS, SOURCES, Evidence, Outlook
from .unmeasured import of_unmeasured
from .worlds import Parameters, count_of_runs, worlds_of

HOW = (
    "In logarithms, each survey's value was the sum of a level for its age, season and gear; a slow trend; a state of"
    " its year class, which neighbouring year classes partly shared and which faded with time; and the survey's errors."
    " We estimated their sizes and ranges from the past surveys (Gilmour et al. 1995), drew from the uncertainty of"
    " those, and carried the departures forward as a Gaussian process."
)
_OF_MODEL = (
    "The model's usual course and its differences between years were two further terms, each multiplied by a number"
    " from 0 to 1 that was estimated with the rest."
)
_OF_COVARIATES = (
    "Each covariate could act in the same year, in the year before, or over the year class's life. We averaged over"
    " the structures with and without each of those, by their evidence."
)


class Forecaster:
    """It is made before any work is done, so that a mistake in the drivers is found at once."""

    def __init__(
        self,
        subject: Subject,
        later: pd.DataFrame,
        values: Values,
        files: Sequence[Path],
        findings: Findings,
        seed: int,
    ) -> None:
        """`values` are the whole study's, and any will do."""
        known = subject.known
        self.subject = subject
        self.later = later.reset_index(drop=True)
        self._rows = pd.concat([known.surveyed, self.later], ignore_index=True)
        self._expectation = None
        self._later_covariates = {}
        if known.mechanism:
            rng = np.random.default_rng(seed)
            of_model = subject.own_values(values)
            self._expectation = known.mechanism.expectation(self._rows, of_model, files, findings, rng)
        else:
            self._later_covariates = dict(later_covariates(known, files, findings))

    def cost(self, least_runs: int) -> int:
        return 2 * count_of_runs(self._expectation, least_runs) if self._expectation else 0

    @property
    def method(self) -> str:
        """For a report's Methods."""
        sentences = [HOW]
        if self._expectation:
            sentences += [_OF_MODEL, self._expectation.description]
        if self.subject.known.covariates is not None:
            sentences.append(_OF_COVARIATES)
        return " ".join(filter(None, sentences))

    def outlook(self, parameters: Parameters, least_runs: int, job: Job) -> tuple[Outlook, list[Doubt]]:
        evidence = Evidence(later_covariates=self._later_covariates)
        doubts = []
        if self._expectation:
            worlds = worlds_of(self.subject, self._rows, self._expectation, parameters, least_runs, job)
            evidence = Evidence(worlds, self._expectation.loans(self.subject.own_values(parameters.best)))
            doubts = self._expectation.doubts(worlds.is_missing)
        return outlook_of(self.subject.known, self.later, evidence, job.record["seed"]), doubts


def outlook_of(known: Known, later: pd.DataFrame, evidence: Evidence, seed: int) -> Outlook:
    """One quantity at a time."""
    outlook = Outlook(
        true=np.full((DRAWS, len(later)), np.nan),
        surveyed=np.full((DRAWS, len(later)), np.nan),
        variances=np.zeros((len(SOURCES), len(later))),
        model_weight=np.zeros(len(later)),
        lasting={},
        effects=[],
    )
    by_quantity = later.groupby("quantity", sort=False).indices
    measured = set(known.surveyed["quantity"])
    for name, places in by_quantity.items():
        if name in measured:
            part, has_level = of_measured(known, str(name), later, places, evidence, seed)
            _put(outlook, places, part)
            if not has_level.all():
                rest = places[~has_level]
                from_surveys_alone, _ = of_measured(known, str(name), later, rest, Evidence(), seed)
                _put(outlook, rest, from_surveys_alone._replace(lasting={}))
    for name, places in by_quantity.items():
        if name not in measured and evidence.worlds and not known.quantity(str(name)).is_number:
            _put(outlook, places, of_unmeasured(known, str(name), later, places, evidence, outlook))
    return outlook


def _put(whole: Outlook, places: np.ndarray, part: Outlook) -> None:
    whole.true[:, places] = part.true
    whole.surveyed[:, places] = part.surveyed
    whole.variances[:, places] = part.variances
    whole.model_weight[places] = part.model_weight
    whole.lasting.update(part.lasting)
    whole.effects.extend(part.effects)
