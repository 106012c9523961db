"""A problem is whole when it is made, and a driver changes all that runs the model."""

import pandas as pd
import pytest

from sandeel.calib import About, Driver, Parameter, Problem, joint
from sandeel.calib.problem.problem import ForwardModel
from sandeel.calib.problem.structure import Structure

FOOD = pd.Series([1.0, 2.0], [2001, 2002])


def model_under(food):
    return ForwardModel(lambda p: p["gain"] * food.to_numpy(), lambda p: {"eaten": food.to_frame("food")})


def fed():
    model = model_under(FOOD)
    structure = Structure(drivers={"food": Driver.of_model(FOOD, model_under)})
    about = About(details=model.details)
    return Problem([Parameter("gain", 3, 1, 9)], [3.0, 6.0], model.predict, about=about, structure=structure)


def test_a_problem_cannot_be_altered_but_its_copy_can_differ():
    problem = fed()
    with pytest.raises(AttributeError, match="Give shortcut when you make it"):
        problem.shortcut = None
    assert problem.changed(weight=[1, 0]).objective.weight[1] == 0
    assert problem.objective.weight[1] > 0


def test_a_members_driver_changes_the_joint_problems_predictions_and_tables():
    whole = joint({"north": fed(), "south": fed()})
    changed = whole.structure.drivers["north food"].under(whole, 10 * FOOD)
    assert changed.predict().tolist() == [30, 60, 3, 6]
    tables = changed.about.details(changed.values())
    assert tables["north_eaten"]["food"].tolist() == [10, 20]
    assert tables["south_eaten"]["food"].tolist() == [1, 2]
