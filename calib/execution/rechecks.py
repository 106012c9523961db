"""Evaluating a stored point again. A hash cannot see a change in what a model's function calls, reads or draws."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import CalibrationError, Doubt
from ..problem.user_functions import Ledger, Watch, watched

_MOST_POINTS = 3
_UNDECLARED_NOISE = (
    "The model gave two answers for the same values, so it draws random numbers or keeps some state, and no result"
    " would mean anything. If the noise is meant, declare the model stochastic (in a study, stochastic = true), and"
    " draw only from the generator or seed that it is then given. If not, make it give one answer."
)
_OWN_GENERATOR = "The model gave two answers for the same values and seed"
_USE_OURS = "Draw only from the generator or seed that it is given"


class Recheck(NamedTuple):
    """An evaluation that was made, and how to make it again."""

    again: Callable[[], ArrayLike]
    result: np.ndarray

    def verdict(self) -> Literal["same", "changed", "noisy"]:
        """Whether the model still gives the result. It takes a second evaluation to tell a change from noise."""
        ledger = Ledger()
        with watched(Watch(ledger)):
            now = self.again()
            if agree(now, self.result):
                return "same"
            # A failure that comes and goes, such as a time limit, is no sign of either.
            is_new_failure = ledger.failures > 0 and not np.isnan(self.result).all()
            if is_new_failure and agree(self.again(), self.result):
                return "same"
            return "changed" if agree(now, self.again()) else "noisy"


def agree(first: ArrayLike, second: ArrayLike) -> bool:
    """Whether two results are equal to about six digits, with NaN in the same places."""
    first = np.asarray(first, float)
    second = np.asarray(second, float)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=0, equal_nan=True)


def refuse_noise(evaluate: Callable[[], ArrayLike]) -> None:
    """Evaluates twice, and raises an error if the answers differ."""
    if not _repeats(evaluate):
        raise CalibrationError(_UNDECLARED_NOISE)


def _repeats(evaluate: Callable[[], ArrayLike]) -> bool:
    """Whether two evaluations give one answer."""
    with watched(Watch(Ledger())):
        first = np.asarray(evaluate(), float)
    # Where it failed, there is no answer to repeat.
    return bool(np.isnan(first).all()) or Recheck(evaluate, first).verdict() == "same"


class Rechecks:
    """What one job has found out about a model that is not known to be repeatable."""

    def __init__(self, stochastic: bool, may_discard: bool) -> None:
        self._stochastic = stochastic
        self._has_workers = False
        self._may_discard = may_discard
        self._stages_resumed: set[str] = set()
        self._has_seen_new_work = False
        self._has_own_generator = False

    def doubts(self) -> list[Doubt]:
        """The warning, if a stochastic model has turned out to draw from a generator of its own."""
        text = f"{_OWN_GENERATOR}, so this result cannot be repeated exactly. {_USE_OURS}."
        return [Doubt("own-generator", text)] if self._has_own_generator else []

    def expect_workers(self) -> None:
        """From now on the work is theirs, so the first of that is checked too."""
        if not self._has_workers:
            self._has_workers = True
            self._has_seen_new_work = False

    def accepts_saved(self, stage: str, to_recheck: Iterable[Recheck]) -> bool:
        """Whether saved work is this model's. Each stage is checked once, since each may call other functions."""
        if stage in self._stages_resumed or self._has_own_generator:
            return True
        self._stages_resumed.add(stage)
        if not any(self._has_changed(recheck) for recheck in islice(to_recheck, _MOST_POINTS)):
            return True
        if self._may_discard:
            return False
        raise CalibrationError(
            "The folder holds an unfinished run, but the model no longer gives the answers that were saved there."
            " Restore it to resume, choose another folder, or pass `overwrite=True` to start again."
        )

    def check_new(self, to_recheck: Iterable[Recheck]) -> None:
        """One evaluation of the first work that comes back is made again."""
        if self._has_seen_new_work:
            return
        recheck = next(iter(to_recheck), None)
        if recheck is None:
            return
        self._has_seen_new_work = True
        if not self._has_workers:
            if recheck.verdict() != "same":
                self._found_noise()
            return
        # A worker gets a copy of any generator that the model holds, so our first draw may be the same as theirs.
        # That is why it is checked twice.
        if self._has_changed(recheck) or self._has_changed(recheck):
            raise CalibrationError(
                "The workers get other answers from the model than this process does. They import its file afresh, so"
                " they miss any change made since, here or there. Save and reload it, or use `jobs=1`."
            )

    def check_unless_seen(self, evaluate: Callable[[], ArrayLike]) -> None:
        """Looks for noise by evaluating twice, if the method handed over no tasks that could show it."""
        if self._has_seen_new_work or self._stages_resumed:
            return
        if not _repeats(evaluate):
            self._found_noise()

    def _has_changed(self, recheck: Recheck) -> bool:
        """Whether the model now gives another answer, and always that one. Noise is dealt with on the way."""
        verdict = recheck.verdict()
        if verdict == "noisy":
            self._found_noise()
        return verdict == "changed"

    def _found_noise(self) -> None:
        """Noise is an error, unless the model is declared stochastic and runs in this process alone."""
        if not self._stochastic:
            raise CalibrationError(_UNDECLARED_NOISE)
        if self._has_workers:
            raise CalibrationError(
                f"{_OWN_GENERATOR}, so it has a generator of its own, and every worker may draw the same numbers."
                f" {_USE_OURS}, or use `jobs=1` with no scheduler."
            )
        self._has_own_generator = True
