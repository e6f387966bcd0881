"""The estimator on logs in numbers, simulated by models that share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import norm

from sensoralloc.field.network import Network
from sensoralloc.field.simulated_log import Readings, example_pad, simulate_log

PAD = example_pad()
#: One source between two sensors, of which a north wind reaches the first.
LONE = Network(np.zeros((1, 2)), np.full(1, 2.0), np.array([[0.0, -50], [0, 50]]), np.full(2, 2.0))


def covers(found, truth):
    return (found.lower <= truth) & (truth <= found.upper)


def turning_log(rates, *, minutes=480, centre=0.0, swing=180.0, noise=0.02, network=PAD):
    """Leaks that never stop, in a Gaussian plume of the usual depth, under a wind that swings to and fro."""
    rng = np.random.default_rng(0)
    seconds = 60.0 * np.arange(minutes)
    speed = rng.uniform(2, 4, minutes)
    from_deg = (centre + swing * np.sin(seconds / 2500) + rng.normal(0, swing / 40, minutes)) % 360
    offset = (network.sensors[:, None] - network.sources) @ [1, 1j]
    turned = -offset * np.exp(1j * np.radians(from_deg - 90))[:, None, None]
    x, z = turned.real.clip(0.1), network.sensor_heights[:, None]
    wide, tall = np.hypot(0.15 * x, 1), np.hypot(0.07 * x, 1)
    upward = sum(norm.pdf(z, side * network.source_heights, tall) for side in (1, -1))
    kg_m3 = (turned.real > 0) * norm.pdf(turned.imag, 0, wide) * upward @ rates / 3600 / speed[:, None]
    return Readings(seconds, speed, from_deg, 1.9 + 1e6 * kg_m3 / 0.678 + rng.normal(0, noise, kg_m3.shape))


def puff_log(source, rate, seed):
    """Puffs carried by a wind that changes each second: no steady plume, and spreads that grow with time."""
    rng = np.random.default_rng(seed)
    t = np.arange(6 * 3600)
    gusts = np.convolve(rng.standard_normal(len(t)), np.exp(-np.arange(200) / 30), "same") / np.sqrt(15)
    angle = np.radians(rng.uniform(0, 360) + 100 * np.sin(t / 2500) + 8 * gusts)
    velocity = -3 * np.column_stack([np.sin(angle), np.cos(angle)])
    path = velocity.cumsum(axis=0)
    age = np.arange(0.5, 50, 0.5)
    now = t[::5]
    flown = path[now, None] - np.stack([np.interp(now[:, None] - age, t, axis) for axis in path.T], -1)
    gap = np.linalg.norm(PAD.sensors[:, None, None] - PAD.sources[source] - flown, axis=-1)
    wide, tall, height = 0.3 + 0.3 * age, 0.3 + 0.2 * age, PAD.source_heights[source]
    vertical = sum(np.exp(-0.5 * ((2 - h) / tall) ** 2) for h in (height, -height))
    density = np.exp(-0.5 * (gap / wide) ** 2) * vertical / ((2 * np.pi) ** 1.5 * wide**2 * tall)
    ppm = (rate / 3600 * 0.5 / 0.678 * 1e6 * density.sum(-1)).reshape(8, -1, 12).mean(-1).T
    east, north = velocity.reshape(-1, 60, 2).mean(axis=1).T
    from_deg = np.degrees(np.arctan2(-east, -north)) % 360
    return Readings(t[::60] * 1.0, np.hypot(east, north), from_deg, 2 + ppm + rng.normal(0, 0.03, ppm.shape))


@pytest.mark.parametrize("rates", [[0, 2, 0, 0], [1, 0, 6, 0], [3, 1, 2, 4], [0.05, 0, 0, 0], [0, 0, 900, 0]])
def test_simultaneous_leaks_are_recovered_from_a_steady_plume(estimate, rates):
    found = estimate(PAD, turning_log(rates), [0, 8])
    np.testing.assert_allclose(np.nan_to_num(found.rate[0]), rates, rtol=0.2, atol=0.01)
    hidden = np.isnan(found.rate) & (max(rates) > 100)  # in the gas of a huge leak
    assert (covers(found, rates) | hidden).all()


def test_puffs_give_the_right_source_within_a_factor_of_two(estimate):
    for source in range(4):
        found = estimate(PAD, puff_log(source, 3.0, seed=source), [0, 6])
        assert np.nanargmax(found.rate[0]) == source
        assert 1.5 < np.nansum(found.rate) < 6
        assert covers(found, 3.0)[0, source]


def test_intervals_cover_in_air_that_the_estimator_is_not_told_of(estimate):
    inside, relative_width = [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        truth = np.zeros((3, 4))
        for rates in truth:
            rates[rng.choice(4, 2, replace=False)] = rng.uniform(1, 5, 2)
        hours = np.array([[2.0, 8], [10, 16], [18, 24]])
        leaks = [(i, *hours[w], truth[w, i]) for w, i in np.argwhere(truth)]
        log = simulate_log(PAD, leaks, hours=24, stability=seed % 6, seed=seed)
        found = estimate(PAD, log, hours)
        seen = (truth > 0) & np.isfinite(found.rate)
        inside += list(covers(found, truth)[seen])
        relative_width += list((found.upper - found.lower)[seen] / truth[seen])
    assert len(inside) > 60
    assert np.mean(inside) > 0.8
    assert np.median(relative_width) < 4


def test_a_source_with_no_sensor_downwind_is_not_observed(estimate):
    site = Network(
        np.array([[0.0, 0], [200, 0]]), np.full(2, 2.0), np.array([[0.0, -50], [0, 50]]), np.full(2, 2.0)
    )
    for rates in ([2, 5], [0, 5]):
        found = estimate(site, turning_log(rates, swing=20, network=site), [0, 8])
        assert rates[0] / 2 <= found.rate[0, 0] <= 2 * rates[0]  # one sensor hardly tells the class
        assert covers(found, rates)[0, 0]
        assert np.isnan([found.rate[0, 1], found.lower[0, 1], found.upper[0, 1]]).all()


def test_the_fringe_of_a_plume_gives_no_enormous_rate(estimate):
    unobserved = 0
    for centre in range(8, 24, 2):
        log = turning_log([4], centre=centre, swing=1, network=LONE)
        found = estimate(LONE, log, [0, 8])
        assert not found.rate[0, 0] > 12
        unobserved += np.isnan(found.rate[0, 0])
    assert 0 < unobserved < 8


@pytest.mark.parametrize("dead", [np.nan, 0.0, 2.0])
def test_a_dead_sensor_observes_nothing(estimate, dead):
    log = turning_log([2], swing=20, network=LONE)
    log.ppm[:, 0] = dead
    assert np.isnan(estimate(LONE, log, [0, 8]).rate).all()


def test_gaps_calms_and_faults_leave_the_estimate_standing(estimate):
    log = turning_log([0, 2, 0, 0], minutes=900)
    log.ppm[np.random.default_rng(1).random(log.ppm.shape) < 0.2] = np.nan
    log.ppm[:, 0], log.ppm[200:, 3] = 0, 7.5
    log.speed[300:360], log.ppm[300:360, 4:] = 0.1, log.ppm[300:360, 4:] + 80  # gas pools in a calm
    log.from_deg[400:420] = np.nan
    rows = np.r_[:600, 720:900]
    log = Readings(*(column[rows] for column in (log.seconds, log.speed, log.from_deg, log.ppm)))
    found = estimate(PAD, log, [[0, 15], [5, 6], [10, 12], [20, 21]])
    np.testing.assert_allclose(found.rate[0], [0, 2, 0, 0], atol=0.3)
    assert np.isnan(found.rate[1:]).all()
    assert (
        found.instruments.faulty[:, 0].all()
        and found.instruments.faulty[200:, 3].all()
        and not found.instruments.faulty[:, 4:].any()
    )


def test_a_plume_that_rests_on_a_sensor_is_not_taken_for_background(estimate):
    log = turning_log([2], swing=0, network=LONE)
    found = estimate(LONE, log, [0, 8])
    assert np.abs(found.background - 1.9).max() < 0.05
    assert 1 < found.rate[0, 0] < 4 and covers(found, 2).all()


@pytest.mark.parametrize("rate", [0.5, 2, 8, 30])
def test_a_short_log_with_no_clean_air_keeps_its_plume(estimate, rate):
    site = replace(LONE, sensors=LONE.sensors[:1] * 2, sensor_heights=np.full(1, 2.0))
    found = estimate(site, turning_log([rate], minutes=20, swing=10, network=site), [0, 1], stability="C")
    assert np.abs(found.background - 1.9).max() < 0.11
    assert covers(found, rate).all() and (found.rate[0, 0] > rate / 4 or rate < 1)


def test_a_drifting_background_is_no_event(estimate):
    for seed in range(3):
        assert len(estimate(PAD, simulate_log(PAD, [], hours=48, drift=0.3, seed=seed)).windows) == 0


def test_events_are_found_and_split_where_the_leak_moves(estimate):
    leaks = [(0, 3, 8, 2.0), (2, 14, 19, 4.0), (1, 19, 24, 2.0)]
    found = estimate(PAD, simulate_log(PAD, leaks, hours=28, roughness=0.3, seed=1))
    np.testing.assert_allclose(found.windows / 3600, [leak[1:3] for leak in leaks], atol=0.5)
    assert list(np.nanargmax(found.rate, axis=1)) == [0, 2, 1]


def test_the_same_leak_in_thin_air_or_under_a_tall_mast_gets_the_same_rate(estimate):
    log = turning_log([0, 2, 0, 0])

    def rate(log, **air):
        return estimate(PAD, log, [0, 8], stability="D", **air).rate[0, 1]

    thin, aloft = replace(log, ppm=1.9 + (log.ppm - 1.9) / 0.8), replace(log, speed=log.speed * 5**0.15)
    assert rate(thin, pressure=810.6) == pytest.approx(rate(log), rel=0.07)
    assert rate(aloft, mast_height=10) == pytest.approx(rate(log), rel=0.07)
    assert min(rate(thin), rate(aloft)) > 1.1 * rate(log)


@pytest.mark.parametrize("minutes", [1, 2, 5, 30])
def test_a_very_short_log_gives_ordered_bounds_or_none(estimate, minutes):
    found = estimate(PAD, turning_log([0, 2, 0, 0], minutes=minutes, swing=40), [0, 1])
    seen = np.isfinite(found.rate)
    assert seen[0, 1] or minutes < 30
    assert (found.lower[seen] <= found.rate[seen]).all() and (found.rate[seen] <= found.upper[seen]).all()


def test_a_log_without_noise_is_not_taken_for_stuck(estimate):
    found = estimate(PAD, turning_log([1, 0, 3, 0], noise=0), [0, 8])
    np.testing.assert_allclose(found.rate[0], [1, 0, 3, 0], rtol=0.2, atol=0.01)


def test_a_log_of_excess_over_background_works_too(estimate):
    log = turning_log([1, 0, 3, 0])
    found = estimate(PAD, replace(log, ppm=log.ppm - 1.9), [0, 8])
    np.testing.assert_allclose(found.rate[0], [1, 0, 3, 0], rtol=0.2, atol=0.01)


def test_a_log_of_calms_is_refused(estimate):
    with pytest.raises(ValueError, match="No row of the log has both a wind"):
        estimate(PAD, replace(turning_log([1, 0, 0, 0]), speed=np.zeros(480)))


@pytest.mark.parametrize("rate", [60, 400])
def test_a_large_leak_is_neither_shrunk_away_nor_spread_over_its_neighbours(estimate, rate):
    found = estimate(PAD, simulate_log(PAD, [(1, 2, 8, rate)], hours=9, seed=2), [2, 8])
    assert covers(found, rate)[0, 1] and found.lower[0, 1] > rate / 4
    assert np.nansum(found.rate) - found.rate[0, 1] < rate / 20


@pytest.mark.parametrize(("height", "rate"), [(12, 5), (25, 400)])
def test_a_plume_that_passes_over_the_sensors_is_not_ruled_out(estimate, height, rate):
    stack = replace(LONE, source_heights=np.full(1, height), sensors=LONE.sensors / 2.5)
    log = turning_log([rate], swing=40, network=stack)
    assert log.ppm.max() < 2
    assert not estimate(stack, log, [0, 8]).upper[0, 0] < rate


def test_a_quiet_sensor_downwind_does_rule_a_leak_out(estimate):
    found = estimate(LONE, turning_log([0], swing=40, network=LONE), [0, 8])
    assert found.rate[0, 0] == 0 and 0 < found.upper[0, 0] < 0.5


def test_beams_that_never_see_clean_air_still_give_the_leak(estimate):
    ends = [(60, 45), (0, 50), (-60, 45), (-65, -5), (-50, -45), (10, -50), (65, -35)]
    beams = PAD.watched_by(np.array([[(0.0, 0, 2), (*end, 2)] for end in ends]))
    found = estimate(beams, simulate_log(beams, [(0, -1, 7, 3.0)], hours=6, seed=3))
    assert np.diff(found.windows).sum() > 5.5 * 3600
    assert (np.nanargmax(found.rate, axis=1) == 0).all()
    assert (abs(np.log(found.rate[:, 0] / 3)) < np.log(2)).all()


def test_a_vane_that_is_off_in_every_window_is_set_right(estimate):
    log = turning_log([0, 2, 0, 3], minutes=1440)
    hours = [(start, start + 4) for start in range(0, 24, 4)]
    assert estimate(PAD, log, hours).vane == 0
    assert estimate(PAD, replace(log, from_deg=(log.from_deg + 10) % 360), hours).vane == pytest.approx(
        -10, abs=3
    )


def test_hundreds_of_sources_can_be_estimated_on_two_threads(estimate):
    rng, threads = np.random.default_rng(0), torch.get_num_threads()
    site = replace(PAD, sources=rng.uniform(-30, 30, (700, 2)), source_heights=np.full(700, 2.0))
    log = turning_log(3.0 * (np.arange(700) == 0), network=site)
    torch.set_num_threads(2)
    try:
        found = estimate(site, log, [[0, 4], [4, 8]], chance=0.01)
    finally:
        torch.set_num_threads(threads)
    assert np.median(found.draws.rate[..., :700].sum(2), axis=0) == pytest.approx([3, 3], rel=0.6)
