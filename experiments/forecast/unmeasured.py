"""The outlook of a quantity that only the model gives."""

import numpy as np
import pandas as pd

from .known import Known
from .outlook import DRAWS, SOURCES, Evidence, Outlook, variances_of_worlds


def of_unmeasured(
    known: Known, name: str, later: pd.DataFrame, wanted: np.ndarray, evidence: Evidence, measured: Outlook
) -> Outlook:
    """The model's own, moved as far as any quantity that it follows is forecast to depart from the model."""
    assert evidence.worlds
    of_later = evidence.worlds.of_rows(len(known.surveyed) + np.arange(len(later)))
    worlds = of_later.of_rows(wanted)
    weight = np.ones(len(wanted))
    loan = evidence.loans.get(name)
    if loan and loan.lender in measured.lasting:
        lenders = _twins(known, later, wanted, loan.lender)
        offset = worlds.expected.mean(axis=0) - loan.factor * of_later.expected[:, lenders].mean(axis=0)
        true, surveyed = (offset + loan.factor * draws[:, lenders] for draws in (measured.true, measured.surveyed))
        variances = loan.factor**2 * measured.variances[:, lenders]
        return Outlook(true, surveyed, variances, measured.model_weight[lenders], {}, [])

    true = worlds.expected[np.arange(DRAWS) % len(worlds.expected)]
    by_source = variances_of_worlds(worlds, np.empty((len(wanted), 0)), weight)
    by_source["state"] = np.nan_to_num(worlds.at_best - worlds.future_means).var(axis=0)
    variances = np.array([by_source.get(source, np.zeros(len(wanted))) for source in SOURCES])
    return Outlook(true, true, variances, weight, {}, [])


def _twins(known: Known, later: pd.DataFrame, wanted: np.ndarray, quantity: str) -> np.ndarray:
    """The places of the later rows that are like the wanted ones, but of this quantity."""
    rows = later[known.keys].assign(place=np.arange(len(later)))
    return rows.iloc[wanted][known.keys].assign(quantity=quantity).merge(rows, on=known.keys)["place"].to_numpy()
