"""Differential equations as a `Problem`, from Python."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ...calib import About, CalibrationError, Parameter, Problem
from ...calib.arguments import as_meant
from ...calib.errors import check_choice
from ...calib.from_r import RFunction
from ...calib.problem.families import GROUP_SD
from ...calib.problem.observations import observation_table, row_weights
from ...calib.problem.parameters import columns_of, split_name
from ...calib.problem.structure import Offers, Structure
from ...calib.problem.user_functions import source_of
from .clock import with_dates_read
from .design import Choices, Design, Table, design_of
from .events import event_name

Function = Callable[..., Any]
ROUGH_REMEDY = (
    "Look in the equations for rounding, or for a rate that changes so briefly that a step can miss it. Give such a"
    " change as a driver or an event."
)


@as_meant
def ode_problem(
    parameters: Iterable[Parameter],
    observations: pd.DataFrame,
    states: Sequence[str],
    rates: Function,
    start: Function,
    *,
    observe: Function | None = None,
    drivers: pd.DataFrame | None = None,
    events: pd.DataFrame | None = None,
    thresholds: Mapping[str, Function] | None = None,
    on: Mapping[str, Function] | None = None,
    time: str | None = None,
    start_time: Any = None,
    first_measured: Sequence[str] = (),
    run_by: Sequence[str] | None = None,
    stepped: Sequence[str] = (),
    max_gap: float | None = None,
    compiled: bool = True,
    tolerance: float = 1e-9,
    **keywords: Any,
) -> Problem:
    """Make a `Problem` of differential equations. They are compiled, and solved for each tank, fish or cohort.

    Args:
        parameters: As for a `Problem`. One with `by` has its own value in each run.
        observations: With the columns time or date, quantity and observed, and any labels, such as tank.
        states: Their names.
        rates: `rates(t, y, p, d)` returns how fast each state changes, in their order. `y`, `p` and `d` hold the
            states, the parameters and the drivers by name, as numbers.
        start: `start(p)` returns the states at the start.
        observe: `observe(y, p, d)` returns a dict of any quantities that are not states.
        drivers: With the columns time or date, one for each driver, and any of the observations' labels.
        events: With the columns time or date and event, any of those labels, and any numbers for its `d`.
        thresholds: By name, functions of `(t, y, p, d)`. Each time that one rises above 0, `d[name]` goes up by 1.
        on: By the name of an event or a threshold, a function of `(t, y, p, d)` that returns the states after it.
        time: The observations' column of times, if it has an unusual header.
        start_time: A number, a date, "first" for each run's first observation, or a column. By default, 0.
        first_measured: Quantities whose first measurement in each run is given to `start`, as in `p["first_weight"]`.
        run_by: Columns that tell runs apart, besides those that a parameter, the drivers or the events go by.
        stepped: Drivers that keep each value until their next row. Others follow straight lines.
        max_gap: The longest gap in a driver to draw a line across.
        compiled: False runs the functions as plain Python, which allows any code, and is far slower. R functions
            are never compiled.
        tolerance: The error that is allowed in each step, as a share of each state.
        **keywords: Those of a `Problem`, such as `likelihood`.

    Returns:
        A `Problem`. Its runs have the table `states`, and its drivers are open to `diagnose` and `sensitivity`.

    Examples:
        >>> import pandas as pd
        >>> from sandeel.calib import Parameter, fit
        >>> from sandeel.experiments import ode_problem
        >>> catches = pd.DataFrame({"time": [1, 2, 4], "quantity": "fish", "observed": [820, 660, 452]})
        >>> mortality = Parameter("mortality", 0.1, 0, 1)
        >>> rates = lambda t, y, p, d: (-p["mortality"] * y["fish"],)
        >>> problem = ode_problem([mortality], catches, ["fish"], rates, start=lambda p: (1000,))
        >>> round(fit(problem).parameters["mortality"], 2)
        0.2
    """
    # These import numba, which a program that has no equations need not wait for.
    from ...model.ode.solver import FINEST_TOLERANCE, LOOSEST_TOLERANCE
    from .cautions import cautions
    from .drivers import drivers_of
    from .methods_text import methods_of
    from .outputs import Outputs
    from .simulator import Model, Simulator
    from .source import Given

    if not FINEST_TOLERANCE <= tolerance <= LOOSEST_TOLERANCE:
        raise CalibrationError(f"The tolerance must be from {FINEST_TOLERANCE:g} to {LOOSEST_TOLERANCE:g}.")
    parameters = list(parameters)
    states = list(states)
    table = with_quantities(with_dates_read(pd.DataFrame(observations)), states, has_observe=bool(observe))
    by_name = names_in_p({parameter.name: parameter.by for parameter in parameters})
    choices = Choices(time, start_time, list(first_measured), run_by and list(run_by), list(stepped), max_gap)
    notes: list[str] = []
    tables = [_as_table(drivers, "drivers"), _as_table(events, "events")]
    design = design_of(observation_table(table), grouping_columns(by_name), tables[0], tables[1], choices, notes)

    thresholds = thresholds or {}
    functions = {**thresholds, "rates": rates, "start": start, "observe": observe}
    for name, event in (on or {}).items():
        name = name if name in thresholds else event_name(name)
        check_choice("event or threshold", name, [*design.event_names, *thresholds])
        functions[f"on_{name}"] = event
    compiled = compiled and not any(isinstance(function, RFunction) for function in functions.values())
    model = Model(Given(functions), states, by_name, list(thresholds), compiled, tolerance)
    simulator = Simulator(model, design, observation_table(table)["quantity"])
    outputs = Outputs(simulator, table.columns)

    about = keywords.pop("about", None) or About(title="Differential equations")
    about = replace(
        about,
        model="ode",
        inputs={**about.inputs, **_hashes(functions, tables, (states, choices, tolerance))},
        details=outputs,
        cautions=partial(cautions, simulator),
        methods={**methods_of(simulator), **about.methods},
        notes=(*about.notes, *notes),
    )
    structure = Structure(drivers=drivers_of(simulator, outputs), offers=Offers(rough_remedy=ROUGH_REMEDY))
    problem = Problem(
        parameters, without_starts(table, design), simulator, about=about, structure=structure, **keywords
    )
    if design.is_start.any():  # a Likelihood that was given knows nothing of that
        problem = problem.changed(weight=problem.objective.weight * ~design.is_start)
    return problem


def with_quantities(observations: pd.DataFrame, states: Sequence[str], has_observe: bool) -> pd.DataFrame:
    """With a column `quantity`, which may be left out where there is only one thing to observe."""
    if "quantity" in observations:
        return observations
    if has_observe or len(states) == 1:
        return observations.assign(quantity="value" if has_observe else states[0])
    raise CalibrationError(f"The observations need a column quantity, to say which of {', '.join(states)} each is.")


def without_starts(observations: pd.DataFrame, design: Design) -> pd.DataFrame:
    """With no weight for the rows that the runs start from, which the model meets whatever its values."""
    if not design.is_start.any():
        return observations
    return observations.assign(error_weight=row_weights(observations) * ~design.is_start)


def names_in_p(by_parameter: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """From each parameter's `by`, those of the ones that p has. A group's own value comes under its family's name."""
    names = {}
    for name, by in by_parameter.items():
        family, label = split_name(name)
        is_member = label is not None and bool(by_parameter.get(family))
        if not is_member and not (family == GROUP_SD and label in by_parameter):
            names[name] = columns_of(by)
    return names


def grouping_columns(by_name: Mapping[str, Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(column for columns in by_name.values() for column in columns))


def _as_table(given: pd.DataFrame | None, name: str) -> Table | None:
    """Its rows are numbered from 1, for messages. A named index is one of its columns."""
    if given is None:
        return None
    rows = pd.DataFrame(given)
    if isinstance(rows.index, pd.DatetimeIndex) and rows.index.name is None:
        rows = rows.rename_axis("date")
    rows = with_dates_read(rows.reset_index(drop=rows.index.names == [None]))
    rows.index += 1
    rows.attrs["source"] = name
    return Table(rows) if len(rows) else None


def _hashes(functions: Mapping[str, Any], tables: Sequence[Table | None], settings: object) -> dict[str, str]:
    """What a stored run must agree with, to be resumed or extended."""
    code = b"".join(source_of(function) for function in functions.values() if function)
    text = "".join(table.rows.to_csv() for table in tables if table)
    parts = {"model function": code + repr(settings).encode(), "drivers and events": text.encode()}
    return {name: hashlib.sha256(part).hexdigest() for name, part in parts.items()}
