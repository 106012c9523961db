"""The refits that trace profiles."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from ...curvature.linearisation import Linearisation
from ...errors import Doubt, in_words
from ...execution.evaluator import new_seed
from ...execution.job import Job
from ...optimisers.cma_es import evolution_cost
from ...optimisers.costs import refit_cost
from ...optimisers.edges import Edges
from ...optimisers.landscape import Landscape, Score
from ...optimisers.optimise import Optimum
from ...optimisers.refits import Refit, RefitRequest, run_refits
from ...optimisers.search import best_of
from ...problem import Problem
from ...problem.criteria import Criterion
from ...problem.parameters import Values
from .curves import LONGEST_STEP, Cause, Curve, Request, Solution, refits_disagree

POINTS_PER_SIDE = 10  # that the budget is planned for
_MOST_ROUNDS = 40
_FEWEST_ROUNDS_LEFT = 3  # among which a round always shares what remains of the budget
_SMALLEST_QUOTA = 3  # evaluations, for a refit to be worth making
_BLIND_STEP = 0.02  # a share of the range: the first step, where there are no standard errors
_APART = 4  # standard errors, between two optima
_OPEN = ("bound", "budget")  # the causes that leave an end open
_INTERVAL_COLUMNS = [
    "name",
    "estimate",
    "lower",
    "upper",
    "lower_open",
    "upper_open",
    "lower_set_by",
    "upper_set_by",
    "threshold",
]


class Tracing:
    """Refits in rounds. Every curve is measured from the best solution that any has found."""

    def __init__(
        self,
        criterion: Criterion,
        axes: list[int],
        level: float,
        fitted: Optimum,
        linear: Linearisation | None,
        job: Job,
    ) -> None:
        self._landscape = Landscape(criterion)
        self._problem = criterion.problem
        self._job = job
        self._rough = fitted.rough
        best_search = best_of(fitted.searches)
        self._unit = criterion.noticeable(best_search.error) / 2  # of the criterion, in one of deviance
        self._edges = self._edges_around(fitted, linear)
        optimum = self._solution(fitted.values, Refit.of(self._landscape, best_search), origin=None)
        self._known = [self._along_edges(optimum)]  # every curve reads this one list

        names = self._problem.space.names
        normal_quantile = NormalDist().inv_cdf((1 + level) / 2)
        if linear:
            root = linear.covariance().root
            self._covariance = root @ root.T
            thresholds = linear.thresholds(level) / self._unit
            half_widths = normal_quantile * np.linalg.norm(root, axis=1)
            first_steps = np.minimum(half_widths, LONGEST_STEP) / 2
        else:
            self._covariance = np.eye(len(names))
            thresholds = np.full(len(names), normal_quantile**2)
            first_steps = np.full(len(names), _BLIND_STEP)
        self._curves: dict[str, Curve] = {}
        for axis in axes:
            self._curves[names[axis]] = Curve(axis, thresholds[axis], first_steps[axis], fitted.rough, self._known)

    @property
    def best(self) -> Solution:
        return min(self._known, key=lambda solution: solution.deviance)

    def add_rivals(self, rivals: Sequence[Values]) -> None:
        """Takes in other optima, and refits halfway to each to see whether worse values lie between."""
        evaluator = self._job.evaluator
        first = self.best
        threshold = max(curve.threshold for curve in self._curves.values())
        precision = np.linalg.pinv(self._covariance)
        n_planned = 2 * POINTS_PER_SIDE * len(self._curves)
        for values in rivals:
            start = self._problem.space.to_unit(values)
            quota = min(evaluator.remaining // n_planned, refit_cost(self._landscape))
            if quota < _SMALLEST_QUOTA or self._is_known_optimum(start, precision):
                continue
            request = self._refit_request(self._problem, start[None], quota)
            (refit,) = run_refits([request], evaluator)
            rival = self._along_edges(self._solution(self._values_at(refit), refit, origin=None))
            self._known.append(rival)
            if rival.deviance < first.deviance + threshold:
                middle = (rival.point + first.point) / 2
                halfway = [(name, Request(middle[curve.axis], first)) for name, curve in self._curves.items()]
                self._refit(halfway, quota)

    def trace(self) -> None:
        """Makes the refits that the curves ask for, until they ask for none or the budget is spent."""
        for n_done in range(_MOST_ROUNDS):
            asked = []
            for name, curve in self._curves.items():
                asked += [(name, request) for request in curve.requests()]
            if not asked:
                return
            rounds_left = max(POINTS_PER_SIDE - n_done, _FEWEST_ROUNDS_LEFT)
            available = self._job.evaluator.remaining - 1  # one is kept for the prediction at the best values
            quota = available // (len(asked) * rounds_left)
            if quota < _SMALLEST_QUOTA:
                return
            self._refit(asked, quota)

    def ends_set_by(self, *causes: Cause) -> dict[int, list[float]]:
        """By axis, the ends of each interval that can be trusted, and whose ends both have one of these causes."""
        found = {}
        for curve in self._curves.values():
            ends = curve.ends()
            is_trusted = not (curve.is_stuck() or curve.is_blocked())
            if is_trusted and all(end.cause in causes for end in ends):
                found[curve.axis] = [end.position for end in ends]
        return found

    def intervals_table(self, values: Values) -> pd.DataFrame:
        """A row for each parameter, with its estimate from `values`."""
        rows = []
        for name, curve in self._curves.items():
            ends = curve.ends()
            limits = [self._natural(name, end.position) for end in ends]
            are_open = [end.cause in _OPEN for end in ends]
            causes = [end.cause for end in ends]
            rows.append((name, values[name], *limits, *are_open, *causes, curve.threshold))
        return pd.DataFrame(rows, columns=_INTERVAL_COLUMNS)

    def profiles_table(self) -> pd.DataFrame:
        """A row for each point of each curve, with its deviance above the best. NaN where there is no prediction."""
        least = self.best.deviance
        rows = []
        for name, curve in self._curves.items():
            is_log = self._problem.space[name].log
            for solution in curve.points():
                value = self._natural(name, solution.point[curve.axis])
                rows.append((name, value, solution.deviance - least, is_log))
        return pd.DataFrame(rows, columns=["name", "value", "deviance", "log"]).replace(np.inf, np.nan)

    def doubts(self, budget: int) -> list[Doubt]:
        """Reasons not to trust the intervals."""
        cut_short = []
        stuck = []
        split = []
        for name, curve in self._curves.items():
            if any(end.cause == "budget" for end in curve.ends()):
                cut_short.append(name)
            if curve.is_stuck():
                stuck.append(name)
            if curve.has_gap():
                split.append(name)

        doubts = []
        if cut_short or stuck:
            doubts.append(_unfinished_doubt(cut_short, stuck, budget))
        if not stuck and refits_disagree(self._curves.values()):
            doubts.append(_rough_doubt(self._problem, self._job.record["seed"]))
        blocked = [name for name, curve in self._curves.items() if curve.is_blocked()]
        if blocked:
            doubts.append(_blocked_doubt(blocked))
        if split:
            doubts.append(_split_doubt(split))
        return doubts

    def _is_known_optimum(self, point: np.ndarray, precision: np.ndarray) -> bool:
        """Whether the point is near an optimum that has been taken in, by the Mahalanobis distance."""
        optima = np.array([solution.point for solution in self._known if solution.origin is None])
        offsets = point - optima
        squared_distances = np.sum((offsets @ precision) * offsets, axis=1)
        return squared_distances.min() < _APART**2

    def _refit(self, asked: list[tuple[str, Request]], quota: int) -> None:
        """One round of refits, each with the named parameter held and with `quota` evaluations at the most."""
        refit_requests = []
        for name, request in asked:
            space = self._problem.space.fixing({name: self._natural(name, request.position)})
            held = self._problem.changed(space=space)
            guesses = self._guesses(self._curves[name].axis, request.position, request.origin)
            refit_requests.append(self._refit_request(held, guesses, quota))

        self._job.evaluator.stage = "(refitting)"
        refits = run_refits(refit_requests, self._job.evaluator)
        for (name, request), refit in zip(asked, refits, strict=True):
            curve = self._curves[name]
            solution = self._solution(self._values_at(refit), refit, request.origin)
            solution = self._along_edges(solution, curve.axis)
            solution.point[curve.axis] = request.position  # without rounding, as refits are looked up by it
            curve.refits.append(solution)
            self._known.append(solution)

    def _edges_around(self, fitted: Optimum, linear: Linearisation | None) -> Edges | None:
        """None where edges cannot be followed, which takes slopes, and a search that sets every parameter itself."""
        space = self._problem.space
        sets_every_parameter = self._landscape.space.names == space.names and not self._landscape.is_nested
        if not linear or fitted.rough or not sets_every_parameter:
            return None
        optimum = space.to_unit(fitted.values)
        return Edges(self._deviance_at, optimum, linear.covariance().root, self._job.evaluator, self._job.rng)

    def _along_edges(self, solution: Solution, held_axis: int | None = None) -> Solution:
        """The solution, carried on along any edge of the predictions that has blocked its refit."""
        if not solution.blocked or not self._edges:
            return solution
        followed = self._edges.follow(solution.point, held_axis)
        if followed.deviance < solution.deviance:
            solution = replace(solution, point=followed.point, deviance=followed.deviance)
        return replace(solution, finished=followed.outcome != "out of budget", blocked=followed.outcome == "blocked")

    def _deviance_at(self, point: np.ndarray) -> float:
        values = self._problem.space.from_unit(point)
        return self._deviance_of(self._landscape.score(self._landscape.point_of(values)))

    def _deviance_of(self, score: Score) -> float:
        return np.inf if score.missing else score.error / self._unit

    def _refit_request(self, problem: Problem, guesses: np.ndarray, quota: int) -> RefitRequest:
        """For a copy of the problem, from guesses on the unit cube of the whole."""
        landscape = Landscape(self._landscape.criterion.on(problem))
        space = self._problem.space
        starts = np.array([landscape.point_of(space.from_unit(guess)) for guess in guesses])
        quota = min(quota, 2 * refit_cost(landscape) + _SMALLEST_QUOTA)
        seed = None
        if self._rough and quota > evolution_cost(landscape):
            seed = new_seed(self._job.rng)
        return RefitRequest(landscape, starts, quota, seed)

    def _guesses(self, axis: int, position: float, origin: Solution) -> np.ndarray:
        """Points to begin a refit from.

        They are the origin as it is, and as carried on to the position by the covariance and by its own last step.
        """
        standing_still = np.zeros(len(origin.point))
        by_covariance = self._covariance[axis] / self._covariance[axis, axis]
        slopes = [standing_still, by_covariance]
        if origin.origin is not None:
            last_step = origin.point - origin.origin.point
            if last_step[axis] != 0:
                slopes.append(last_step / last_step[axis])
        carried_on = origin.point + (position - origin.point[axis]) * np.array(slopes)
        guesses = np.vstack([carried_on, *self._scaled_guesses(axis, position, origin)])
        return np.clip(guesses, 0, 1)

    def _scaled_guesses(self, axis: int, position: float, origin: Solution) -> list[np.ndarray]:
        """If this parameter scales together with others: the origin and the best, scaled to the position."""
        space = self._problem.space
        scales_together = np.isin(space.names, self._problem.scale_together)
        if not scales_together[axis]:
            return []
        held_value = space.natural_along(axis, np.array(position))
        guesses = []
        for solution in (origin, self.best):
            values = space.natural_of(solution.point)
            if values[axis] == 0:
                continue
            factor = held_value / values[axis]
            if factor > 0:
                guesses.append(space.unit_of(np.where(scales_together, factor * values, values)))
        return guesses

    def _values_at(self, refit: Refit) -> Values:
        """Every parameter's value at the end of a refit. Only those that a shortcut solves need a run of the model."""
        landscape = refit.landscape
        if not landscape.problem.shortcut:
            return landscape.values_at(refit.point)
        values, _ = self._job.evaluator.once(landscape.evaluate, refit.point)
        return values

    def _solution(self, values: Values, refit: Refit, origin: Solution | None) -> Solution:
        point = self._problem.space.to_unit(values)
        is_blocked = refit.met_an_edge and bool(refit.landscape.problem.space.names)
        return Solution(point, self._deviance_of(refit.score), origin, refit.is_finished, is_blocked)

    def _natural(self, name: str, position: float) -> float:
        """A parameter's value at a position on its axis."""
        space = self._problem.space
        return space.from_unit(np.full(len(space.names), position))[name]


def _unfinished_doubt(cut_short: Sequence[str], stuck: Sequence[str], budget: int) -> Doubt:
    sentences = []
    if cut_short:
        sentences.append(f"The budget ended before the interval did for {in_words(cut_short)}, so it counts as open.")
    if stuck:
        sentences.append(
            f"Refits got stuck or ran out of budget for {in_words(stuck)}, so the interval is probably too narrow."
        )
    sentences.append(f"Run it again with `budget={4 * budget}`. If that does not help, try `sample`.")
    return Doubt("profile-unfinished", " ".join(sentences))


def _blocked_doubt(names: Sequence[str]) -> Doubt:
    text = (
        f"Refits for {in_words(names)} met values at which the model gives no prediction, and could not follow the"
        " edge of those, so the interval may be too narrow. Use `sample`, or let bounds keep the constraint: for"
        " a < b, fit a and the gap b - a."
    )
    return Doubt("profile-blocked", text)


def _rough_doubt(problem: Problem, seed: int) -> Doubt:
    text = (
        "The ends of these intervals are approximate, and may be too narrow. Refits from different starts often"
        " disagreed, so the likelihood has small steps or many optima. Repeat it with"
        f" `seed={seed + 1}` and quote the wider ends, or try `sample`."
    )
    if problem.structure.offers.is_users_model:
        text += f" If it is small steps: {problem.structure.offers.rough_remedy}"
    return Doubt("rough-profile", text)


def _split_doubt(names: Sequence[str]) -> Doubt:
    text = (
        f"There are several optima: for {in_words(names)}, some values inside the interval fit clearly worse"
        " than its ends. Use `sample` to weigh them, or rule some out by bounds."
    )
    return Doubt("split-interval", text)
