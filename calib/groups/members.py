"""The parameters that are solved inside each evaluation, and the runs of the model that move them."""

from collections.abc import Callable, Sequence
from operator import itemgetter

import numpy as np

from ..problem import Problem
from ..problem.families import LEAST_SD, Family
from ..problem.objective import Prediction
from ..problem.parameters import Parameter, Values
from .sparsity import codes_for

# So many separate values are searched like any other parameters.
FEW = 8


class Spent(Exception):
    """No more runs of the model may be made."""


def nested_families(problem: Problem) -> list[Family]:
    """The random ones, and the large ones whose members each have rows of their own."""

    def is_large(family: Family) -> bool:
        prior = problem.space[family.names[0]].prior
        return len(family.members) > FEW and family.rows is not None and not (prior and prior.kind == "shared-normal")

    if not problem.kind.has_likelihood:
        return []
    return [family for family in problem.families if family.random or is_large(family)]


def outer_names(problem: Problem) -> list[str]:
    """The free parameters, less the many that only say where one group lies."""
    inner = {name for family in nested_families(problem) for name in family.names}
    return [name for name in problem.space.names if name not in inner]


class Members:
    """Each on its own scale, which is logarithmic if it is searched so. A shortcut's parameters join them."""

    def __init__(self, problem: Problem, ordinary: Sequence[str] = ()) -> None:
        """Any `ordinary` parameters come last, each in a set of its own."""
        self.families = nested_families(problem)
        space = problem.space
        self.random = [family for family in self.families if family.random]
        owner = {name: family for family in self.families for name in family.names}
        cheap = dict[str, list[str]]()
        for name in problem.shortcut.names if problem.shortcut and owner else ():
            if name not in owner and space[name].free:
                cheap.setdefault(space[name].family, []).append(name)
        sets = [*(family.names for family in self.families), *cheap.values(), *([name] for name in ordinary)]
        self.names = [name for names in sets for name in names]
        self.sets = np.split(np.arange(len(self.names)), np.cumsum(list(map(len, sets)))[:-1])
        self.hyper = [name for family in self.random for name in (family.name, family.sd)]
        self.is_held = np.array([not space[name].free for name in self.names], dtype=bool)
        ranges: list[Parameter | Family] = [space[name] if space[name].free else owner[name] for name in self.names]
        self._log = np.array([parameter.log for parameter in ranges], dtype=bool)
        self._ends = (
            np.array([(parameter.lower, parameter.upper) for parameter in ranges], dtype=float).reshape(-1, 2).T
        )
        self.lower, self.upper = map(self.scaled, self._ends)
        place = {name: index for index, family in enumerate(self.random) for name in family.names}
        self.population = np.array([place.get(name, -1) for name in self.names], dtype=int)  # among the `random`
        self.is_random = self.population >= 0

    @property
    def sparsity_cost(self) -> int:
        return sum(len(codes_for(len(places))) for places in self.sets) + 1

    def scaled(self, natural: np.ndarray) -> np.ndarray:
        return np.log(natural, out=np.array(natural, dtype=float), where=self._log)

    def of(self, values: Values) -> np.ndarray:
        natural = np.atleast_1d(itemgetter(*self.names)(values)).astype(float)
        return self.scaled(np.where(self.is_held, natural, np.clip(natural, *self._ends)))

    def into(self, values: Values, scaled: np.ndarray) -> dict[str, float]:
        natural = np.exp(scaled, out=scaled.copy(), where=self._log)
        natural = np.where(self.is_held, natural, np.clip(natural, *self._ends))
        return {**values, **dict(zip(self.names, natural.tolist(), strict=True))}

    def normals(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Each one's population: its mean, and its precision, which is 0 if it is not random."""
        means = [*(float(family.scaled(values[family.name])) for family in self.random), 0.0]
        precisions = [*(max(values[family.sd], LEAST_SD * family.width / 1e3) ** -2 for family in self.random), 0.0]
        return np.array(means)[self.population], np.array(precisions)[self.population]

    def first_steps(self, scaled: np.ndarray) -> np.ndarray:
        """A change that should show, but not be large, when nothing is known yet."""
        share = 0.01 * (self.upper - self.lower)
        sizes = np.concatenate([np.full(len(places), np.abs(scaled[places]).mean()) for places in self.sets])
        return np.where(self._log | (sizes < 1e-9 * share), share, np.minimum(share, 0.1 * sizes))


class Runner:
    """Runs the model at most `limit` times. Where only a shortcut's parameters have moved, it needs no run."""

    def __init__(self, problem: Problem, limit: int, once: Callable[..., Prediction] | None = None) -> None:
        self._problem = problem
        self._limit = limit
        self._once = once
        self.runs = 0
        self._names = [p.name for p in problem.space]
        idle = {*(problem.shortcut.names if problem.shortcut else ()), *Members(problem).hyper}
        self._slow = [name for name in self._names if name not in idle]
        self._last: tuple[list[float], Prediction] | None = None

    def __call__(self, values: Values) -> Prediction:
        values = {name: values[name] for name in self._names}
        shortcut = self._problem.shortcut
        if shortcut is None:
            return self._run(self._problem.prediction, values)
        slow = [values[name] for name in self._slow]
        if not self._last or self._last[0] != slow:
            self._last = slow, self._run(shortcut.core, values)
        return shortcut.finish(self._last[1], values)

    def forget(self) -> None:
        """So that what follows costs the same, whether or not the work was paused here."""
        self._last = None

    def _run(self, function: Callable[[Values], Prediction], values: Values) -> Prediction:
        if self.runs >= self._limit:
            raise Spent
        self.runs += 1
        return self._once(function, values) if self._once else function(values)
