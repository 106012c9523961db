"""A descent in which every evaluation solves the groups, beginning from where they were.

Levenberg-Marquardt does not serve, since it misjudges the curvature in standard deviations by a factor of two. So
here the residuals give the curvature only in the model's parameters, and the rest is measured.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..execution.checkpoint import State, Step
from ..execution.rechecks import Recheck
from ..groups.laplace import Solved, solve
from ..groups.local import Local, offsets, parabola
from ..groups.members import Runner, Spent
from ..groups.sparsity import Sparsity
from ..problem.parameters import UNIFORM_PRECISION
from .landscape import Landscape

MOST_ITERATIONS = 150
_TRIALS = 8
_STEP, _FIRST_STEP, _WIDEST_STEP = 0.1, 1e-5, 0.005  # in standard errors, and then in ranges
_LONGEST_SPREAD_MOVE, _SPREAD_RANGE = 0.15, 20  # a share of its axis, and about the most that one spans, in logarithms
# In deviance: a gain that is as good as none, and what a few iterations must gain together to go on.
TIGHT = 1e-4
LOOSE = 3e-3
_CRAWL = 0.02
_CRAWL_ITERATIONS = 4


class _Model(NamedTuple):
    """Of half the criterion."""

    gradient: np.ndarray
    curvature: np.ndarray
    following: np.ndarray  # (axis, member)


@dataclass(frozen=True)
class NestedSearch:
    """From one start. It pauses between iterations, and its `quota` is in runs of the model."""

    landscape: Landscape
    start: np.ndarray
    quota: int
    tolerance: float = LOOSE
    most_iterations: int = MOST_ITERATIONS

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        runner = Runner(self.landscape.problem, self.quota - step.spent)
        descent = _Descent(self, runner, dict(step.state))
        is_paused = False
        with suppress(Spent), np.errstate(all="ignore"):
            while not descent.state["ended"] and not is_paused:
                runner.forget()
                descent.go_on(step.spent)
                is_paused = time_up()
            return Step(descent.state, step.spent + runner.runs, bool(descent.state["ended"]))
        return Step(descent.state, step.spent + runner.runs, True)

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        if "predicted" in step.state:
            yield Recheck(lambda: self.landscape.evaluate(step.state["best"])[1].values, step.state["predicted"])


class _Descent:
    def __init__(self, search: NestedSearch, runner: Runner, state: State) -> None:
        self._search = search
        self._runner = runner
        self._landscape = search.landscape
        self._local = Local(search.landscape.criterion, search.landscape.members, runner)
        n_axes = search.landscape.n_axes
        self.state: State = state or {
            "best": search.start,
            "ended": np.array(False),
            "scores": np.array([[len(search.landscape.problem.observations), np.inf]]),
            "steps": np.full(n_axes, _FIRST_STEP),
            "damping": np.array(0.0),
            "gains": np.empty(0),
        }
        self._sparsity = Sparsity(state["colour"], state["owners"]) if "owners" in state else None
        sds = {family.sd for family in self._landscape.members.random}
        self._is_spread = np.array(
            [name in sds for name in self._landscape.space.names] + [True] * len(self._landscape.noise.names),
            dtype=bool,
        )

    def go_on(self, spent_before: int) -> None:
        """One iteration."""
        state = self.state
        n_axes = self._landscape.n_axes
        point = state["best"][:n_axes]
        scaled = state["best"][n_axes:]
        if self._sparsity is None:
            state["errors"] = self._landscape.members.first_steps(scaled)
            self._use(self._local.sparsity(self._local.place(self._values(point), scaled), state["errors"]))
        if "noise" not in state:
            first = self._solved(point, scaled)
            scaled = first.place.scaled
            state["errors"] = first.errors
            self._keep(point, first, spent_before)
            state["noise"] = np.array(self._local.noise(first.place, first.errors))
        assert self._sparsity is not None
        self._local.allow_for(float(state["noise"]), self._sparsity)
        here = self._solved(point, scaled)
        # How far the total jumps about, in deviance.
        jitter = 2 * state["noise"] * (np.sqrt(len(here.place.terms)) + np.linalg.norm(1 / self._local.shares))
        share = np.clip(np.sqrt(100 * jitter), _STEP, 1)
        tolerance = max(self._search.tolerance, jitter)
        self._keep(point, here, spent_before)
        unit = self._landscape.criterion.noticeable(here.total) / 2
        is_done = True
        gain = 0.0
        if n_axes and self._search.most_iterations:
            steps = state["steps"] = np.maximum(state["steps"], share * self._least_errors())
            model = self._model(point, here)
            errors = np.sqrt(unit / (np.abs(np.diag(model.curvature)) + 1e-300))
            state["steps"] = np.minimum(share * errors, _WIDEST_STEP * share / _STEP)
            point, best = self._best_step(point, here, model, unit)
            self._keep(point, best, spent_before)
            gain = np.inf if best.missing < here.missing else (here.total - best.total) / unit
            here = best
            state["gains"] = gains = np.append(state["gains"], gain)
            crawls = len(gains) >= _CRAWL_ITERATIONS and gains[-_CRAWL_ITERATIONS:].sum() < _CRAWL
            steps_suit = np.abs(np.log(state["steps"] / steps)).max() < 3
            is_done = crawls or (gain < tolerance and (steps_suit or len(gains) > 1))
        if len(state["gains"]) > self._search.most_iterations:
            raise Spent
        if is_done:
            # The groups may be coupled here, though they were not at the start.
            found = self._local.sparsity(here.place, here.errors)
            state["ended"] = np.array(self._sparsity.covers(found) or int(state.get("patterns", 0)) > 2)
            if not state["ended"]:
                self._use(found if found.covers(self._sparsity) else found.coupled())
                state["scores"] = np.full_like(state["scores"], np.inf)
                state["gains"] = np.empty(0)

    def _least_errors(self) -> np.ndarray:
        """No standard deviation is known better than if every row measured it. Noise could make it seem so."""
        rows = len(self._landscape.problem.observations)
        return self._is_spread / _SPREAD_RANGE / np.sqrt(2 * rows)

    def _use(self, sparsity: Sparsity) -> None:
        self._sparsity = sparsity
        self.state |= {
            "colour": sparsity.colour,
            "owners": sparsity.owners,
            "patterns": np.array(self.state.get("patterns", 0) + 1),
        }

    def _keep(self, point: np.ndarray, here: Solved, spent_before: int) -> None:
        """The scores have a row for each run of the model, and the last is that of the best point."""
        scores = self.state["scores"]
        score = (here.missing, here.total)
        waited = np.tile(
            scores[-1] if np.isfinite(scores[-1, 1]) else score,
            (max(spent_before + self._runner.runs - len(scores) - 1, 0), 1),
        )
        self.state["scores"] = np.vstack([np.where(np.isfinite(scores[:, 1:]), scores, score), waited, score])
        self.state |= {"best": np.append(point, here.place.scaled), "errors": here.errors}
        self.state["predicted"] = here.place.prediction.values

    def _values(self, point: np.ndarray) -> dict[str, float]:
        return self._landscape.values_at(point) | self._landscape.spreads_at(point)

    def _solved(self, point: np.ndarray, scaled: np.ndarray) -> Solved:
        assert self._sparsity is not None
        members = self._landscape.members
        scaled = np.where(members.is_held, scaled, np.clip(scaled, members.lower, members.upper))
        return solve(self._local, self._sparsity, self._values(point), scaled, self.state["errors"])

    def _model(self, point: np.ndarray, here: Solved) -> _Model:
        moves = offsets(point, self.state["steps"], 0, 1)
        eye = np.eye(len(point))
        scaled = here.place.scaled
        near = [self._solved(point + move * axis, scaled) for move, axis in zip(moves[0], eye, strict=True)]
        following = np.array([solved.place.scaled - scaled for solved in near]) / moves[0][:, None]
        far = [
            self._solved(point + move * axis, scaled + move * axis @ following)
            for move, axis in zip(moves[1], eye, strict=True)
        ]
        rises = np.array(
            [[solved.total if solved.missing == here.missing else np.nan for solved in side] for side in (near, far)]
        )
        gradient, bends = parabola(moves, rises := (rises - here.total) / 2)
        gradient = np.nan_to_num(np.where(np.isnan(gradient), np.fmax(*(rises / moves)), gradient))

        def residuals(solved: Solved) -> np.ndarray:
            return np.append(self._local.standardised(solved.place, here.place), solved.scores)

        changes = np.array([[residuals(solved) for solved in side] for side in (near, far)]) - residuals(here)
        jacobian = np.nan_to_num(parabola(moves[..., None], changes)[0])
        is_measured = self._is_spread | (not self._landscape.criterion.has_residuals)
        jacobian[is_measured] = 0
        curvature = jacobian @ jacobian.T
        least = self._is_spread * np.abs(gradient) / _LONGEST_SPREAD_MOVE
        curvature += np.diag(is_measured * np.maximum(np.abs(np.nan_to_num(bends)), least))
        for pair in map(list, combinations(np.flatnonzero(is_measured), 2)):
            move = moves[0, pair] @ eye[pair]
            there = self._solved(point + move, scaled + move @ following)
            twist = (there.total - here.total) / 2 - rises[0, pair].sum() if there.missing == here.missing else 0
            curvature[pair, pair[::-1]] = np.nan_to_num(twist) / moves[0, pair].prod()
        return _Model(gradient, curvature, following)

    def _best_step(self, point: np.ndarray, here: Solved, model: _Model, unit: float) -> tuple[np.ndarray, Solved]:
        damping = float(self.state["damping"])
        best = (point, here)
        for _ in range(_TRIALS):
            step = _bounded_step(point, model, damping, unit)
            promised = -2 * model.gradient @ step - step @ model.curvature @ step
            if not promised > 1e-3 * TIGHT * unit:
                break
            there = np.clip(point + step, 0, 1)
            trial = self._solved(there, here.place.scaled + step @ model.following)
            if not trial.beats(here):
                damping = max(
                    10 * damping, 1e-3, 0.3 * (step @ model.curvature @ step) / (step**2 @ np.diag(model.curvature))
                )
                continue
            best = (there, trial)
            kept = (here.total - trial.total) / promised
            damping *= 0.1 if kept > 0.7 else 1 if kept > 0.3 else 3
            # The curvature was overrated, so there is more to gain further on.
            while kept > 1.3 and best[1].total < here.total - self._search.tolerance * unit:
                there = np.clip(point + (step := 2 * step), 0, 1)
                trial = self._solved(there, here.place.scaled + (there - point) @ model.following)
                if not trial.beats(best[1]):
                    break
                best = there, trial
            break
        self.state["damping"] = np.array(min(damping, 1e3))
        return best


def _bounded_step(point: np.ndarray, model: _Model, damping: float, unit: float) -> np.ndarray:
    from scipy.optimize import lsq_linear

    scales = np.sqrt(np.diag(model.curvature) + unit * UNIFORM_PRECISION / 1e3)
    strengths, directions = np.linalg.eigh(model.curvature / np.outer(scales, scales))
    matrix = directions * (np.abs(strengths) + damping + 1e-12) @ directions.T + np.diag(
        unit * UNIFORM_PRECISION / 1e3 / scales**2
    )
    root = np.linalg.cholesky(matrix).T
    size = np.sqrt(unit)
    wanted = -np.linalg.solve(root.T, model.gradient / scales) / size
    bounds = (-point * scales / size, (1 - point) * scales / size)
    return lsq_linear(root, wanted, bounds, method="bvls", tol=1e-13).x * size / scales
