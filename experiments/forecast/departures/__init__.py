"""How observations depart from what is expected of them, and how much of a departure lasts: a Gaussian process.

covariance.py     a sum of terms, each with a size and with distances over which it fades
terms.py          the terms that we use: levels, a trend, cohorts, and a survey's errors
estimation.py     their settings, from past departures
coefficients.py   how much of a model to believe, and which covariates have earned a place
conditioning.py   from all of those and the past, to later departures
"""
