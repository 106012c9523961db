"""The fit that is under examination, and short refits of changed copies of its problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...checks.residuals import Residuals, residuals_of
from ...checks.verdicts import Check
from ...curvature.covariance import WIDEST_DETERMINED, Covariance
from ...curvature.linearisation import Linearisation
from ...execution.evaluator import new_seed
from ...execution.job import Job
from ...optimisers.costs import refit_cost
from ...optimisers.landscape import Landscape
from ...optimisers.nested import NestedSearch
from ...optimisers.optimise import Optimum
from ...optimisers.refits import RefitRequest, run_refits
from ...optimisers.search import best_of, is_clearly_better, run_searches
from ...problem import Problem, Tables
from ...problem.criteria import Criterion
from ...problem.objective import Prediction
from ...problem.parameters import Parameter, Values
from ..fit.diagnostics import chaos_doubts

CLEAR = 6.0  # a gap in deviance: the one fit is twenty times as likely as the other
STARTS = 3  # for a refit that may end far away: the best values, and the `other_starts`


class Section(NamedTuple):
    checks: Sequence[Check] = ()
    tables: Tables = {}
    skipped: Sequence[str] = ()  # what could not be checked, and why


class ChangedFit(NamedTuple):
    values: dict[str, float]
    prediction: Prediction
    total: float  # of the criterion, with any penalty for missing predictions
    finished: bool


class Examination:
    """It shares what is left of the budget among the descents that are still `planned`."""

    def __init__(self, aim: Criterion, best: Optimum, job: Job, planned: int) -> None:
        self.aim = aim
        self.problem = aim.problem
        self.best = best
        self.job = job
        self._planned = planned
        self.total = best_of(best.searches).error
        space = aim.problem.space
        self.n_refits = self.n_unfinished = 0
        job.evaluator.stage = "(standard errors)"
        self.near = space.near(best.values)
        problem = aim.problem
        nearby = aim.on(problem.changed(space=self.near))
        followed = problem.rows_in_likelihood
        self.linear = Linearisation(nearby, best.values, best.prediction, job.evaluator, best.rough, followed)
        # In chaos the slopes are mostly noise, which would make every parameter look well determined.
        is_chaotic = chaos_doubts(problem, best.values, problem.assess(best.prediction)[0]["error"], job.evaluator)
        is_known = self.linear.is_known and not is_chaotic and not (problem.kind.is_always_rough and best.rough)
        self.covariance = self.linear.covariance() if is_known else Covariance.unknown(len(space.names))
        errors = self.covariance.errors()
        is_inside = self.covariance.on_bound(self.linear.point) == "no"
        known = {
            p: errors[axis] for axis, p in enumerate(space.free) if errors[axis] < WIDEST_DETERMINED and is_inside[axis]
        }
        # One of a family, such as rate[2003], is meant to rest on a few rows.
        known = {p: error for p, error in known.items() if p.label is None} or known
        self.errors = {p.name: known[p] for p in sorted(known, key=known.__getitem__)}

    def has_only_a_total(self) -> bool:
        likelihood = self.problem.likelihood
        predicted = self.best.prediction.values
        values = {p.name: p.value for p in likelihood.parameters} | self.best.values
        return any(model.gives_only_a_total(values, predicted[model.rows]) for model in likelihood.models)

    def residuals(self) -> list[Residuals]:
        """There are none for a stochastic model, nor if the user's own likelihood does not peak at the prediction."""
        with np.errstate(all="ignore"):
            return residuals_of(
                self.problem, self.aim.with_spreads(self.best.values), self.best.prediction, None, self.job.rng
            )

    def other_starts(self) -> list[Values]:
        """The problem's own values, and the end of the search that lay furthest from the best."""
        landscape = Landscape(self.aim)
        centre = best_of(self.best.searches).point
        ends = [end.point for end in self.best.searches if end.settled and not end.missing] or [centre]
        return [self.problem.space.values(), landscape.values_at(max(ends, key=lambda end: np.abs(end - centre).sum()))]

    def refit(self, stage: str, problems: Sequence[Problem], starts: Sequence[Values] = ()) -> list[ChangedFit]:
        """From each start, and from the best values. Those count only if they end noticeably better."""
        return self._descend(stage, problems, [[*starts, self.best.values]] * len(problems))

    def walk(self, stage: str, paths: Sequence[tuple[str, Sequence[float]]]) -> list[list[ChangedFit]]:
        """Holds a parameter at each value of its path. Each refit begins where the last ended, to keep its way."""
        space = self.problem.space
        walks = [list[ChangedFit]() for _ in paths]
        for step in range(max((len(values) for _, values in paths), default=0)):
            going = [
                (walk, name, values[step])
                for walk, (name, values) in zip(walks, paths, strict=True)
                if step < len(values)
            ]
            problems = [
                self.problem.changed(space=space.replacing([Parameter(name, value)])) for _, name, value in going
            ]
            starts = [[(walk[-1] if walk else self.best).values] for walk, _, _ in going]
            for (walk, _, _), end in zip(going, self._descend(stage, problems, starts), strict=True):
                walk.append(end)
        return walks

    def _descend(self, stage: str, problems: Sequence[Problem], starts: Sequence[Sequence[Values]]) -> list[ChangedFit]:
        if not problems:
            return []
        evaluator = self.job.evaluator
        evaluator.stage = f"({stage})"
        landscapes = [Landscape(self.aim.on(problem)) for problem in problems]
        n_starts = len(starts[0])
        n_descents = len(problems) * n_starts
        quota = min(evaluator.remaining // max(self._planned, n_descents + 1) - 1, 3 * refit_cost(landscapes[0]))
        self._planned -= n_descents
        # On a rough error a descent may never leave its start, and then every check would pass.
        seed = new_seed(self.job.rng) if self.best.rough else None
        requests = [
            RefitRequest(landscape, landscape.point_of(start)[None], max(quota, 1), seed)
            for landscape, its_starts in zip(landscapes, starts, strict=True)
            for start in its_starts
        ]
        ends = run_refits(requests, evaluator)
        refits = []
        for index, landscape in enumerate(landscapes):
            *from_other_starts, from_last_start = ends[index * n_starts : (index + 1) * n_starts]
            end = min(from_other_starts, key=lambda other: other.score, default=from_last_start)
            if is_clearly_better(landscape.criterion, from_last_start.score, end.score, share=0.5):
                end = from_last_start
            values, prediction = evaluator.once(landscape.evaluate, end.point)
            refits.append(ChangedFit(values, prediction, end.score.error, end.is_finished))
        self.n_refits += len(refits)
        self.n_unfinished += sum(not refit.finished for refit in refits)
        return refits

    def without(self, left_out: np.ndarray) -> Problem:
        kept = self.problem.changed(weight=self.problem.objective.weight * ~left_out)
        narrow = self.problem.structure.narrow
        return narrow(kept) if narrow else kept

    def total_at(self, problem: Problem, values: Values, prediction: Prediction) -> float:
        """The criterion of a changed problem. Where groups are solved inside it, that takes some runs."""
        landscape = Landscape(self.aim.on(problem))
        evaluator = self.job.evaluator
        if not landscape.is_nested:
            return landscape.criterion.total(landscape.criterion.outcome(values, prediction)[0])
        quota = evaluator.remaining // (self._planned + 1)
        found = run_searches(evaluator, [NestedSearch(landscape, landscape.point_of(values), quota, most_iterations=0)])
        return found[0].error if found else np.nan

    def rise(self, refit: ChangedFit) -> float:
        """How much worse it is than the fit, in deviance."""
        return self.aim.in_deviance(refit.total, self.total)

    def largest_shift(self, refit: ChangedFit, besides: str = "") -> tuple[str, float]:
        """The determined parameter that moved by the most standard errors."""
        moves = dict(zip(self.near.names, self.near.to_unit(refit.values) - self.linear.point, strict=True))
        shifts = {name: moves[name] / error for name, error in self.errors.items() if name != besides}
        return max(shifts.items(), key=lambda pair: abs(pair[1]), default=("", 0.0))
