"""Some of the walkers, taking steps, as a task for the evaluator.

Walkers never look at each other, so any number of workers can share them. Every task draws the proposals of all the
walkers, and evaluates only its own: that is what makes the answer the same however they are shared.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...execution.checkpoint import State, Step
from ...execution.rechecks import Recheck
from ..target import Target
from .mixture import Guide
from .tuning import Tuning

# So often, the rows that were pieced together from the groups' moves are set against a real run.
CHECKED_EVERY = 25


@dataclass(frozen=True)
class Walk:
    """Its state holds its own `walkers` and their `cores`, and a `Stepper`'s counts.

    Its `tracks` are their places and then their log densities, at the kept steps. Each of its `runs` is a step's
    number, a point, and the log likelihood and the core there.
    """

    target: Target
    walkers: np.ndarray  # all of them
    own: slice
    cores: np.ndarray  # of its own
    guides: Sequence[Guide | None]  # for the slow axes and the cheap ones
    tuning: Tuning
    heat: float  # divides the log likelihood
    seed: int
    steps: range
    every: int  # steps that are multiples of this are kept
    remembered: int = 0  # the runs of so many of the last steps are kept too

    @property
    def quota(self) -> int:
        each = len(self.steps) if len(self.target.slow) and self.target.runs_model else 0
        if self.tuning.carrier:
            each += len(self.steps) + sum(map(self._is_checked, self.steps))
        return each * len(self.cores)

    def _is_checked(self, number: int) -> bool:
        return number % CHECKED_EVERY == 0 or number == self.steps[-1]

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        from .stepping import Stepper

        start = {"walkers": self.walkers[self.own], "cores": self.cores, "taken": np.array(0)}
        state: State = dict(step.state or start)
        tracks = list(state.get("tracks", ()))
        runs = list(state.get("runs", ()))
        taken = int(state["taken"])
        walkers = self.walkers.copy()
        carrier = self.tuning.carrier
        walkers[self.own] = state["walkers"]
        with np.errstate(all="ignore"):
            stepper = Stepper(self.target, walkers, self.own, state, self.guides, self.tuning, self.heat)
            for number in self.steps[taken:]:
                # A stream per step makes the chain the same wherever it is paused.
                stepper.step(np.random.RandomState(np.random.PCG64([self.seed, number])))
                if carrier and self._is_checked(number):
                    is_coupled = not _alike(stepper.rerun(), stepper.cores)
                    state["is_coupled"] = state.get("is_coupled", np.array(False)) | is_coupled
                    state |= {"checked_walkers": stepper.walkers.copy(), "checked_cores": stepper.cores.copy()}
                if number > self.steps[-1] - self.remembered:
                    runs += list(np.insert(stepper.latest_runs(), 0, number, axis=1).astype(np.float32))
                if number % self.every == 0:
                    tracks.append(np.column_stack([stepper.walkers, stepper.densities]))
                taken += 1
                if time_up():
                    break
        count, n_axes = state["walkers"].shape
        state |= {
            "walkers": stepper.walkers,
            "cores": stepper.cores,
            "taken": np.array(taken),
            "tally": stepper.tally,
            "moved": stepper.moved,
            "tracks": np.reshape(tracks, (len(tracks), count, n_axes + 1)),
            "runs": np.array(runs, np.float32).reshape(len(runs), 2 + n_axes + self.cores.shape[1]),
        }
        return Step(state, step.spent + stepper.spent, taken == len(self.steps))

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        if not self.target.runs_model:
            return
        kept = "checked_" if self.tuning.carrier else ""  # pieced rows are no run of the model
        for walker, core in zip(step.state.get(f"{kept}walkers", ()), step.state.get(f"{kept}cores", ()), strict=True):
            yield Recheck(partial(self.target.cores, walker[None]), core[None])


def _alike(pieced: np.ndarray, whole: np.ndarray) -> bool:
    """A solver that steps all the groups together couples them by its tolerance, which does no harm."""
    return np.allclose(pieced, whole, rtol=1e-3, atol=1e-6 * np.nanmean(np.abs(whole)), equal_nan=True)
