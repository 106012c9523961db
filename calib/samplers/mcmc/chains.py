"""MCMC by many independent walkers, with emcee's Metropolis rule (Foreman-Mackey et al. 2013).

Now and then the walkers pool what they have seen into a guide, from which they propose, so a basin that one has found
is open to all. Between those times they share nothing.
"""

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...execution.evaluator import Evaluator, new_seed
from ..sampler import Draws
from ..target import Target
from .carrier import Carrier
from .diagnostics import diagnose, doubts_about, tail_sizes
from .initial_walkers import Normal, hopeless_gap, log_posteriors, seed_walkers, seeding_cost
from .mixture import Guide, fit_guide, for_plateaus, plain_guide
from .tuning import Tuning, following, odds_after
from .walkers import CHECKED_EVERY, Walk

MOST_DRAWS, MOST_STORED_NUMBERS = 6400, 4_000_000
_FEWEST_FOR_GROUPS = 2400  # of so many axes, some would otherwise fail their checks by chance
WARM_UP_SHARE = 0.3
# Most of warm-up flattens the likelihood, so that walkers spread along ridges and stray into neighbouring basins.
_HEAT, COOLING = 2.0, (1.4, 1.0, 1.0, 1.0)
# The guide is learnt again after these shares of the sampling, and is then left alone.
_RELEARNT_AT = (0.15, 0.45)
_FEWEST_WALKERS, _MOST_WALKERS, _FEWEST_STEPS = 24, 64, 20
# Many walkers explore in warm-up. Only so many go on as can each take enough steps to be compared with the others.
_FEWEST_CHAINS, _STEPS_PER_AXIS, _SHORTEST_CHAIN = 16, 60, 300
_CHAINS_FOR_GROUPS = 20
_KEPT_PER_ROUND, _FEWEST_STEPS_TO_LEARN = 60, 200
# Proposals outside the bounds cost no evaluation, so what they leave is spent in further passes.
_PASSES = 4
_COUPLED = "At some values the model lets one group change another's rows, which early draws did not allow for."


class History(NamedTuple):
    """Evenly spaced positions of every walker."""

    walks: np.ndarray  # (draw, walker, axis)
    steps: int  # how many each walker took meanwhile


def smallest_budget(target: Target) -> int:
    return seeding_cost(target, 2, _FEWEST_WALKERS) + int(_FEWEST_STEPS * _FEWEST_WALKERS * runs_per_step(target))


def runs_per_step(target: Target) -> float:
    return bool(len(target.slow)) + 1 + 2 / CHECKED_EVERY if len(target.inner) else 1


def heats_for(target: Target) -> list[float]:
    """One for each round of warm-up. More axes need more rounds. Heat would blur the groups into one."""
    if len(target.inner):
        return [1.0] * min(4 + len(target.slow) // 2, 12)
    return [_HEAT] * min(2 + len(target.slow) * 2 // 3, 12) + [*COOLING]


class Population:
    def __init__(
        self, target: Target, walkers: np.ndarray, cores: np.ndarray, evaluator: Evaluator, rng: np.random.Generator
    ) -> None:
        self._target, self._evaluator, self._rng = target, evaluator, rng
        self._walkers, self._cores = walkers, cores
        self._plain: list[Guide | None] = [None, None]
        self._guides = self._plain
        self._tuning, self._tallies = Tuning(), list[np.ndarray]()
        self.carrier: Carrier | None = None
        self._is_caught_out = False  # by groups that touch each other's rows
        # Past a point, more draws cost more to predict and to store than they add.
        stored = max(
            MOST_STORED_NUMBERS // len(target.problem.observations), _FEWEST_FOR_GROUPS if len(target.inner) else 0
        )
        self._most_draws = min(MOST_DRAWS, stored, evaluator.remaining // 10)

    @property
    def _n_draws(self) -> int:
        """For each walker."""
        return max(self._most_draws // len(self._walkers), 4)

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
        population._guides = population._plain = [
            plain_guide(target.part(axes), [normal.along(axes) for normal in normals], walkers[:, axes], islands)
            if len(axes)
            else None
            for axes in (target.slow, target.cheap)
        ]
        return population

    def warm_up(self, share: float, heats: Sequence[float], past: list[np.ndarray]) -> None:
        """Spend `share` of the budget on a round for each heat, learning from it and from the rounds just `past`."""
        self._evaluator.stage = "(warm-up)"
        # Early guides are poor, so they are replaced soonest.
        lengths = np.geomspace(1, 5, len(heats))
        lengths = np.maximum(share * self._affordable_steps() * lengths / lengths.sum(), 1).astype(int)
        for index, (heat, length) in enumerate(zip(heats, lengths, strict=True) if share > 0 else ()):
            past = [
                *past[-min(index // 3 + 1, 2) :],
                self._advance(range(length), max(length // _KEPT_PER_ROUND, 1), heat),
            ]
            if index < len(heats) - 2:
                self._rescue_stragglers()
            self.learn(np.concatenate(past), n_new=2 if index == len(heats) - 1 else 1)

    def learn(self, walks: np.ndarray, n_new: int) -> None:
        target = self._target
        self._guides = [
            fit_guide(target.part(axes), walks[..., axes], guide, plain, n_new, self._rng) if len(axes) else None
            for axes, guide, plain in zip((target.slow, target.cheap), self._guides, self._plain, strict=True)
        ]
        points = walks.reshape(-1, target.n_axes)
        tries, _, jumps = np.concatenate(self._tallies[-2:]).sum(axis=0).T if self._tallies else np.zeros((3, 1))
        followed = following(points[:, target.slow], points[:, target.cheap])
        plateaus = for_plateaus(slow.sketches[0], points[:, target.slow]) if (slow := self._guides[0]) else None
        self._tuning = Tuning(odds_after(tries, jumps), followed, plateaus)
        self.carrier = self.carrier and self.carrier.checked_against(walks)

    def sample(self, earlier: History | None = None) -> Draws:
        """With the rest of the budget. The draws are spread evenly over `earlier` and the new steps."""
        self._evaluator.stage = "(sampling)"
        if not earlier:
            steps = max(_STEPS_PER_AXIS * self._target.n_axes, _SHORTEST_CHAIN)
            count = _CHAINS_FOR_GROUPS if self.carrier else max(self._evaluator.remaining // steps, _FEWEST_CHAINS)
            self._walkers, self._cores = self._walkers[:count], self._cores[:count]
        planned, taken, self._tallies, self._is_caught_out = self._affordable_steps(), 0, [], False
        every, parts = max(planned // (4 * self._n_draws), 1), []
        for share in (*_RELEARNT_AT, *[1.0] * (_PASSES if len(self._target.slow) else 1)):
            if (length := int(share * planned) - taken if share < 1 else self._affordable_steps()) > planned / 50:
                parts.append(self._advance(range(taken, taken + length), every, 1.0))
                taken += length
                # A short stretch would teach a worse guide than the one that it has.
                if share < 1 and taken > max(_FEWEST_STEPS_TO_LEARN, earlier.steps / 2 if earlier else 0):
                    self.learn(np.concatenate(parts), n_new=2)
        new = History(np.concatenate(parts), taken)
        acceptance = np.sum(self._tallies, axis=(0, 2))[:, 1] / taken
        return self._as_draws(_thinned([earlier, new] if earlier else [new], self._n_draws), acceptance)

    def _affordable_steps(self) -> int:
        runs = self._evaluator.remaining // len(self._walkers) - self._n_draws - (2 if self.carrier else 0)
        return int(runs / runs_per_step(self._target))

    def _advance(self, steps: range, every: int, heat: float) -> np.ndarray:
        count, seed = len(self._walkers), new_seed(self._rng)
        edges = np.linspace(0, count, self._evaluator.parts_for(count) + 1).astype(int)
        states = self._evaluator.run(
            [
                Walk(
                    self._target,
                    self._walkers,
                    own,
                    self._cores[own],
                    self._guides,
                    self._tuning._replace(carrier=self.carrier),
                    heat,
                    seed,
                    steps,
                    every,
                )
                for own in (slice(*pair) for pair in pairwise(edges))
            ]
        )
        self._walkers, self._cores = (np.concatenate([state[key] for state in states]) for key in ("walkers", "cores"))
        self._tallies.append(np.concatenate([state["tally"] for state in states]))
        if self.carrier and not self.carrier.is_coupled and any(state["is_coupled"] for state in states):
            self.carrier = copy.copy(self.carrier)
            self.carrier.is_coupled = self._is_caught_out = True
        return np.concatenate([state["walks"] for state in states], axis=1)

    def _rescue_stragglers(self) -> None:
        """Move walkers stuck far below the rest."""
        densities = self._target.log_prior(self._walkers) + self._target.log_likelihoods(self._walkers, self._cores)
        densities += self._target.log_volume(self._walkers)
        lost = densities < np.quantile(densities, 0.75) - hopeless_gap(self._target.n_axes)
        hosts = self._rng.choice(np.flatnonzero(~lost), lost.sum())
        self._walkers[lost], self._cores[lost] = self._walkers[hosts], self._cores[hosts]

    def _as_draws(self, history: History, acceptance: np.ndarray) -> Draws:
        target, evaluator, points = self._target, self._evaluator, history.walks.swapaxes(0, 1)
        evaluator.stage = "(predicting)"
        predictions = evaluator.map(target.predict, points.reshape(-1, target.n_axes)).reshape(*points.shape[:2], -1)
        merit = np.array([log_posteriors(target, own, rows) for own, rows in zip(points, predictions, strict=True)])
        merit += [target.log_volume(own) for own in points]
        watched, axes = np.dstack([points, merit]) if np.ptp(merit) else points, slice(target.n_axes)
        (rhats, ess), tails = diagnose(watched), tail_sizes(watched)
        # The first releases pooled several walkers into each chain, and called it an ensemble.
        summary = {"chains": len(points), "ensembles": len(points), "walkers": 1, "steps": history.steps}
        summary |= {"acceptance": acceptance.mean(), "least_acceptance": acceptance.min()}
        failures = doubts_about(target, watched, rhats, ess, tails)
        draws = Draws(points, predictions, merit, ess[axes], rhats[axes], failures, summary, ess_tail=tails[axes])
        if carrier := self.carrier:
            draws.summary["coupled"] = carrier.is_coupled or len(carrier.layout.owners) > len(target.inner_families)
            draws.failures += [_COUPLED] if self._is_caught_out else []
        if carrier and not carrier.is_coupled:
            blocks = carrier.layout.block_of_output[carrier.n_rows : 2 * carrier.n_rows]
            draws.arrays = {"block_of_row": blocks, "block_terms": np.array(list(map(carrier.left_out_terms, points)))}
        return draws


def _thinned(parts: Sequence[History], count: int) -> History:
    edges = np.cumsum([0, *(part.steps for part in parts)])
    kept = [
        part.walks[np.unique(np.linspace(len(part.walks) - 1, 0, wanted).round().astype(int))]
        for part, wanted in zip(parts, np.diff(edges * count // edges[-1]), strict=True)
    ]
    return History(np.concatenate(kept), edges[-1])
