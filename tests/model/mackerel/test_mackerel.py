import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sandeel.experiments import init_study, load_study
from sandeel.model.mackerel import Biology, biology, run
from sandeel.model.mackerel.mortality import SHARE_OF_FISHING
from sandeel.model.mackerel.records import EMERGENT, FORCED, LOST, REDISTRIBUTED, RICKER, SAME_CUT_EVERYWHERE


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    """Runs in the synthetic sea."""
    study = load_study(init_study(tmp_path_factory.mktemp("sea"), "mackerel"))

    def simulate(p=None, seed=0, mode=FORCED, current=0.0, january_food=1.0, **plan):
        forcing = study.environment.forcing
        food = forcing.food_g_m2 * np.float32([january_food, *[1] * 11])[:, None]
        forcing = forcing._replace(east_km_h=forcing.east_km_h + np.float32(current), food_g_m2=food)
        plan = study.plan._replace(recruitment=np.full(8, mode), **plan)
        return run(p or Biology(), study.environment.sea, forcing, plan, np.random.default_rng(seed))

    simulate.study = study
    return simulate


runs = st.fixed_dictionaries(
    {
        "p": st.builds(
            Biology()._replace,
            half_saturation=st.floats(0.1, 2),
            early_mortality=st.floats(0.2, 0.35),
            coldest_c=st.floats(5, 13),
        ),
        "seed": st.integers(0, 10**6),
        "mode": st.sampled_from([FORCED, RICKER, EMERGENT]),
        "current": st.floats(-3, 3),
        "ideal_free": st.booleans(),
        "forages_at_random": st.booleans(),
        "starvation": st.booleans(),
    }
)


@pytest.mark.slow
def test_a_36_cm_fish_at_12_degrees():
    p = Biology()
    structure = biology.structure_at(p, 36.0)
    warmth = biology.warmth_at(p, 12.0)
    speed = biology.cruising_speed(p, 36.0)
    mass = structure + biology.full_reserve(p, structure) / 2 / 39.3
    assert (structure, mass, biology.metabolism(p, mass, warmth, speed)) == pytest.approx(
        (328.9, 457.2, 26.5), abs=0.05
    )
    assert speed == pytest.approx(2.069, abs=5e-4)
    assert (biology.metabolism(p, mass, warmth, 0.0), biology.saturated_intake(p, mass, warmth)) == pytest.approx(
        (6.45, 40.95), abs=5e-3
    )
    assert biology.fecundity(p, 36.0) == pytest.approx(441_079, abs=0.5)
    assert SHARE_OF_FISHING.sum() == pytest.approx(1)


@settings(max_examples=25)
@given(runs)
@pytest.mark.slow
def test_numbers_and_energy_balance_and_no_fish_is_on_land(simulate, arguments):
    years = simulate(**arguments).years
    deaths = sum(years[cause] for cause in ("died_naturally", "caught", "starved", "eaten", "retired"))
    np.testing.assert_allclose(np.cumsum(years["entered"] - deaths), years["alive"], atol=1e-9 * years["entered"].sum())
    losses = sum(years[flow] for flow in ("maintenance", "wasted", "spawned", "energy_died"))
    np.testing.assert_allclose(
        np.cumsum(years["energy_entered"] + years["assimilated"] - losses), years["energy"], atol=1e-9 * losses.sum()
    )
    assert not years["on_land"].any()


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_adults_complete_the_yearly_circuit(simulate, seed, ideal_free):
    years = simulate(seed=seed, ideal_free=ideal_free, starvation=False).years
    assert years["adults_at_spawning"].min() > 100
    for stage in ("spawned_fully", "foraged"):
        assert np.all(years[stage] >= years["adults_at_year_end"])
    np.testing.assert_array_equal(years["wintered"], years["adults_at_year_end"])


def test_one_seed_gives_one_result(simulate):
    first, again, other = (simulate(seed=seed, mode=EMERGENT) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.years, again.years)
    np.testing.assert_array_equal(first.summer_g, again.summer_g)
    assert not np.array_equal(first.summer_g, other.summer_g)
    assert first.years["eaten"].sum() > 0


@pytest.mark.slow
def test_four_times_the_super_individuals_barely_changes_biomass(simulate):
    few, many = (simulate(per_cohort=count).years["ssb_g"][:, 0] for count in (70, 280))
    np.testing.assert_allclose(few, many, rtol=0.05)


def test_adults_die_at_the_stated_rates(simulate):
    """One age class, alone for a year, follows exp(-(M + F)) and Baranov's catch."""
    initial = np.append(np.zeros(5), 1e8)
    year = simulate(
        initial=initial, forced_recruits=np.zeros(8), fishing=np.full((8, 15), 0.3), starvation=False
    ).years[0]
    assert year["alive"] == pytest.approx(1e8 * np.exp(-0.000411 * 365 - 0.3))
    assert year["caught"] == pytest.approx(0.3 / 0.45 * (1e8 - year["alive"]), rel=0.03)


def test_eggs_are_the_females_fecundity(simulate):
    """With no mortality and ample reserves, half of the fish lay a whole year's eggs."""
    p, length = Biology(adult_mortality=0, max_lipid=3), 42.4 * (1 - np.exp(-0.314 * 5.5))
    year = simulate(p, initial=np.append(np.zeros(5), 1e8), fishing=np.zeros((8, 15))).years[0]
    assert year["eggs"] == pytest.approx(0.5e8 * 8.8 * length**3.02)


def test_ricker_recruits(simulate):
    year = simulate(mode=RICKER).years[0]
    ssb_t = year["ssb_g"][0] / 1e6
    assert year["recruits"] == pytest.approx(
        1000 * 0.001145 * ssb_t * np.exp(-1.323e-7 * ssb_t + 0.7019 * year["spawning_temp_c"])
    )


def test_a_closure_loses_catch_and_redistribution_wins_it_back(simulate):
    closed = np.ones((8, 73), dtype=bool)
    usual = simulate().years["caught"][0]
    lost, moved, cut = (
        simulate(closed=closed, displacement=how).years["caught"][0]
        for how in (LOST, REDISTRIBUTED, SAME_CUT_EVERYWHERE)
    )
    assert cut < lost < 0.95 * usual
    assert moved == pytest.approx(usual, rel=0.03)


def test_summer_fish_find_the_rich_bank_and_drift_with_the_current(simulate):
    grid = simulate.study.environment.sea.grid

    def centre(**arguments):
        density = simulate(**arguments).summer_g.sum(axis=0)
        return np.average(grid.lon.ravel(), weights=density), np.average(grid.lat.ravel(), weights=density)

    assert centre() == pytest.approx((-10, 62), abs=4)
    assert centre(current=-1.0)[0] < centre()[0] < centre(current=1.0)[0]


def test_adults_eat_nothing_in_january(simulate):
    adults = {"initial": np.append(np.zeros(5), 1e8), "forced_recruits": np.zeros(8)}
    none, rich = (simulate(january_food=food, **adults).years["assimilated"] for food in (0, 10))
    assert none.min() > 0
    np.testing.assert_array_equal(none, rich)


@pytest.mark.parametrize("age", [1, 3])
def test_a_year_class_is_fished_at_an_age_for_one_calendar_year(simulate, age):
    fishing = np.zeros((8, 15))
    fishing[:, age] = 0.3
    years = simulate(initial=np.zeros(1), forced_recruits=np.append(1e9, np.zeros(7)), fishing=fishing).years
    assert np.flatnonzero(years["caught"]).tolist() == [age]


def test_activation_energy_tilts_metabolism_about_the_temperature_where_it_was_measured():
    def at(temp_c, energy):
        p = Biology(activation_energy=energy)
        return biology.metabolism(p, 457.2, biology.warmth_at(p, temp_c), 0.0)

    assert at(12.0, 0.45) == pytest.approx(6.45, abs=5e-3)
    assert at(7.0, 0.55) / at(12.0, 0.55) == pytest.approx(np.exp(-0.55 / 8.62e-5 * (1 / 280.15 - 1 / 285.15)))


def test_random_foragers_spread_further_than_ideal_ones(simulate):
    ideal, random = (simulate(**{rule: True}).summer_g.sum(axis=0) for rule in ("ideal_free", "forages_at_random"))
    assert np.count_nonzero(random) > 2 * np.count_nonzero(ideal)
