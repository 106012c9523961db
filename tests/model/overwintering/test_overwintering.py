import numpy as np
import pytest

from sandeel.model.overwintering import Budget, Forager, daily_gain, daily_intake, resting_cost

DAY, FISH = np.arange(1, 366), Forager()


def wave(mean, amplitude, peak=150):
    return lambda day: mean + amplitude * np.cos(2 * np.pi * (day - peak) / 365)


@pytest.mark.parametrize(
    ("gain", "extra", "expected", "margin"),
    [
        (wave(1, 2), 0.006, (105.177, 194.823, 211.671, 0.47813, 193.928), 0.011497),
        (wave(1, 2), 0.012, (119.386, 180.614, 138.095, 0.39269, 89.292), 0.019759),
        (wave(1, 2), 0.0, (28.333, 271.667, 404.568, 0.81873, 1827.296), 0),
        (wave(3, 1), 0.006, (102.512, 197.488, 329.676, 0.46308, 284.335), 0.011175),
    ],
)
def test_best_windows_of_a_cosine(gain, extra, expected, margin):
    best = Budget(gain(DAY), 40, 0.2, extra).best()
    assert best == pytest.approx(expected, abs=6e-4)
    assert best.survival == pytest.approx(expected[3], abs=6e-6)
    assert (gain(best.start_day) / best.surplus_kj, extra / (1 - best.survival)) == pytest.approx(
        (margin, margin), abs=1e-6
    )


def test_break_even_types_and_foraging_all_year():
    lean, rich = Budget(wave(1, 2)(DAY), 40, 0.2, 0.006), Budget(wave(3, 1)(DAY), 40, 0.2, 0.0001)
    assert lean.break_even_days() == pytest.approx(13.353, abs=5e-4)
    assert (lean.always_gains, rich.always_gains) == (False, True)
    assert not rich.best().overwinters
    assert (rich.best().surplus_kj, rich.best().fitness) == pytest.approx((1055, 3954.16), abs=5e-3)


def test_a_window_across_new_year_the_higher_of_two_peaks_and_no_viable_window():
    assert Budget(wave(1, 2, peak=10)(DAY), 40, 0.2, 0.006).best()[:2] == pytest.approx((330.177, 419.823), abs=6e-4)
    two_peaks = 4 * np.exp(-(((DAY - 100) / 15) ** 2)) + 6 * np.exp(-(((DAY - 280) / 15) ** 2))
    assert np.mean(Budget(two_peaks, 40, 0.2, 0.02).best()[:2]) == pytest.approx(280, abs=0.01)
    hopeless = Budget(wave(0, 0.1)(DAY), 40, 0.2, 0.006)
    assert not hopeless.best().viable
    assert np.isnan(hopeless.break_even_days())


def test_daily_gain():
    encounters = np.array([100, 500, 10.098, 0])
    assert FISH.capacity == pytest.approx(1860)
    eaten = daily_intake(FISH, 10, 16, encounters)
    assert eaten[:2] == pytest.approx([1600, 2569.93], abs=5e-3)
    assert eaten[1] / 500 == pytest.approx(5.1399, abs=5e-5)
    assert daily_gain(FISH, 10, 16, encounters) == pytest.approx([3.38032, 5.91736, 0, -33.9e-4 * 7 * 16], abs=1e-5)
    assert resting_cost(FISH, np.array([5, 10, 15])) * 1000 / 24 / 7 == pytest.approx([0.373, 0.556, 0.830], abs=5e-4)


def test_stepping_the_stomach_gives_the_same_intake():
    content, step = 0.0, 0.001
    for _ in range(6):
        eaten = 0.0
        for _ in range(16_000):
            content *= np.exp(-0.063 * step)
            bite = min(500 * step, 1860 - content)
            content, eaten = content + bite, eaten + bite
        content *= np.exp(-0.063 * 8)
    assert eaten == pytest.approx(daily_intake(FISH, 10, 16, np.array(500.0)), rel=1e-4)


def test_a_whole_year_of_invented_forcing():
    def gain(day):
        return daily_gain(
            FISH, wave(9.5, 3.5, 235)(day), wave(12, 5, 172)(day), 5 + 295 * np.exp(-((day - 140) ** 2) / 1800)
        )

    resting = resting_cost(FISH, wave(9.5, 3.5, 235)(DAY)).sum()
    # The gain has corners where the stomach starts to fill, so these continuous-time values need finer steps.
    best = Budget(gain(np.arange(1, 366, 0.125)), resting, 0.2, 0.006).best()
    assert Budget(gain(DAY), resting, 0.2, 0.006).best() == pytest.approx(best, rel=1e-4)
    assert resting == pytest.approx(33.425, abs=5e-4)
    assert best == pytest.approx((109.34, 180.31, 353.68, 0.53483, 406.64), abs=0.01)
    assert best.survival == pytest.approx(0.53483, abs=1e-5)
    assert gain(np.array(best[:2])) == pytest.approx(4.562, abs=1e-3)
    assert 0.006 / (1 - best.survival) == pytest.approx(0.012898, abs=1e-6)


def test_a_full_fish_takes_the_shortest_window_that_fills_it():
    best = Budget(wave(1, 2)(DAY), 40, 0.2, 0.006, max_surplus_kj=56).best()
    days = best.end_day - best.start_day
    gained = days + 2 * 365 / np.pi * np.sin(np.pi * days / 365)  # the integral of the cosine about its peak
    assert gained - 40 == pytest.approx(56)
    assert best.start_day + days / 2 == pytest.approx(150, abs=1e-3)
    assert best.surplus_kj == pytest.approx(56)


@pytest.mark.parametrize("most", [20, 70, 120, 200, 1000])
@pytest.mark.parametrize("extra", [0.0, 0.003, 0.008])
def test_no_window_beats_the_best_of_a_fish_that_can_fill(most, extra):
    """A sharp peak and a broad one. At some limits the best window is short, and does not fill the fish."""
    gain = 9 * np.exp(-(((DAY - 100) / 7) ** 2)) + 3 * np.exp(-(((DAY - 260) / 60) ** 2)) - 0.3
    best = Budget(gain, 40, 0.2, extra, most).best()
    running = np.cumsum(np.tile(gain, 2))
    days = DAY[:, None]
    surplus = np.minimum(running[DAY - 1 + days] - running[DAY - 1] - 40, most)
    by_whole_days = np.max(surplus / np.expm1(0.2 + extra * days))
    assert 0.998 * by_whole_days <= best.fitness <= 1.05 * by_whole_days
