"""Growth from nothing towards an asymptote. `p["rate"]` has a value for each row: that of the row's fish."""

import numpy as np
import pandas as pd


def predict(p: dict[str, float], observations: pd.DataFrame) -> pd.Series:
    return p["asymptote"] * -np.expm1(-p["rate"] * observations["age"])
