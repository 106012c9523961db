"""MCMC by many independent walkers.

Now and then the walkers pool what they have seen into a guide, from which they propose, so a basin that one has found
is open to all. Between those times they share nothing.
"""

import copy
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...execution.evaluator import Evaluator, new_seed
from ..emulator import Emulated
from ..modes.normal import Normal
from ..target import Target
from .carrier import Carrier
from .history import History
from .initial_walkers import seed_walkers, seeding_cost
from .mixture import Guide, fit_guide, for_plateaus, plain_guide
from .screening import MOST_REMEMBERED, Runs, can_screen, screen_from
from .tuning import Tuning, following
from .walkers import CHECKED_EVERY, Walk

# Most of warm-up flattens the likelihood, so that walkers spread along ridges and stray into neighbouring basins.
_HEAT = 2.0
COOLING = (1.4, 1.0, 1.0, 1.0)
_FEWEST_WALKERS = 24
_MOST_WALKERS = 64
_FEWEST_STEPS = 20
# Many walkers explore in warm-up. Only so many go on as can each take enough steps to be compared with the others.
MOST_CHAINS = 32
_CROWDS, _CROWD, _REHEARSAL = 2, 256, (range(1, 41), 4)  # its steps, and how seldom they are kept
_KEPT_PER_ROUND = 60


def smallest_budget(target: Target) -> int:
    return seeding_cost(target, 2, _FEWEST_WALKERS) + int(_FEWEST_STEPS * _FEWEST_WALKERS * runs_per_step(target))


def runs_per_step(target: Target) -> float:
    return bool(len(target.slow)) + 1 + 2 / CHECKED_EVERY if len(target.inner) else 1


def heats_for(target: Target) -> list[float]:
    """One for each round of warm-up. More axes need more rounds. Heat would blur the groups into one."""
    if len(target.inner):
        return [1.0] * min(4 + len(target.slow) // 2, 12)
    return [_HEAT] * min(2 + len(target.slow) * 2 // 3, 7) + [*COOLING] + [1.0] * min(len(target.slow) // 6, 3)


class Population:
    def __init__(
        self, target: Target, walkers: np.ndarray, cores: np.ndarray, evaluator: Evaluator, rng: np.random.Generator
    ) -> None:
        self.target = target
        self.evaluator = evaluator
        self._rng = rng
        self.walkers = walkers
        self._cores = cores
        self._plain: list[Guide | None] = [None, None]
        self._guides = self._plain
        self.tuning = Tuning()
        self._tallies = list[np.ndarray]()
        self.carrier: Carrier | None = None
        self.is_caught_out = False  # by groups that touch each other's rows
        self._runs = Runs.of(np.empty((0, target.n_axes + 1 + cores.shape[1]), np.float32), target.n_axes)
        self.moved = np.zeros(len(walkers))

    @classmethod
    def around(
        cls,
        target: Target,
        normals: Sequence[Normal],
        outposts: Sequence[Normal],
        islands: bool,
        evaluator: Evaluator,
        rng: np.random.Generator,
    ) -> "Population":
        count = int(np.clip(evaluator.remaining // (2 * _FEWEST_STEPS), _FEWEST_WALKERS, _MOST_WALKERS))
        walkers, cores = seed_walkers(target, [*normals, *outposts], count, evaluator, rng)
        population = cls(target, walkers, cores, evaluator, rng)
        population.guide_by(normals, islands)
        return population

    def guide_by(self, normals: Sequence[Normal], islands: bool) -> None:
        target = self.target
        self._guides = self._plain = [
            plain_guide(target.part(axes), [normal.along(axes) for normal in normals], islands) if len(axes) else None
            for axes in (target.slow, target.cheap)
        ]

    def warm_up(self, evaluations: int, heats: Sequence[float], past: list[np.ndarray], explores: bool = True) -> None:
        """Spend about so many on a round for each heat, learning from it and from the rounds just `past`."""
        self.evaluator.stage = "(warm-up)"
        # Early guides are poor, so they are replaced soonest.
        shares = np.geomspace(1, 5, len(heats))
        for index, (heat, share) in enumerate(
            zip(heats, shares / shares.sum(), strict=True) if evaluations > 0 else ()
        ):
            if self.tuning.screen:  # moves are hard to come by, and longer walks get further than more of them
                self.keep_walkers(MOST_CHAINS)
            length = max(int(share * self.steps_for(evaluations)), 1)
            past = [
                *(own[:, : len(self.walkers)] for own in past[-min(index // 3 + 1, 2) :]),
                self.advance(range(length), max(length // _KEPT_PER_ROUND, 1), heat).walks,
            ]
            is_last = index == len(heats) - 1
            self.learn(np.concatenate(past), 2 if is_last else 1, heat, rehearses=explores and not is_last)

    def learn(self, walks: np.ndarray, n_new: int, heat: float = 1.0, rehearses: bool = False) -> None:
        """A crowd that `rehearses` on an emulator finds new ground sooner than the walkers, but maps it less truly."""
        tries, accepted = self._totals()
        screen = screen_from(self.target, self._runs, accepted / max(tries, 1), heat)
        if screen and rehearses:
            crowd = self._rng.choice(walks.reshape(-1, walks.shape[-1]), _CROWDS * _CROWD)
            walks = self._rehearse(Emulated(self.target, screen.emulator), crowd, heat)
        self._fit_guides(walks, n_new)
        self.tuning = self.tuning._replace(screen=screen)
        self.carrier = self.carrier and self.carrier.checked_against(walks)

    def keep_walkers(self, count: int) -> None:
        self.walkers = self.walkers[:count]
        self._cores = self._cores[:count]

    def _totals(self) -> np.ndarray:
        return np.concatenate(self._tallies).sum(axis=0) if self._tallies else np.zeros(2)

    def _rehearse(self, emulated: Target, crowd: np.ndarray, heat: float) -> np.ndarray:
        with np.errstate(all="ignore"):
            lost = ~np.isfinite(emulated.log_likelihoods(crowd, emulated.cores(crowd)))
        crowd[lost] = crowd[np.argmin(lost)]
        shared = self._guides, self.tuning._replace(screen=None), heat
        states = self.evaluator.run(
            [
                Walk(emulated, own, slice(None), emulated.cores(own), *shared, new_seed(self._rng), *_REHEARSAL)
                for own in np.split(crowd, _CROWDS)
            ]
        )
        self._tallies = [np.concatenate([state["tally"] for state in states])]
        return np.concatenate([state["tracks"][2:, :, :-1] for state in states], axis=1)

    def _fit_guides(self, walks: np.ndarray, n_new: int) -> None:
        target = self.target
        self._guides = [
            fit_guide(target.part(axes), walks[..., axes], guide, plain, n_new, self._rng) if len(axes) else None
            for axes, guide, plain in zip((target.slow, target.cheap), self._guides, self._plain, strict=True)
        ]
        points = walks.reshape(-1, target.n_axes)
        followed = following(points[:, target.slow], points[:, target.cheap])
        slow = self._guides[0]
        plateaus = for_plateaus(slow.sketches[0], points[:, target.slow]) if slow else None
        self.tuning = Tuning(followed, plateaus)

    def steps_for(self, evaluations: int) -> int:
        return int((evaluations // len(self.walkers) - (2 if self.carrier else 0)) / runs_per_step(self.target))

    def advance(self, steps: range, every: int, heat: float) -> History:
        target = self.target
        count = len(self.walkers)
        seed = new_seed(self._rng)
        edges = np.linspace(0, count, self.evaluator.parts_for(count) + 1).astype(int)
        shared = self._guides, self.tuning._replace(carrier=self.carrier), heat, seed, steps, every
        remembered = MOST_REMEMBERED // count if can_screen(target) else 0
        states = self.evaluator.run(
            [
                Walk(target, self.walkers, own, self._cores[own], *shared, remembered)
                for own in (slice(*pair) for pair in pairwise(edges))
            ]
        )
        self.walkers, self._cores, tally, moved, runs = (
            np.concatenate([state[key] for state in states]) for key in ("walkers", "cores", "tally", "moved", "runs")
        )
        self._tallies = [*self._tallies[-1:], tally]
        self.moved = self.moved[:count] + moved
        runs = runs[np.argsort(runs[:, 0], kind="stable"), 1:]
        self._runs = self._runs.followed_by(Runs.of(runs, target.n_axes))
        if self.carrier and not self.carrier.is_coupled and any(state.get("is_coupled") for state in states):
            self.carrier = copy.copy(self.carrier)
            self.carrier.is_coupled = self.is_caught_out = True
        return History(np.concatenate([state["tracks"] for state in states], axis=1), len(steps))
