"""Does a better fit to the Forth surveys of 2000 to 2008 forecast the sizes of 2009 to 2011 better?"""

import pandas as pd
from common import forth_folder, shared

from sandeel.calib import Prediction, fit
from sandeel.experiments import load_study

if __name__ == "__main__":
    with forth_folder() as folder:
        earlier = load_study(folder).problem()
        tables = {
            name: pd.concat([pd.read_csv(folder / f"{name}.csv"), pd.read_csv(shared(f"data/forth_later/{name}.csv"))])
            for name in ("fish", "abundance", "drivers")
        }
        whole = load_study(folder, **tables).problem()
    rows = whole.observations
    later = rows["date"].dt.year > 2008
    # The 2010 year class enters from two fish, which starve.
    chosen = later & (rows["year_class"] < 2010) & (rows["quantity"] != "abundance")
    scored = whole.changed(weight=1.0 * chosen.to_numpy())
    keys = ["quantity", "age", "season"]
    means = rows[~later].drop_duplicates("observation").groupby(keys)["observed"].mean()
    naive = rows.join(means.rename("mean"), on=keys)["mean"].to_numpy()
    naive_error = scored.assess(Prediction(naive))[0]["error"]
    print(f"{chosen.sum()} comparisons; the mean at that age and season: {naive_error:.2f}")
    print(f"published: fit {earlier.error():.3f}, forecast {scored.error():.2f}")
    for seed in range(10):
        values = fit(earlier, cold=True, seed=seed, jobs=2, progress=False).parameters
        print(f"seed {seed}: fit {earlier.error(values):.3f}, forecast {scored.error(values):.2f}", flush=True)
