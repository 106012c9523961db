"""ABC's interquartile ranges against closed forms, over several seeds: how far out, and whether the run warned."""

import sys
import warnings
from pathlib import Path

import pandas as pd

from sandeel.calib import sample

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import closed_forms

CASES = {
    "5-D normal": closed_forms.correlated_normal,
    "cut by a bound": closed_forms.bounded_on_a_log_scale,
    "Student's t": closed_forms.unknown_spread,
    "1 noisy output": closed_forms.noisy_mean,
    "20 noisy outputs": lambda: closed_forms.noisy_mean(20),
}
SETTINGS = {
    "rejection": {"method": "abc-rejection"},
    "adjusted": {"method": "abc-rejection", "adjust": True},
    "smc": {"method": "abc-smc"},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = []
    for name, make in CASES.items():
        for method, settings in SETTINGS.items():
            for seed in range(int(sys.argv[1]) if sys.argv[1:] else 5):
                case = make()
                run = sample(case.problem, seed=seed, **settings)
                error = closed_forms.width_error(case, run)
                rows.append(
                    (name, method, error, run.summary["width_error"], run.summary["min_ess"], bool(run.warnings))
                )
    table = pd.DataFrame(rows, columns=["case", "method", "error", "claimed", "ess", "warned"])
    print(table.groupby(["case", "method"], sort=False).mean().round(3))
    quiet = table["error"][~table["warned"]]
    print(f"{len(quiet)} of {len(table)} runs did not warn; the worst of those was out by {quiet.max():.1%}")
