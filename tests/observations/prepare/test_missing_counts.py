"""A count that is missing is not 0."""

import numpy as np
import pandas as pd
import pytest

from sandeel.experiments import InputError, prepare

WEEKS = pd.date_range("2010-01-04", periods=40, freq="7D")
IS_BLANK = np.arange(40) % 3 == 1


def energy(counts, **settings):
    table = pd.DataFrame({"date": WEEKS} | counts)
    return prepare("plankton", table, settings=settings)[["large_copepods_kj_m3", "small_copepods_kj_m3"]]


def test_it_is_taken_from_the_samples_around_it():
    rising = 100.0 + 10 * np.arange(40)
    others = {"Temora C6": 500, "Acartia C6": 0}
    patchy = energy({"Calanus C5": np.where(IS_BLANK, np.nan, rising)} | others)
    np.testing.assert_allclose(patchy, energy({"Calanus C5": rising} | others))


@pytest.mark.parametrize("together", ["Calanus finmarchicus C4-5", "Calanus C4-5"])
def test_stages_that_were_counted_together_are_not_added_again(together):
    apart = np.where(IS_BLANK, np.nan, 50)
    counts = {"Calanus finmarchicus C4": apart, "Calanus finmarchicus C5": apart, "Acartia C6": 0}
    counts[together] = np.where(IS_BLANK, 100, np.nan if "finmarchicus" in together else 0)
    np.testing.assert_allclose(energy(counts), energy({"Calanus C4-5": 100}), atol=1e-12)


def test_blanks_in_a_table_with_no_zeros_are_asked_about():
    counts = {"Calanus C5": np.where(IS_BLANK, np.nan, 100), "Temora C6": 500}
    with pytest.raises(InputError, match='blank_counts = "zero"'):
        energy(counts)
    np.testing.assert_allclose(energy(counts, blank_counts="unknown"), energy(counts | {"Calanus C5": 100}))
    zeros = counts | {"Calanus C5": np.where(IS_BLANK, 0, 100)}
    np.testing.assert_allclose(energy(counts, blank_counts="zero"), energy(zeros))


def test_one_at_the_start_is_taken_from_the_next_sample():
    counts = {"Calanus C5": [np.nan, 10, *[90] * 38], "Acartia C6": 0}
    np.testing.assert_allclose(energy(counts), energy(counts | {"Calanus C5": [10, 10, *[90] * 38]}))
