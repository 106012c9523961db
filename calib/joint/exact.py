"""Problems that are each met exactly are still met exactly together, if they share nothing that they solve for."""

from collections.abc import Sequence

import numpy as np

from ..problem.criteria import exact_of
from ..problem.exact import Exact
from ..problem.parameters import ParameterSpace, Values
from .models import Member


class JointExact:
    """An `Exact` that solves each member in turn."""

    def __init__(self, solvers: Sequence[tuple[Member, Exact]]) -> None:
        self._solvers = solvers
        self.names = tuple(member.names[name] for member, exact in solvers for name in exact.names)

    def __call__(self, values: Values, observed: np.ndarray, space: ParameterSpace) -> dict[str, float]:
        return {
            member.names[name]: value
            for member, exact in self._solvers
            for name, value in exact(member.values(values), observed[member.rows], member.space(space)).items()
        }

    def obstacles(self, values: Values, space: ParameterSpace) -> list[str]:
        return [
            f"In {member.label}: {text}"
            for member, exact in self._solvers
            for text in exact.obstacles(member.values(values), member.space(space))
        ]


def joint_exact(members: Sequence[Member]) -> JointExact | None:
    solvers = []
    for member in members:
        exact = exact_of(member.problem)
        if exact is None:
            return None
        solvers.append((member, exact))
    whole = JointExact(solvers)
    return whole if len(set(whole.names)) == len(whole.names) else None
