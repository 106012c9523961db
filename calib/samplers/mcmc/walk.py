"""Some of the walkers, taking steps, as a task for the evaluator.

Walkers never look at each other, so any number of workers can share them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...execution.checkpoint import State, Step
from ...execution.rechecks import Recheck
from ..settings import MCMC
from ..target import Target
from .lots import Lots
from .proposals import Proposals
from .stepping import Stepper


@dataclass(frozen=True)
class Walk:
    """Its state has these arrays, which are of the walkers that it moves:

    points, cores                   where they are now
    n_steps                         how many steps they have taken
    n_moves, tally                  as a `Stepper` counts them
    tracks                          (draw, walker, axis) at the kept steps, with the log density as a last axis
    runs                            a row for each remembered run, as `Runs.from_rows` reads them
    checked_points, checked_cores   at the last real run of groups whose rows are otherwise pieced together
    is_coupled                      whether such a run has differed from the pieces
    """

    target: Target
    n_walkers: int  # in all the tasks
    moving: slice  # those that this task moves
    points: np.ndarray  # of those
    cores: np.ndarray
    proposals: Proposals
    temperature: float
    seed: int
    steps: range  # their numbers
    kept_every: int  # steps whose numbers are multiples of this are kept
    remembered_steps: int = 0  # the runs of so many of the last steps are kept too

    @property
    def quota(self) -> int:
        runs_each = len(self.steps) if len(self.target.slow) and self.target.runs_model else 0
        if self.proposals.groups:
            runs_each += len(self.steps) + sum(map(self._is_checked, self.steps))
        return runs_each * len(self.cores)

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        state = dict(step.state or self._first_state())
        tracks = list(state["tracks"])
        runs = [state["runs"]]
        n_steps = int(state["n_steps"])
        points = state["points"].copy()
        cores = state["cores"].copy()
        with np.errstate(all="ignore"):
            stepper = Stepper(self.target, points, cores, self.proposals, self.temperature)
            for number in self.steps[n_steps:]:
                # A stream for each step makes the chain the same wherever it is paused.
                stepper.step(Lots(np.random.default_rng([self.seed, number]), self.n_walkers, self.moving))
                if self.proposals.groups and self._is_checked(number):
                    _check_pieced_rows(stepper, state)
                if number > self.steps[-1] - self.remembered_steps:
                    runs.append(_numbered(stepper.latest_runs(), number))
                if number % self.kept_every == 0:
                    tracks.append(np.column_stack([stepper.points, stepper.log_densities]))
                n_steps += 1
                if time_up():
                    break
        state["points"] = stepper.points
        state["cores"] = stepper.cores
        state["n_steps"] = np.array(n_steps)
        state["n_moves"] = state["n_moves"] + stepper.n_moves
        state["tally"] = state["tally"] + stepper.tally
        state["tracks"] = np.reshape(tracks, (len(tracks), *state["tracks"].shape[1:]))
        state["runs"] = np.concatenate(runs)
        return Step(state, step.spent + stepper.n_runs, n_steps == len(self.steps))

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        if not self.target.runs_model:
            return
        prefix = "checked_" if self.proposals.groups else ""  # pieced rows are no run of the model
        points = step.state.get(f"{prefix}points", ())
        cores = step.state.get(f"{prefix}cores", ())
        for point, core in zip(points, cores, strict=True):
            yield Recheck(partial(self.target.cores, point[None]), core[None])

    def _first_state(self) -> State:
        n_walkers, n_rows = self.cores.shape
        n_axes = self.target.n_axes
        return {
            "points": self.points,
            "cores": self.cores,
            "n_steps": np.array(0),
            "n_moves": np.zeros(n_walkers),
            "tally": np.zeros((n_walkers, 2)),
            "tracks": np.empty((0, n_walkers, n_axes + 1)),
            "runs": np.empty((0, 1 + n_axes + 1 + n_rows), np.float32),
            "is_coupled": np.array(False),
        }

    def _is_checked(self, number: int) -> bool:
        return number % MCMC.checked_every == 0 or number == self.steps[-1]


def _numbered(runs: np.ndarray, number: int) -> np.ndarray:
    """With the step's number before each, and in single precision, which halves what must be sent and saved."""
    return np.hstack([np.full((len(runs), 1), number), runs], dtype=np.float32)


def _check_pieced_rows(stepper: Stepper, state: State) -> None:
    """Runs the model where the walkers are, and notes in the state whether that differs from what they had."""
    pieced = stepper.cores.copy()
    stepper.rerun()
    whole = stepper.cores
    # A solver that steps all the groups together couples them by its tolerance, which does no harm.
    are_alike = np.allclose(pieced, whole, rtol=1e-3, atol=1e-6 * np.nanmean(np.abs(whole)), equal_nan=True)
    state["is_coupled"] = state["is_coupled"] | (not are_alike)
    state["checked_points"] = stepper.points.copy()
    state["checked_cores"] = whole.copy()
