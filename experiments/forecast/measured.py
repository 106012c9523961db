"""The outlook of a quantity that has been surveyed."""

import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .covariates import Way, ways_of
from .departures.coefficients import Regressor, effect_of
from .departures.conditioning import Conditioned, conditioned, sizes_of
from .departures.terms import OF_NUMBERS, OF_SIZES
from .expectation import parts_of
from .known import Known
from .outlook import DRAWS, SOURCES, Evidence, Outlook, variances_of_worlds
from .places import places_of, plain_curve, unit_columns

# Older surveys say little of later ones, and the work grows with the cube of the rows.
_MOST_YEARS = 30
MOST_ROWS = 600
# Of a covariate in one way: the prior chance that it has no effect, and its likely size beside the departures'.
_CHANCE_OF_NO_EFFECT = 0.75
_SIZE_OF_EFFECT = 0.4


def of_measured(
    known: Known, name: str, later: pd.DataFrame, wanted: np.ndarray, evidence: Evidence, seed: int
) -> tuple[Outlook, np.ndarray]:
    """Of the `wanted` places among the later rows. And whether each has a level.

    Beside a model, a row has none if the model says nothing of it and no past row is like it.
    """
    # Each quantity has its own random numbers, so that its forecast does not depend on what else is asked for.
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    quantity = known.quantity(name)
    past = _recent_places(known, name)
    rows = pd.concat([known.surveyed.iloc[past], later.iloc[wanted]], ignore_index=True)
    n_past = len(past)
    observed = quantity.compared(rows["observed"].to_numpy(float)[:n_past])
    places = places_of(known, rows, n_past)
    units = unit_columns(known, places, quantity.is_number)
    curve = plain_curve(places, observed, units, quantity.is_number)
    departures = observed - curve[:n_past]
    of_settings, of_covariates, of_draws = rng.spawn(3)

    regressors: list[Regressor] = []
    unknown_levels = units if quantity.is_number else units[:, :0]
    has_level = np.ones(len(wanted), bool)
    worlds = evidence.worlds and evidence.worlds.of_rows(np.append(past, len(known.surveyed) + wanted))
    if worlds:
        parts = parts_of(worlds, places, curve, units, quantity.is_number)
        regressors += [parts.usual_course, parts.ups_and_downs]
        unknown_levels = np.hstack([unknown_levels, parts.unexplained_levels(places)])
        has_level = parts.is_used[n_past:] | np.isin(places.cells()[n_past:], places.cells()[:n_past])
    ways = []
    if known.covariates is not None:
        ways = ways_of(known.covariates, evidence.later_covariates, places, of_covariates)
        size, _ = sizes_of(places, departures, quantity.usual_departure)
        regressors += [effect_of(way.values, _SIZE_OF_EFFECT * size, _CHANCE_OF_NO_EFFECT) for way in ways]

    habits = OF_NUMBERS if quantity.is_number else OF_SIZES
    found = conditioned(places, departures, regressors, unknown_levels, quantity.usual_departure, habits, of_settings)
    draws = _draws(found, departures, regressors, of_draws)
    has_unit = units[n_past:].any(axis=1)
    middle = np.where(has_unit, curve[n_past:], np.nan)

    model_weight = np.zeros(len(wanted))
    of_inputs = {"parameters": np.zeros(len(wanted)), "drivers": draws.variance_of_columns}
    if worlds:
        model_weight = parts.weights(found.coefficients.mean(axis=(0, 1)))[n_past:]
        of_inputs = variances_of_worlds(worlds, found.gains.mean(axis=0), model_weight)
    outlook = Outlook(
        true=middle + draws.true,
        surveyed=middle + draws.surveyed,
        variances=_variances(found, draws, of_inputs),
        model_weight=model_weight,
        lasting={name: found.lasting},
        effects=_effects(name, ways, found.coefficients[..., len(regressors) - len(ways) :]),
    )
    return outlook, has_level


def _recent_places(known: Known, quantity: str) -> np.ndarray:
    """The places of the surveyed rows that a quantity's forecast learns from."""
    places = np.flatnonzero(known.surveyed["quantity"] == quantity)
    if known.time.is_yearly:
        years = known.time.years(known.times.iloc[places])
        places = places[years > years.max() - _MOST_YEARS]
    return places[-MOST_ROWS:]


class _Draws(NamedTuple):
    """Of the later rows' departures from the plain curve."""

    true: np.ndarray
    surveyed: np.ndarray
    variance_of_means: np.ndarray  # over the settings, the coefficients and the columns
    variance_of_columns: np.ndarray  # alone


def _draws(found: Conditioned, departures: np.ndarray, regressors: list[Regressor], rng: np.random.Generator) -> _Draws:
    n_past = len(departures)
    n_settings, n_chains, _ = found.coefficients.shape
    settings = np.arange(DRAWS) % n_settings
    chain = np.arange(DRAWS) // n_settings % n_chains
    world = rng.permutation(DRAWS)

    means = (found.gains @ departures)[settings]
    at_mean_columns = means.copy()
    for place, regressor in enumerate(regressors):
        coefficient = found.coefficients[settings, chain, place][:, None]
        # (settings, world, row): what the column adds, less what the past rows have already shown of it.
        news = regressor.values[:, n_past:] - regressor.values[:, :n_past] @ found.gains.transpose(0, 2, 1)
        means += coefficient * news[settings, world % len(regressor.values)]
        at_mean_columns += coefficient * news.mean(axis=1)[settings]

    # The same evenly spread normals serve every row. Each draw has a twin with the opposite ones.
    of_truth, of_survey = (_even_normals(rng)[:, None] for _ in range(2))
    true = means + np.sqrt(found.state + found.arising)[settings] * of_truth
    surveyed = true + np.sqrt(found.error)[settings] * of_survey
    return _Draws(true, surveyed, means.var(axis=0), (means - at_mean_columns).var(axis=0))


def _variances(found: Conditioned, draws: _Draws, of_inputs: dict[str, np.ndarray]) -> np.ndarray:
    """(source, row). Any doubt in the mean that is not from the parameters or the drivers is of the present state."""
    unsure_mean = np.maximum(draws.variance_of_means - of_inputs["parameters"] - of_inputs["drivers"], 0)
    variances = of_inputs | {
        "state": found.state.mean(axis=0) + unsure_mean,
        "model": found.arising.mean(axis=0),
        "survey": found.error.mean(axis=0),
    }
    return np.array([variances[source] for source in SOURCES])


def _even_normals(rng: np.random.Generator) -> np.ndarray:
    half = DRAWS // 2
    normals = rng.permutation(ndtri((np.arange(half) + 0.5) / half))
    return np.concatenate([normals, -normals])


def _effects(quantity: str, ways: list[Way], coefficients: np.ndarray) -> list[dict[str, object]]:
    """For one unit more of each covariate, as a percentage, averaged over the structures with it and without."""
    rows: list[dict[str, object]] = []
    for place, way in enumerate(ways):
        drawn = coefficients[..., place].ravel()
        percentages = 100 * np.expm1(drawn / way.sd)
        lower, upper = np.quantile(percentages, [0.025, 0.975])
        labels = {"quantity": quantity, "covariate": way.covariate, "way": way.way}
        effect = {"effect_pct": percentages.mean(), "effect_pct_lower": lower, "effect_pct_upper": upper}
        rows.append(labels | effect | {"chance_of_effect": np.mean(drawn != 0)})
    return rows
