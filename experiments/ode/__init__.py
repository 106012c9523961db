"""A user's differential equations, bound to their observations, drivers and events. model/ode/ solves them.

A **run** is one solution from a start: a tank, a fish or a cohort. Its **labels** are the columns that name it.

    clock.py, runs.py             the times of the tables as numbers, and which rows belong to which run
    driver_table.py, events.py    each run's drivers and dated events
    design.py, schedule.py        all of those together, and the solver's stops
    source.py                     the user's functions, compiled once in each process
    simulator.py                  predictions, for many sets of values at once
    outputs.py, cautions.py       the tables that every run writes, and the check against finer steps
    problem.py, study.py          the way in from Python, and from a folder
    drivers.py                    the runs under altered drivers
    later_drivers.py, forecast.py the runs carried on under later ones
"""
