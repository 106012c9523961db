"""Forecasts of what later surveys will find, by any model or by none, and the record of how they have done.

    a survey's value = a plain curve + a share of what the model expects beyond it + departures + the survey's errors

A study supplies its `Known` (known.py), and with it any `Mechanism` (mechanism.py). Then

wanted.py        chooses the rows to forecast
worlds.py        runs the model under many parameters and drivers
expectation.py   splits what it expects into parts that may or may not be believed
covariates.py    adds yearly covariates
measured.py      learns all the rest from the past surveys, by departures/, and draws what is to come

forecaster.py joins those steps. ahead.py makes a run of them, and rolling.py makes one of many hindcasts.
"""
