"""A paused search goes over its stored answers again, and that must not crowd out new work."""

import numpy as np
import pytest
from grouped import tagged_fish

from sandeel.calib import Parameter, Problem
from sandeel.calib.execution.checkpoint import Step
from sandeel.calib.optimisers.landscape import Landscape
from sandeel.calib.optimisers.levenberg_marquardt import descend_past_steps
from sandeel.calib.optimisers.nested import NestedSearch
from sandeel.calib.optimisers.search import Search
from sandeel.calib.optimisers.wide_descent import descend_widely
from sandeel.calib.problem.criteria import Deviance, PilotEstimates


def test_replays_stay_a_small_multiple_of_a_search_even_when_each_outlasts_its_slice(monkeypatch):
    """Each question takes one tick of a made-up clock. One new answer a slice would take 45,000 questions."""
    questions = []
    monkeypatch.setattr("time.monotonic", lambda: float(len(questions)))

    def scan(probe):
        for place in np.linspace(0, 1, 300):
            questions.append(place)
            probe.error(np.array([place]))

    problem = Problem([Parameter("level", 1, 0, 2)], [1.5], lambda p: [p["level"]])
    search, step, pauses = Search(Landscape(problem), scan, 300), Step({}, 0, False), -1
    while not step.done:
        step, pauses = search.advance(step, time_up=lambda: True), pauses + 1
    assert step.spent == 300
    assert pauses >= 3
    assert len(questions) < 3 * 300


def test_a_search_over_groups_ends_in_one_place_however_it_is_paused():
    aim = Deviance(tagged_fish(10, 4)).with_pilot(PilotEstimates({"spread[value]": 0.1}, {"group_sd[rate]": 0.05}))
    search, ends = NestedSearch(landscape := Landscape(aim), landscape.point_of(None), 5000), []
    for pauses in (True, False):
        step = Step({}, 0, False)
        while not step.done:
            step = search.advance(step, time_up=lambda pauses=pauses: pauses)
        ends.append([step.spent, *step.state["best"]])
    assert ends[0] == ends[1] and step.state["ended"]


@pytest.mark.parametrize("algorithm", [descend_past_steps, descend_widely])
@pytest.mark.parametrize("n_rows", [50, 200_000])
def test_a_paused_descent_keeps_few_residuals_and_ends_in_the_same_place(algorithm, n_rows, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    x, free = np.linspace(0, 3, n_rows), [Parameter(name, 1, 0, 9) for name in "abc"]
    problem = Problem(free, 2 * np.exp(-0.7 * x) + 5, lambda p: p["a"] * np.exp(-p["b"] * x) + p["c"])
    search, ends, largest = Search(Landscape(problem), lambda probe: algorithm(probe, np.full(3, 0.3)), 60, True), [], 0
    for pauses in (True, False):
        step = Step({}, 0, False)
        while not step.done:
            step = search.advance(step, time_up=lambda pauses=pauses: pauses)
            largest = max(largest, sum(part.size for part in step.state.values()))
        ends.append([step.spent, *step.state["best"]])
    assert ends[0] == ends[1]
    assert largest > 2 * n_rows if n_rows == 50 else 0 < largest < 2 * n_rows
