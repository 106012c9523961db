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
from .tuning import KINDS, Tuning

# So often, the rows that were pieced together from the groups' moves are set against a real run.
CHECKED_EVERY = 25


@dataclass(frozen=True)
class Walk:
    """Its state holds its own `walkers` and their `cores`, their `walks` at the kept steps, and a `tally`.

    For each walker and kind of move that begins a step, that has the tries, those accepted, and their squared jumps.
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

    @property
    def quota(self) -> int:
        each = len(self.steps) if len(self.target.slow) else 0
        if self.tuning.carrier:
            each += len(self.steps) + sum(map(self._is_checked, self.steps))
        return each * len(self.cores)

    def _is_checked(self, number: int) -> bool:
        return number % CHECKED_EVERY == 0 or number == self.steps[-1]

    def advance(self, step: Step, time_up: Callable[[], bool]) -> Step:
        import emcee

        from .group_moves import move_groups, move_populations
        from .moves import sweep

        own, spent = self.own, step.spent
        state: State = step.state or {"walkers": self.walkers[own], "cores": self.cores, "taken": np.array(0)}
        walks, taken = list(state.get("walks", ())), int(state["taken"])
        tally = state.get("tally", np.zeros((len(self.cores), len(KINDS), 3))).copy()
        axes, guide = (self.target.slow, self.guides[0]) if self.guides[0] else (self.target.cheap, self.guides[1])
        scales = guide.past.std(axis=0) + 1e-300 if guide else 1
        walkers, cores = self.walkers.copy(), np.zeros((len(self.walkers), self.cores.shape[1]))
        walkers[own], cores[own] = state["walkers"], state["cores"]

        carrier, is_coupled = self.tuning.carrier, bool(state.get("is_coupled", False))
        checked: State = {key: state[key] for key in ("checked_walkers", "checked_cores") if key in state}

        def run(point: np.ndarray) -> np.ndarray:
            nonlocal spent
            spent += 1
            return self.target.core(point)

        def posterior(points: np.ndarray, runs_model: bool) -> tuple[np.ndarray, np.ndarray | None]:
            density = np.full(len(points), -np.inf)
            density[own] = self.target.log_prior(points[own])
            possible, reached = np.flatnonzero(np.isfinite(density)), cores.copy() if runs_model else cores
            for index in possible if runs_model else ():
                reached[index] = run(points[index])
            density[possible] += self.target.log_likelihoods(points[possible], reached[possible]) / self.heat
            return density, reached if runs_model else None

        with np.errstate(all="ignore"):
            current = emcee.State(walkers, log_prob=posterior(walkers, False)[0], blobs=cores)
            moves = sweep(self.target, self.guides[0], self.guides[1], self.tuning)
            for number in self.steps[taken:]:
                # A stream per step makes the chain the same wherever it is paused.
                random = np.random.RandomState(np.random.PCG64([self.seed, number]))
                for turn, (move, kind, runs_model) in enumerate(moves(random)):
                    model = emcee.model.Model(None, partial(posterior, runs_model=runs_model), None, random)
                    before = current.coords[own, axes]
                    accepted = move.propose(model, current)[1][own]
                    if turn == 0:
                        jumps = np.minimum(np.abs(current.coords[own, axes] - before) / scales, 3) ** 2
                        tally[:, kind] += np.column_stack([np.ones(len(jumps)), accepted, jumps.sum(axis=1)])
                if carrier:
                    move_groups(self.target, carrier, current.coords, own, cores, run, random)
                    move_populations(self.target, current.coords, random)
                    if self._is_checked(number):
                        pieced, cores[own] = cores[own].copy(), [run(point) for point in current.coords[own]]
                        is_coupled |= not _alike(pieced, cores[own])
                        checked = {"checked_walkers": current.coords[own].copy(), "checked_cores": cores[own].copy()}
                    current.log_prob[:] = posterior(current.coords, False)[0]
                taken += 1
                if number % self.every == 0:
                    walks.append(current.coords[own].copy())
                if time_up():
                    break
        state = {
            "walkers": current.coords[own],
            "cores": cores[own],
            "taken": np.array(taken),
            "tally": tally,
            "is_coupled": np.array(is_coupled),
            **checked,
            "walks": np.reshape(walks, (len(walks), *state["walkers"].shape)),
        }
        return Step(state, spent, taken == len(self.steps))

    def to_recheck(self, step: Step) -> Iterator[Recheck]:
        kept = "checked_" if self.tuning.carrier else ""  # pieced rows are no run of the model
        for walker, core in zip(step.state.get(f"{kept}walkers", ()), step.state.get(f"{kept}cores", ()), strict=True):
            yield Recheck(partial(self.target.core, walker), core)


def _alike(pieced: np.ndarray, whole: np.ndarray) -> bool:
    """A solver that steps all the groups together couples them by its tolerance, which does no harm."""
    return np.allclose(pieced, whole, rtol=1e-3, atol=1e-6 * np.nanmean(np.abs(whole)), equal_nan=True)
