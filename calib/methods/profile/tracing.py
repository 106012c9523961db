"""The refits that trace profiles."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from ...curvature.linearisation import Linearisation
from ...errors import Doubt, in_words
from ...execution.evaluator import new_seed
from ...execution.job import Job
from ...optimisers.cma_es import evolution_cost
from ...optimisers.costs import refit_cost
from ...optimisers.landscape import Landscape
from ...optimisers.optimise import Optimum
from ...optimisers.refits import Refit, RefitRequest, run_refits
from ...optimisers.search import best_of
from ...problem import Problem
from ...problem.criteria import Criterion
from ...problem.parameters import Values
from .curves import LONGEST_STEP, Curve, Request, Solution, refits_disagree

POINTS_PER_SIDE = 10
MOST_ROUNDS = 40
_BLIND_STEP = 0.02  # a share of the range
_APART = 4  # standard errors, between two optima
_OPEN = ("bound", "budget")


class Tracing:
    """Refits in rounds. Every curve is measured from the best solution that any has found."""

    def __init__(
        self, aim: Criterion, axes: list[int], level: float, fitted: Optimum, linear: Linearisation | None, job: Job
    ) -> None:
        self._landscape = Landscape(aim)
        self._problem = aim.problem
        self._job = job
        self._rough = fitted.rough
        self._unit = aim.noticeable(best_of(fitted.searches).error) / 2  # of the criterion, in one of deviance
        self._known = [self._solution(fitted.values, Refit.of(self._landscape, best_of(fitted.searches)), None)]
        n_free = len(aim.problem.space.names)
        self._covariance = np.eye(n_free)
        steps = np.full(n_free, _BLIND_STEP)
        reach = NormalDist().inv_cdf((1 + level) / 2)
        limits = np.full(n_free, reach**2)
        if linear:
            root = linear.covariance().root
            limits = linear.thresholds(level) / self._unit
            self._covariance = root @ root.T
            steps = np.minimum(reach * np.linalg.norm(root, axis=1), LONGEST_STEP) / 2
        self._curves = {
            aim.problem.space.names[axis]: Curve(axis, limits[axis], steps[axis], fitted.rough, self._known)
            for axis in axes
        }

    def cover(self, rivals: Sequence[Values]) -> None:
        """Takes in other optima, and refits halfway to each to see whether worse values lie between."""
        space = self._problem.space
        evaluator = self._job.evaluator
        first = self.best
        limit = max(curve.threshold for curve in self._curves.values())
        precision = np.linalg.pinv(self._covariance)
        for values in rivals:
            gaps = space.to_unit(values) - np.array([solution.point for solution in self._known if not solution.origin])
            quota = min(evaluator.remaining // (20 * len(self._curves)), refit_cost(self._landscape))
            if quota < 3 or np.sum(gaps @ precision * gaps, axis=1).min() < _APART**2:
                continue
            (refit,) = run_refits([self._request(self._problem, space.to_unit(values)[None], quota)], evaluator)
            rival = self._solution(self._values_at(refit), refit, None)
            self._known.append(rival)
            if rival.deviance < first.deviance + limit:
                middle = (rival.point + first.point) / 2
                self._refit([(name, Request(middle[curve.axis], first)) for name, curve in self._curves.items()], quota)

    @property
    def best(self) -> Solution:
        return min(self._known, key=lambda solution: solution.deviance)

    def trace(self) -> None:
        evaluator = self._job.evaluator
        for done in range(MOST_ROUNDS):
            asked = [(name, request) for name, curve in self._curves.items() for request in curve.requests()]
            rounds_left = max(POINTS_PER_SIDE - done, 3)
            if not asked or (quota := (evaluator.remaining - 1) // (len(asked) * rounds_left)) < 3:
                return
            self._refit(asked, quota)

    def _refit(self, asked: list[tuple[str, Request]], quota: int) -> None:
        space = self._problem.space
        requests = []
        for name, (position, origin) in asked:
            held = self._problem.changed(space=space.fixing({name: self._natural(name, position)}))
            requests.append(self._request(held, self._guesses(self._curves[name].axis, position, origin), quota))
        self._job.evaluator.stage = "(refitting)"
        for (name, (position, origin)), refit in zip(asked, run_refits(requests, self._job.evaluator), strict=True):
            solution = self._solution(self._values_at(refit), refit, origin)
            solution.point[self._curves[name].axis] = position
            self._curves[name].refits.append(solution)
            self._known.append(solution)

    def _request(self, problem: Problem, guesses: np.ndarray, quota: int) -> RefitRequest:
        landscape = Landscape(self._landscape.criterion.on(problem))
        starts = np.array([landscape.point_of(self._problem.space.from_unit(guess)) for guess in guesses])
        quota = min(quota, 2 * refit_cost(landscape) + 3)
        seed = new_seed(self._job.rng) if self._rough and quota > evolution_cost(landscape) else None
        return RefitRequest(landscape, starts, quota, seed)

    def _values_at(self, refit: Refit) -> Values:
        """Only a shortcut's need a run of the model."""
        if refit.landscape.problem.shortcut:
            return self._job.evaluator.once(refit.landscape.evaluate, refit.point)[0]
        return refit.landscape.values_at(refit.point)

    def _guesses(self, axis: int, position: float, origin: Solution) -> np.ndarray:
        """The origin, as it is or carried on by the covariance or its own last step; and it and the best, scaled."""
        slopes = [np.zeros(len(origin.point)), self._covariance[axis] / self._covariance[axis, axis]]
        if origin.origin and (came := origin.point - origin.origin.point)[axis]:
            slopes.append(came / came[axis])
        guesses = origin.point + (position - origin.point[axis]) * np.array(slopes)
        space = self._problem.space
        together = np.isin(space.names, self._problem.scale_together)
        for values in (space.natural_of(solution.point) for solution in (origin, self.best) if together[axis]):
            factor = space.natural_along(axis, np.array(position)) / (values[axis] or np.inf)
            if factor > 0:
                guesses = np.vstack([guesses, space.unit_of(np.where(together, factor * values, values))])
        return np.clip(guesses, 0, 1)

    def _solution(self, values: Values, refit: Refit, origin: Solution | None) -> Solution:
        deviance = np.inf if refit.score.missing else refit.score.error / self._unit
        return Solution(self._problem.space.to_unit(values), deviance, origin, refit.is_finished)

    def closed_ends(self) -> dict[int, list[float]]:
        """By axis, the ends of each interval that the data close on both sides."""
        ends = {curve.axis: curve.ends() for curve in self._curves.values() if not curve.is_stuck()}
        return {
            axis: [end.position for end in both_ends]
            for axis, both_ends in ends.items()
            if {e.cause for e in both_ends} == {"data"}
        }

    def _natural(self, name: str, position: float) -> float:
        return self._problem.space.from_unit(np.full(len(self._problem.space.names), position))[name]

    def doubts(self, budget: int) -> list[Doubt]:
        curves = self._curves.items()
        cut_short = [name for name, curve in curves if any(end.cause == "budget" for end in curve.ends())]
        stuck = [name for name, curve in curves if curve.is_stuck()]
        split = [name for name, curve in curves if curve.has_gap()]
        doubts = []
        findings = []
        if cut_short:
            findings.append(
                f"The budget ended before the interval did for {in_words(cut_short)}, so it counts as open."
            )
        if stuck:
            findings.append(
                f"Refits got stuck or ran out of budget for {in_words(stuck)}, so the interval is probably too narrow."
            )
        if findings:
            advice = f"Run it again with `budget={4 * budget}`. If that does not help, try `sample`."
            doubts.append(Doubt("profile-unfinished", " ".join([*findings, advice])))
        if not stuck and refits_disagree(self._curves.values()):
            text = (
                "The ends of these intervals are approximate, and may be too narrow. Refits from different starts often"
                " disagreed, so the likelihood has small steps or many optima. Repeat it with"
                f" `seed={self._job.record['seed'] + 1}` and quote the wider ends, or try `sample`."
            )
            if self._problem.structure.offers.is_users_model:
                text += " If rounding or a loose tolerance in the model makes such steps, remove that."
            doubts.append(Doubt("rough-profile", text))
        if split:
            text = (
                f"There are several optima: for {in_words(split)}, some values inside the interval fit clearly worse"
                " than its ends. Use `sample` to weigh them, or rule some out by bounds."
            )
            doubts.append(Doubt("split-interval", text))
        return doubts

    def tables(self, values: Values) -> tuple[pd.DataFrame, pd.DataFrame]:
        intervals = []
        points = []
        best = self.best
        for name, curve in self._curves.items():
            ends = curve.ends()
            limits = [self._natural(name, end.position) for end in ends]
            causes = [end.cause for end in ends]
            is_open = [cause in _OPEN for cause in causes]
            intervals.append((name, values[name], *limits, *is_open, *causes, curve.threshold))
            for solution in curve.lowest():
                value = self._natural(name, solution.point[curve.axis])
                log = self._problem.space[name].log
                points.append((name, value, solution.deviance - best.deviance, log))
        sides = [f"{side}{ending}" for ending in ("", "_open", "_set_by") for side in ("lower", "upper")]
        curves = pd.DataFrame(points, columns=["name", "value", "deviance", "log"]).replace(np.inf, np.nan)
        return pd.DataFrame(intervals, columns=["name", "estimate", *sides, "threshold"]), curves
