"""A few sequential algorithms that share many workers.

Each runs in a thread of this process, and stops whenever it needs some points evaluated. When all have stopped, their
points go to the workers as one batch. Only one thread runs at a time, so the order of everything is fixed.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import Any, Protocol, TypeVar

import numpy as np

from .checkpoint import State, Step
from .evaluator import Evaluator

Answer = Callable[[np.ndarray], np.ndarray]


class Divisible(Protocol):
    def advance(self, step: Step, time_up: Callable[[], bool], remote: Answer | None = None) -> Step:
        """As a `Task`, but `remote` answers for rows of points."""


Task = TypeVar("Task", bound=Divisible)
# From the tasks by their places, and rows that each hold a task's place and then a point, to a row of answers for each.
AnswerAll = Callable[[Mapping[int, Task], np.ndarray], np.ndarray]


class _Abandoned(BaseException):
    pass


class _Paused:
    """`waiting_for` is the points that it needs next, or else its last step."""

    def __init__(self, task: Divisible) -> None:
        self._asks: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[np.ndarray | None] = SimpleQueue()
        Thread(target=self._run, args=(task,), daemon=True).start()
        self._wait()

    def resume(self, answers: np.ndarray) -> None:
        self._answers.put(answers)
        self._wait()

    def abandon(self) -> None:
        self._answers.put(None)

    def _wait(self) -> None:
        self.waiting_for = self._asks.get()
        if isinstance(self.waiting_for, BaseException):
            raise self.waiting_for

    def _run(self, task: Divisible) -> None:
        try:
            self._asks.put(task.advance(Step({}, 0, False), lambda: False, self._remote))
        except BaseException as error:
            self._asks.put(error)

    def _remote(self, points: np.ndarray) -> np.ndarray:
        self._asks.put(points)
        answers = self._answers.get()
        if answers is None:
            raise _Abandoned
        return answers


def run_in_lockstep(evaluator: Evaluator, tasks: Sequence[Task], answer_all: AnswerAll[Task]) -> list[State]:
    """The states that `evaluator.run` would give. The tasks must take, and give, rows of one length."""
    threads: list[_Paused] = []
    try:
        threads.extend(map(_Paused, tasks))
        while asked := {
            i: thread.waiting_for for i, thread in enumerate(threads) if not isinstance(thread.waiting_for, Step)
        }:
            rows = np.vstack([np.insert(points, 0, index, axis=1) for index, points in asked.items()])
            answers = evaluator.map(partial(answer_all, {index: tasks[index] for index in asked}), rows)
            for index in asked:
                threads[index].resume(answers[rows[:, 0] == index])
        return [thread.waiting_for.state for thread in threads]
    finally:
        for thread in threads:
            thread.abandon()
