"""Does a better fit to the Forth surveys of 2000 to 2008 forecast the sizes of 2009 to 2011 better?"""

from common import forth_folder, with_later_surveys

from sandeel.calib import Prediction, fit
from sandeel.experiments import load_study

if __name__ == "__main__":
    with forth_folder(calendar="gregorian") as folder:
        earlier = load_study(folder).problem()
        whole, chosen = with_later_surveys(folder)
    rows, scored = whole.observations, whole.changed(weight=1.0 * chosen)
    later = rows["date"].dt.year > 2008
    keys = ["quantity", "age", "season"]
    means = rows[~later].drop_duplicates("observation").groupby(keys)["observed"].mean()
    naive = rows.join(means.rename("mean"), on=keys)["mean"].to_numpy()
    naive_error = scored.assess(Prediction(naive))[0]["error"]
    print(f"{chosen.sum()} comparisons; the mean at that age and season: {naive_error:.2f}")
    print(f"published: fit {earlier.error():.3f}, forecast {scored.error():.2f}")
    for seed in range(10):
        values = fit(earlier, seed=seed, jobs=2, progress=False).parameters
        later = whole.values(values)
        days = whole.about.details(later)["trajectories"]
        gonad = days["gonad_kj"]
        taken = (gonad / (gonad + days["reserve_kj"]))[(gonad > 0) & (gonad.shift() == 0)]
        print(
            f"seed {seed}: fit {earlier.error(values):.3f}, forecast {scored.error(values):.2f},"
            f" gonads take up to {taken.max():.0%} of the reserve, doubts {whole.about.cautions(later)}",
            flush=True,
        )
