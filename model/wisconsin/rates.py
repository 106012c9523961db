"""The terms of the budget, per gram of fish and per day. `s` is a species, W its weight and T the temperature."""

from math import exp, log, sqrt
from typing import Any

from ..compiled import inlined

# A power of the temperature has no value at 0 °C or below, so colder days count as this.
COLDEST = 0.1


@inlined
def dome(T: float, q10: float, optimum: float, maximum: float) -> float:
    """1 at the optimum, and 0 from the maximum upward."""
    if maximum <= T:
        return 0.0
    v = (maximum - T) / (maximum - optimum)
    x = (log(q10) * (maximum - optimum)) ** 2 * (1 + sqrt(1 + 40 / (log(q10) * (maximum - optimum + 2)))) ** 2 / 400
    return exp(x * (log(v) + 1 - v))


@inlined
def rise(first: float, distance: float, span: float) -> float:
    """From `first` at a distance of 0 to 0.98 at `span`."""
    odds = exp(distance / span * log(49 * (1 - first) / first))
    return first * odds / (1 + first * (odds - 1))


@inlined
def most_food(s: Any, W: float, T: float) -> float:
    """In grams, at a p of 1."""
    if s.CEQ == 1:
        by_temperature = exp(s.CQ * T)
    elif s.CEQ == 2:
        by_temperature = dome(T, s.CQ, s.CTO, s.CTM)
    elif s.CEQ == 3:
        by_temperature = rise(s.CK1, T - s.CQ, s.CTO - s.CQ) * rise(s.CK4, s.CTL - T, s.CTL - s.CTM)
    else:
        by_temperature = exp(s.CQ * T + s.CK1 * T**2 + s.CK4 * T**3)
    return s.CA * W**s.CB * by_temperature


@inlined
def oxygen_used(s: Any, W: float, T: float) -> float:
    """In grams."""
    if s.REQ == 1:
        speed = W**s.RK4 * (s.ACT * exp(s.BACT * T) if T <= s.RTL else s.RK1 * exp(s.RK5 * T))
        return s.RA * W**s.RB * exp(s.RQ * T + s.RTO * speed)
    return s.RA * W**s.RB * s.ACT * dome(T, s.RQ, s.RTO, s.RTM)


@inlined
def egested(s: Any, T: float, p: float, indigestible: float) -> float:
    """As a share of the intake."""
    if s.EGEQ == 1:
        return s.FA
    share = s.FA * max(T, COLDEST) ** s.FB * (1.0 if s.EGEQ == 4 else exp(s.FG * p))
    return (share - 0.1) / 0.9 * (1 - indigestible) + indigestible if s.EGEQ == 3 else share


@inlined
def excreted(s: Any, T: float, p: float) -> float:
    """As a share of what is not egested."""
    if s.EXEQ == 1:
        return s.UA
    return s.UA * max(T, COLDEST) ** s.UB * (1.0 if s.EXEQ == 4 else exp(s.UG * p))
