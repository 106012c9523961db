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
    """A task whose evaluations can be made elsewhere."""

    def advance(self, step: Step, time_up: Callable[[], bool], remote: Answer | None = None) -> Step:
        """As a `Task`, but `remote` answers for rows of points."""


Task = TypeVar("Task", bound=Divisible)
# From the tasks by their places, and rows that each hold a task's place and then a point, to a row of answers for each.
AnswerAll = Callable[[Mapping[int, Task], np.ndarray], np.ndarray]


class _Abandoned(BaseException):
    """Ends a thread. It is no `Exception`, so that an algorithm's own handlers let it pass."""


class _TaskThread:
    """Runs a task in a thread, which is stopped whenever the caller is running.

    Attributes:
        request: The points that it needs next, or its last `Step` once it is done.
    """

    def __init__(self, task: Divisible) -> None:
        self._requests: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[np.ndarray | None] = SimpleQueue()
        Thread(target=self._run, args=(task,), daemon=True).start()
        self._wait()

    @property
    def is_done(self) -> bool:
        return isinstance(self.request, Step)

    def resume(self, answers: np.ndarray) -> None:
        """Answers its request, and lets it run until the next."""
        self._answers.put(answers)
        self._wait()

    def abandon(self) -> None:
        """Ends the thread, if it is still waiting for answers."""
        self._answers.put(None)

    def _wait(self) -> None:
        """Waits until the task stops. What it raised in its own thread is raised in this one."""
        self.request = self._requests.get()
        if isinstance(self.request, BaseException):
            raise self.request

    # These two run in the task's thread.

    def _run(self, task: Divisible) -> None:
        try:
            last_step = task.advance(Step({}, 0, False), lambda: False, self._remote)
            self._requests.put(last_step)
        except BaseException as error:
            self._requests.put(error)

    def _remote(self, points: np.ndarray) -> np.ndarray:
        self._requests.put(points)
        answers = self._answers.get()
        if answers is None:
            raise _Abandoned
        return answers


def run_in_lockstep(evaluator: Evaluator, tasks: Sequence[Task], answer_all: AnswerAll[Task]) -> list[State]:
    """The states that `evaluator.run` would give. The tasks must take, and give, rows of one length."""
    threads: list[_TaskThread] = []
    try:
        for task in tasks:
            threads.append(_TaskThread(task))
        while not all(thread.is_done for thread in threads):
            waiting = {place: tasks[place] for place, thread in enumerate(threads) if not thread.is_done}
            rows = np.vstack([np.insert(threads[place].request, 0, place, axis=1) for place in waiting])
            answers = evaluator.map(partial(answer_all, waiting), rows)
            for place in waiting:
                threads[place].resume(answers[rows[:, 0] == place])
        return [thread.request.state for thread in threads]
    finally:
        for thread in threads:
            thread.abandon()
