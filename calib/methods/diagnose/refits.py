"""The fit that is under examination, and short refits of changed copies of its problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...checks.regression import Residuals
from ...checks.residuals import residuals_of
from ...checks.verdicts import Check
from ...curvature.covariance import WIDEST_DETERMINED, Covariance
from ...curvature.linearisation import Linearisation
from ...execution.evaluator import new_seed
from ...execution.job import Job
from ...optimisers.costs import refit_cost
from ...optimisers.landscape import Landscape
from ...optimisers.nested import NestedSearch
from ...optimisers.optimise import Optimum
from ...optimisers.refits import Refit, RefitRequest, run_refits
from ...optimisers.search import best_of, is_clearly_better, run_searches
from ...problem import Problem, Tables
from ...problem.objective import Prediction
from ...problem.parameters import Parameter, Values
from ..fit.diagnostics import chaos_doubts
from ..fit.estimates import estimates_of

CLEAR = 6.0  # a gap in deviance: the one fit is twenty times as likely as the other
STARTS = 3  # for a refit that may end far away: the best values, and the `other_starts`
LONGEST_REFIT = 3  # times its usual cost


class Section(NamedTuple):
    """What one kind of check adds to the diagnosis."""

    checks: Sequence[Check] = ()
    tables: Tables = {}
    skipped: Sequence[str] = ()  # what could not be checked, and why


class GivenValues(NamedTuple):
    """Where the diagnosis began."""

    values: dict[str, float]
    prediction: Prediction


class ChangedFit(NamedTuple):
    """The refit of a changed copy of the problem."""

    values: dict[str, float]
    prediction: Prediction
    total: float  # of the criterion, with any penalty for missing predictions
    finished: bool


class Examination:
    """The best fit, its standard errors, and refits that begin from it.

    It shares what is left of the budget among the descents that are still planned.
    """

    def __init__(self, given: GivenValues, best: Optimum, job: Job, n_planned: int) -> None:
        self.given = given
        self.best = best
        self.job = job
        self.criterion = best.aim
        self.problem = best.aim.problem
        self.total = best_of(best.searches).error
        self.n_refits = 0
        self.n_unfinished = 0
        self._n_planned = n_planned

        job.evaluator.stage = "(standard errors)"
        self.near_space = self.problem.space.near(best.values)  # whose unit cube the slopes and errors are on
        nearby = self.criterion.on(self.problem.changed(space=self.near_space))
        followed = self.problem.rows_in_likelihood
        self.linear = Linearisation(nearby, best.values, best.prediction, job.evaluator, best.rough, followed)
        self.covariance = self._trusted_covariance()
        self.standard_errors = self._errors_of_determined()

    def estimates(self) -> pd.DataFrame:
        """The table that `fit` would give."""
        estimates = estimates_of(self.near_space, self.best.values, self.covariance, self.linear)
        return estimates.assign(lower=self.problem.space.lower, upper=self.problem.space.upper)

    def has_only_a_total(self) -> bool:
        """Whether the likelihood cannot be split by row, so that no observation can be left out."""
        likelihood = self.problem.likelihood
        predicted = self.best.prediction.values
        values = {p.name: p.value for p in likelihood.parameters} | self.best.values
        return any(model.gives_only_a_total(values, predicted[model.rows]) for model in likelihood.models)

    def residuals(self) -> list[Residuals]:
        """There are none for a stochastic model, nor if the user's own likelihood does not peak at the prediction."""
        with np.errstate(all="ignore"):
            values = self.criterion.with_spreads(self.best.values)
            return residuals_of(self.problem, values, self.best.prediction, None, self.job.rng)

    def other_starts(self) -> list[Values]:
        """The problem's own values, and the end of the search that lay furthest from the best."""
        centre = best_of(self.best.searches).point
        ends = [search.point for search in self.best.searches if search.settled and not search.missing]
        furthest = max(ends, key=lambda end: np.abs(end - centre).sum(), default=centre)
        return [self.problem.space.values(), Landscape(self.criterion).values_at(furthest)]

    def without(self, left_out: np.ndarray) -> Problem:
        """A copy of the problem in which these observations have no weight."""
        kept = self.problem.changed(weight=self.problem.objective.weight * ~left_out)
        narrow = self.problem.structure.narrow
        return narrow(kept) if narrow else kept

    def refit(self, stage: str, problems: Sequence[Problem], starts: Sequence[Values] = ()) -> list[ChangedFit]:
        """Refits each problem from each start, and from the best values. Those count only if they end clearly lower."""
        all_starts = [*starts, self.best.values]
        return self._descend(stage, problems, [all_starts for _ in problems])

    def walk(self, stage: str, paths: Sequence[tuple[str, Sequence[float]]]) -> list[list[ChangedFit]]:
        """Holds a parameter at each value of its path. Each refit begins where the last ended, to keep its way."""
        walks: list[list[ChangedFit]] = [[] for _ in paths]
        n_steps = max((len(values) for _, values in paths), default=0)
        for step in range(n_steps):
            going = []
            problems = []
            starts = []
            for walk, (name, values) in zip(walks, paths, strict=True):
                if step >= len(values):
                    continue
                held = self.problem.space.replacing([Parameter(name, values[step])])
                start = walk[-1].values if walk else self.best.values
                going.append(walk)
                problems.append(self.problem.changed(space=held))
                starts.append([start])
            for walk, refit in zip(going, self._descend(stage, problems, starts), strict=True):
                walk.append(refit)
        return walks

    def total_at(self, problem: Problem, values: Values, prediction: Prediction) -> float:
        """The criterion of a changed problem. Where groups are solved inside it, that takes some runs."""
        criterion = self.criterion.on(problem)
        landscape = Landscape(criterion)
        if not landscape.is_nested:
            residuals, _ = criterion.outcome(values, prediction)
            return criterion.total(residuals)
        evaluator = self.job.evaluator
        quota = evaluator.remaining // (self._n_planned + 1)
        search = NestedSearch(landscape, landscape.point_of(values), quota, most_iterations=0)
        found = run_searches(evaluator, [search])
        return found[0].error if found else np.nan

    def rise(self, refit: ChangedFit) -> float:
        """How much worse a refit is than the fit, in deviance."""
        return self.criterion.in_deviance(refit.total, self.total)

    def largest_shift(self, refit: ChangedFit, besides: str = "") -> tuple[str, float]:
        """The determined parameter that moved by the most standard errors, and by how many."""
        space = self.near_space
        moves = dict(zip(space.names, space.to_unit(refit.values) - self.linear.point, strict=True))
        shifts = {name: moves[name] / error for name, error in self.standard_errors.items() if name != besides}
        if not shifts:
            return "", 0.0
        name = max(shifts, key=lambda name: abs(shifts[name]))
        return name, shifts[name]

    def _trusted_covariance(self) -> Covariance:
        """Unknown where the slopes are mostly noise, which would make every parameter look well determined."""
        score, _ = self.problem.assess(self.best.prediction)
        is_chaotic = bool(chaos_doubts(self.problem, self.best.values, score["error"], self.job.evaluator))
        is_noisy = self.problem.kind.is_always_rough and self.best.rough
        if is_chaotic or is_noisy or not self.linear.is_known:
            return Covariance.unknown(len(self.problem.space.names))
        return self.linear.covariance()

    def _errors_of_determined(self) -> dict[str, float]:
        """The standard errors of the parameters that are determined and off their bounds, the smallest first."""
        free = self.problem.space.free
        errors = self.covariance.errors()
        is_off_bounds = self.covariance.on_bound(self.linear.point) == "no"
        axes = np.flatnonzero((errors < WIDEST_DETERMINED) & is_off_bounds).tolist()
        # One of a family, such as rate[2003], is meant to rest on a few rows, so it counts only if no other does.
        unlabelled = [axis for axis in axes if free[axis].label is None]
        smallest_first = sorted(unlabelled or axes, key=lambda axis: errors[axis])
        return {free[axis].name: errors[axis] for axis in smallest_first}

    def _descend(self, stage: str, problems: Sequence[Problem], starts: Sequence[Sequence[Values]]) -> list[ChangedFit]:
        """Refits each problem by a descent from each of its starts. All have the same number of starts."""
        if not problems:
            return []
        evaluator = self.job.evaluator
        evaluator.stage = f"({stage})"
        landscapes = [Landscape(self.criterion.on(problem)) for problem in problems]
        n_starts = len(starts[0])
        quota = self._take_quota(len(problems) * n_starts, landscapes[0])
        # On a rough error a descent may never leave its start, and then every check would pass.
        seed = new_seed(self.job.rng) if self.best.rough else None
        requests = []
        for landscape, its_starts in zip(landscapes, starts, strict=True):
            for start in its_starts:
                requests.append(RefitRequest(landscape, landscape.point_of(start)[None], quota, seed))
        ends = run_refits(requests, evaluator)

        refits = []
        for index, landscape in enumerate(landscapes):
            end = _chosen_end(ends[index * n_starts : (index + 1) * n_starts])
            values, prediction = evaluator.once(landscape.evaluate, end.point)
            refits.append(ChangedFit(values, prediction, end.score.error, end.is_finished))
        self.n_refits += len(refits)
        self.n_unfinished += sum(not refit.finished for refit in refits)
        return refits

    def _take_quota(self, n_descents: int, landscape: Landscape) -> int:
        """The evaluations for each of so many descents, which then no longer count as planned."""
        n_shares = max(self._n_planned, n_descents + 1)
        self._n_planned -= n_descents
        share = self.job.evaluator.remaining // n_shares - 1  # one is for the prediction at its end
        quota = min(share, LONGEST_REFIT * refit_cost(landscape))
        return max(quota, 1)


def _chosen_end(ends: Sequence[Refit]) -> Refit:
    """The best of one problem's descents. That from the last start counts only if it is clearly better, or alone."""
    *from_other_starts, from_last_start = ends
    if not from_other_starts:
        return from_last_start
    best_other = min(from_other_starts, key=lambda end: end.score)
    if is_clearly_better(from_last_start.landscape.criterion, from_last_start.score, best_other.score, share=0.5):
        return from_last_start
    return best_other
