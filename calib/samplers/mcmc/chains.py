"""MCMC by many independent walkers.

Now and then the walkers pool what they have seen into a guide, from which they propose, so a basin that one has found
is open to all. Between those times they share nothing.
"""

import copy
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...execution.evaluator import Evaluator, new_seed
from ..emulator import Emulated
from ..sampler import Draws
from ..target import Target
from .carrier import Carrier
from .diagnostics import SMALLEST_ESS
from .history import History, Verdict, judged, thinned
from .initial_walkers import Normal, hopeless_gap, log_posteriors, seed_walkers, seeding_cost
from .mixture import Guide, fit_guide, for_plateaus, plain_guide
from .screening import MOST_REMEMBERED, Runs, can_screen, screen_from
from .tuning import Tuning, following, odds_after
from .walkers import CHECKED_EVERY, Walk

MOST_DRAWS, MOST_STORED_NUMBERS = 6400, 4_000_000
_DRAWS_PER_EFFECTIVE, _AMPLE_ESS, _CHEAP_EVALUATIONS = 3, 1000, 10_000
# Most of warm-up flattens the likelihood, so that walkers spread along ridges and stray into neighbouring basins.
_HEAT, COOLING = 2.0, (1.4, 1.0, 1.0, 1.0)
# The guide is learnt again ever more seldom: when the chains have grown by this factor.
_BETWEEN_LESSONS = 1.3
_GROWTH = (0.08, 0.3)  # of the chains, between one check and the next
_FEWEST_WALKERS, _MOST_WALKERS, _FEWEST_STEPS = 24, 64, 20
# Many walkers explore in warm-up. Only so many go on as can each take enough steps to be compared with the others.
_FEWEST_CHAINS, _MOST_CHAINS, _STEPS_PER_AXIS, _SHORTEST_CHAIN = 16, 32, 60, 300
_CHAINS_FOR_GROUPS = 20
_CROWDS, _CROWD, _REHEARSAL = 2, 256, (range(1, 41), 4)  # its steps, and how seldom they are kept
_KEPT_PER_ROUND, _FEWEST_STEPS_TO_LEARN = 60, 150
_COUPLED = "At some values the model lets one group change another's rows, which early draws did not allow for."


class Goal(NamedTuple):
    """When sampling may stop, once it passes its checks."""

    least: int  # evaluations
    ess: int = SMALLEST_ESS

    def ess_after(self, evaluations: int) -> int:
        """While more comes cheaply, it is worth having."""
        return max(self.ess, _AMPLE_ESS if evaluations < _CHEAP_EVALUATIONS else 0)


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
        self._target, self._evaluator, self._rng = target, evaluator, rng
        self._walkers, self._cores = walkers, cores
        self._plain: list[Guide | None] = [None, None]
        self._guides = self._plain
        self._tuning, self._tallies = Tuning(), list[np.ndarray]()
        self.carrier: Carrier | None = None
        self._is_caught_out = False  # by groups that touch each other's rows
        self._runs, self._moved = (
            Runs.of(np.empty((0, target.n_axes + 1 + cores.shape[1]), np.float32), target.n_axes),
            np.zeros(len(walkers)),
        )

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
        target, walkers = self._target, self._walkers
        self._guides = self._plain = [
            plain_guide(target.part(axes), [normal.along(axes) for normal in normals], walkers[:, axes], islands)
            if len(axes)
            else None
            for axes in (target.slow, target.cheap)
        ]

    def warm_up(self, evaluations: int, heats: Sequence[float], past: list[np.ndarray], explores: bool = True) -> None:
        """Spend about so many on a round for each heat, learning from it and from the rounds just `past`."""
        self._evaluator.stage = "(warm-up)"
        # Early guides are poor, so they are replaced soonest.
        shares = np.geomspace(1, 5, len(heats))
        for index, (heat, share) in enumerate(
            zip(heats, shares / shares.sum(), strict=True) if evaluations > 0 else ()
        ):
            if self._tuning.screen:  # moves are hard to come by, and longer walks get further than more of them
                self._keep_walkers(_MOST_CHAINS)
            length = max(int(share * self._steps_for(evaluations)), 1)
            past = [
                *(own[:, : len(self._walkers)] for own in past[-min(index // 3 + 1, 2) :]),
                self._advance(range(length), max(length // _KEPT_PER_ROUND, 1), heat).walks,
            ]
            if index < len(heats) - 2:
                self._rescue_stragglers()
            is_last = index == len(heats) - 1
            self.learn(np.concatenate(past), 2 if is_last else 1, heat, rehearses=explores and not is_last)

    def learn(self, walks: np.ndarray, n_new: int, heat: float = 1.0, rehearses: bool = False) -> None:
        """A crowd that `rehearses` on an emulator finds new ground sooner than the walkers, but maps it less truly."""
        tries, accepted, _ = self._totals()
        screen = screen_from(self._target, self._runs, accepted.sum() / max(tries.sum(), 1), heat)
        if screen and rehearses:
            crowd = self._rng.choice(walks.reshape(-1, walks.shape[-1]), _CROWDS * _CROWD)
            walks = self._rehearse(Emulated(self._target, screen.emulator), crowd, heat)
        self._fit_guides(walks, n_new)
        self._tuning = self._tuning._replace(screen=screen)
        self.carrier = self.carrier and self.carrier.checked_against(walks)

    def _keep_walkers(self, count: int) -> None:
        self._walkers, self._cores = self._walkers[:count], self._cores[:count]

    def _totals(self) -> np.ndarray:
        return np.concatenate(self._tallies).sum(axis=0).T if self._tallies else np.zeros((3, 1))

    def _rehearse(self, emulated: Target, crowd: np.ndarray, heat: float) -> np.ndarray:
        with np.errstate(all="ignore"):
            lost = ~np.isfinite(emulated.log_likelihoods(crowd, emulated.cores(crowd)))
        crowd[lost] = crowd[np.argmin(lost)]
        shared = self._guides, self._tuning._replace(screen=None), heat
        states = self._evaluator.run(
            [
                Walk(emulated, own, slice(None), emulated.cores(own), *shared, new_seed(self._rng), *_REHEARSAL)
                for own in np.split(crowd, _CROWDS)
            ]
        )
        self._tallies = [np.concatenate([state["tally"] for state in states])]
        return np.concatenate([state["tracks"][2:, :, :-1] for state in states], axis=1)

    def _fit_guides(self, walks: np.ndarray, n_new: int) -> None:
        target = self._target
        self._guides = [
            fit_guide(target.part(axes), walks[..., axes], guide, plain, n_new, self._rng) if len(axes) else None
            for axes, guide, plain in zip((target.slow, target.cheap), self._guides, self._plain, strict=True)
        ]
        points, (tries, _, jumps) = walks.reshape(-1, target.n_axes), self._totals()
        followed = following(points[:, target.slow], points[:, target.cheap])
        plateaus = for_plateaus(slow.sketches[0], points[:, target.slow]) if (slow := self._guides[0]) else None
        self._tuning = Tuning(odds_after(tries, jumps), followed, plateaus)

    def sample(self, goal: Goal, earlier: History | None = None) -> Draws:
        """Until the goal is met or the budget is spent. The draws are spread evenly over `earlier` and new steps."""
        target, evaluator = self._target, self._evaluator
        evaluator.stage = "(sampling)"
        if not earlier:
            steps = max(_STEPS_PER_AXIS * target.n_axes, _SHORTEST_CHAIN)
            count = np.clip(evaluator.remaining // steps, _FEWEST_CHAINS, _MOST_CHAINS)
            self._keep_walkers(_CHAINS_FOR_GROUPS if self.carrier else count)
        most = min(max(MOST_DRAWS, _DRAWS_PER_EFFECTIVE * goal.ess), evaluator.budget // 10)
        n_draws, began = max(most // len(self._walkers), 4), evaluator.used
        reserve = min(n_draws, self._most_predicted) * len(self._walkers)
        parts, taken, self._moved, self._is_caught_out = list[History](), 0, 0 * self._cores[:, 0], False
        length = self._steps_for(min(goal.least, evaluator.remaining - reserve) // 2)
        # A short stretch would teach a worse guide than the one that it has.
        lesson = max(_FEWEST_STEPS_TO_LEARN, earlier.steps // 2 if earlier else 0)
        while True:
            length = max(min(length, self._steps_for(evaluator.remaining - reserve)), 1)
            parts.append(self._advance(range(taken, taken + length), max((taken + length) // (4 * n_draws), 1), 1.0))
            taken += length
            is_last = self._steps_for(evaluator.remaining - reserve) <= taken / 50
            if is_last or len(parts) > 1:
                verdict = self._verdict(earlier, parts, n_draws)
                wanted = goal.ess_after(evaluator.used - began)
                if is_last or (not verdict.failures and verdict.least_ess >= wanted):
                    return self._as_draws(verdict, self._moved / taken)
                length = int(taken * np.clip(wanted / max(verdict.least_ess, 1) - 0.9, *_GROWTH)) + 1
            if taken >= lesson:
                self.learn(thinned(_later(parts), 2 * n_draws).walks, n_new=1)
                lesson = int(_BETWEEN_LESSONS * taken)

    def _verdict(self, earlier: History | None, parts: list[History], n_draws: int) -> Verdict:
        """If the whole fails its checks and the later steps pass them, the first count as more warm-up."""
        whole = judged(self._target, thinned([earlier, *parts] if earlier else parts, n_draws))
        if earlier or not whole.failures or len(_later(parts)) == len(parts):
            return whole
        later = judged(self._target, thinned(_later(parts), n_draws))
        return whole if later.failures else later

    @property
    def _most_predicted(self) -> int:
        """Of each walker's draws. With many rows, all of them would not fit in memory."""
        return max(MOST_STORED_NUMBERS // (len(self._target.problem.observations) * len(self._walkers)), 4)

    def _steps_for(self, evaluations: int) -> int:
        return int((evaluations // len(self._walkers) - (2 if self.carrier else 0)) / runs_per_step(self._target))

    def _advance(self, steps: range, every: int, heat: float) -> History:
        target, count, seed = self._target, len(self._walkers), new_seed(self._rng)
        edges = np.linspace(0, count, self._evaluator.parts_for(count) + 1).astype(int)
        shared = self._guides, self._tuning._replace(carrier=self.carrier), heat, seed, steps, every
        remembered = MOST_REMEMBERED // count if can_screen(target) else 0
        states = self._evaluator.run(
            [
                Walk(target, self._walkers, own, self._cores[own], *shared, remembered)
                for own in (slice(*pair) for pair in pairwise(edges))
            ]
        )
        self._walkers, self._cores, tally, moved, runs = (
            np.concatenate([state[key] for state in states]) for key in ("walkers", "cores", "tally", "moved", "runs")
        )
        self._tallies, self._moved = [*self._tallies[-1:], tally], self._moved[:count] + moved
        runs = runs[np.argsort(runs[:, 0], kind="stable"), 1:]
        self._runs = self._runs.followed_by(Runs.of(runs, target.n_axes))
        if self.carrier and not self.carrier.is_coupled and any(state.get("is_coupled") for state in states):
            self.carrier = copy.copy(self.carrier)
            self.carrier.is_coupled = self._is_caught_out = True
        return History(np.concatenate([state["tracks"] for state in states], axis=1), len(steps))

    def _rescue_stragglers(self) -> None:
        """Move walkers stuck far below the rest."""
        densities = self._target.log_prior(self._walkers) + self._target.log_likelihoods(self._walkers, self._cores)
        densities += self._target.log_volume(self._walkers)
        lost = densities < np.quantile(densities, 0.75) - hopeless_gap(self._target.n_axes)
        hosts = self._rng.choice(np.flatnonzero(~lost), lost.sum())
        self._walkers[lost], self._cores[lost] = self._walkers[hosts], self._cores[hosts]

    def _as_draws(self, verdict: Verdict, acceptance: np.ndarray) -> Draws:
        target, evaluator, points = self._target, self._evaluator, verdict.history.walks.swapaxes(0, 1)
        evaluator.stage = "(predicting)"
        stride, axes = math.ceil(points.shape[1] / self._most_predicted), slice(target.n_axes)
        chosen = points[:, ::stride]
        predictions = evaluator.map(target.predict, chosen.reshape(-1, target.n_axes)).reshape(*chosen.shape[:2], -1)
        merit = np.array([log_posteriors(target, own, rows) for own, rows in zip(chosen, predictions, strict=True)])
        merit += [target.log_volume(own) for own in chosen]
        # The first releases pooled several walkers into each chain, and called it an ensemble.
        summary = {"chains": len(points), "ensembles": len(points), "walkers": 1, "steps": verdict.history.steps}
        summary |= {"acceptance": acceptance.mean(), "least_acceptance": acceptance.min()}
        summary["screened"] = self._tuning.screen is not None
        draws = Draws(points, predictions, merit, verdict.ess[axes], verdict.rhat[axes], verdict.failures, summary)
        draws.ess_tail, draws.stride = verdict.ess_tail[axes], stride
        if carrier := self.carrier:
            draws.summary["coupled"] = carrier.is_coupled or len(carrier.layout.owners) > len(target.inner_families)
            draws.failures += [_COUPLED] if self._is_caught_out else []
        if carrier and not carrier.is_coupled:
            blocks = carrier.layout.block_of_output[carrier.n_rows : 2 * carrier.n_rows]
            draws.arrays = {"block_of_row": blocks, "block_terms": np.array(list(map(carrier.left_out_terms, chosen)))}
        return draws


def _later(parts: list[History]) -> list[History]:
    ends = np.cumsum([part.steps for part in parts])
    return parts[np.sum(ends <= 0.35 * ends[-1]) :]
