"""Writes the tables of the synthetic DEB fish: python tools/example_standard_deb.py"""

from pathlib import Path

import numpy as np
import pandas as pd

from sandeel.experiments.standard_deb.constant import AtConstantFood
from sandeel.experiments.standard_deb.quantities import QUANTITIES

FOLDER = Path(__file__).resolve().parent.parent / "experiments/examples/standard_deb"
TRUTH = {"z": 1.6, "v": 0.025, "kap": 0.85, "p_M": 30, "E_G": 5230, "E_Hb": 0.1, "E_Hj": 2.0, "E_Hp": 9000}
TRUTH |= {"h_a": 2e-8, "del_M": 0.14, "f_wild": 0.85}
SINGLES = ["ab", "Wwb", "Lj", "ap", "Lp", "Li", "Wwi", "Ri", "am"]
ERRORS = {"tL": 0.04, "LW": 0.08, "LN": 0.15}  # in logarithms. That of a single value is 0.07


def main() -> None:
    rng = np.random.default_rng(1)
    parts = [
        pd.DataFrame({"quantity": SINGLES, "temp_c": 12.0, "food": "f"}),
        pd.DataFrame(
            {"quantity": "tL", "set": "wild", "x": np.arange(180, 3600, 180), "temp_c": 10.0, "food": "f_wild"}
        ),
        pd.DataFrame({"quantity": "tL", "set": "reared", "x": np.arange(30, 730, 60), "temp_c": 16.0, "food": "f"}),
        pd.DataFrame({"quantity": "LW", "x": np.arange(6, 26), "food": "f_wild"}),
        pd.DataFrame({"quantity": "LN", "x": np.arange(19, 26, 0.5), "temp_c": 10.0, "food": "f_wild"}),
    ]
    rows = pd.concat(parts, ignore_index=True).assign(sex="female")
    true = AtConstantFood(rows)(TRUTH | {"f": 1.0}).values[0]
    noisy = true * rng.lognormal(0, rows["quantity"].map(ERRORS).fillna(0.07))
    rows["observed"] = [float(f"{value:.3g}") for value in noisy]
    rows["temp_c"] = rows["temp_c"].where([QUANTITIES[short].needs_temperature for short in rows["quantity"]])
    rows["quantity"] = [QUANTITIES[short].name for short in rows["quantity"]]
    columns = ["quantity", "set", "x", "observed", "temp_c", "food"]
    rows[columns].to_csv(FOLDER / "observations.csv", index=False, float_format="%g")
    pd.DataFrame(TRUTH.items(), columns=["name", "value"]).to_csv(FOLDER / "true_parameters.csv", index=False)


if __name__ == "__main__":
    main()
