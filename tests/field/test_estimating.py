"""The estimator on logs in numbers, simulated by models that share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import sensoralloc as sa
from sensoralloc.field.atmosphere import field_plume
from sensoralloc.field.estimating import Network, Readings, estimate_rates
from sensoralloc.field.plumes import SHAPES, tabulate
from sensoralloc.field.simulated_log import example_pad, simulate_log
from sensoralloc.model.transport import transport

PAD = example_pad()
HOUR = 3600.0


def covers(found, truth):
    return (found.lower <= truth) & (truth <= found.upper)


def turning_log(rates, *, minutes=480, centre=0.0, swing=180.0, noise=0.02, network=PAD):
    """Leaks that never stop, in our own neutral plume, under a wind that swings to and fro."""
    rng = np.random.default_rng(0)
    seconds = 60.0 * np.arange(minutes)
    speed = rng.uniform(2, 4, minutes)
    from_deg = (centre + swing * np.sin(seconds / 2500) + rng.normal(0, swing / 40, minutes)) % 360
    site = [torch.tensor(part) for part in vars(network).values()]
    winds = sa.Winds(torch.tensor(speed)[None], torch.tensor(from_deg)[None])
    ppm = transport(field_plume(initial_spread=0), *site, winds)[0].numpy() @ np.array(rates, float)
    return Readings(seconds, speed, from_deg, 1.9 + ppm + noise * rng.standard_normal(ppm.shape))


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


def test_the_table_sums_the_plume():
    table = tabulate(*vars(PAD).values(), mast_height=None)
    from_deg, sensor = np.array([200.0, 210.5, 270, 265]), np.array([1, 1, 2, 2])
    sums = table.sums(sensor, from_deg, np.full((1, 4), 3), np.array([0, 2]))[0, SHAPES.index((0, 0.0))]
    site = [torch.tensor(part) for part in vars(PAD).values()]
    winds = sa.Winds(torch.full((1, 4), 2.0, dtype=torch.float64), torch.tensor(from_deg)[None])
    each = 2 * transport(field_plume(initial_spread=0), *site, winds)[0].numpy()[range(4), sensor]
    assert sums.max() > 1
    np.testing.assert_allclose(sums, each.reshape(2, 2, -1).sum(axis=1), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("rates", [[0, 2, 0, 0], [1, 0, 6, 0], [3, 1, 2, 4], [0.05, 0, 0, 0], [0, 0, 900, 0]])
def test_simultaneous_leaks_are_recovered_when_the_model_is_right(rates):
    found = estimate_rates(PAD, turning_log(rates), windows=[0, 8 * HOUR])
    np.testing.assert_allclose(found.rate[0], rates, rtol=0.1, atol=0.01)
    assert covers(found, rates).all()


def test_puffs_give_the_right_source_within_a_factor_of_two():
    for source in range(4):
        found = estimate_rates(PAD, puff_log(source, 3.0, seed=source), windows=[0, 6 * HOUR])
        assert np.nanargmax(found.rate[0]) == source
        assert 1.5 < np.nansum(found.rate) < 6
        assert covers(found, 3.0)[0, source]


def test_intervals_cover_in_air_that_the_estimator_is_not_told_of():
    inside, relative_width = [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        truth = np.zeros((3, 4))
        for rates in truth:
            rates[rng.choice(4, 2, replace=False)] = rng.uniform(1, 5, 2)
        hours = np.array([[2.0, 8], [10, 16], [18, 24]])
        leaks = [(i, *hours[w], truth[w, i]) for w, i in np.argwhere(truth)]
        log = simulate_log(PAD, leaks, hours=24, stability=seed % 6, seed=seed)
        found = estimate_rates(PAD, log, windows=HOUR * hours)
        seen = (truth > 0) & np.isfinite(found.rate)
        inside += list(covers(found, truth)[seen])
        relative_width += list((found.upper - found.lower)[seen] / truth[seen])
    assert len(inside) > 60
    assert np.mean(inside) > 0.8
    assert np.median(relative_width) < 4


def test_a_source_with_no_sensor_downwind_is_not_observed():
    site = Network(
        np.array([[0.0, 0], [200, 0]]), np.full(2, 2.0), np.array([[0.0, -50], [0, 50]]), np.full(2, 2.0)
    )
    for rates in ([2, 5], [0, 5]):
        found = estimate_rates(site, turning_log(rates, swing=20, network=site), windows=[0, 8 * HOUR])
        assert rates[0] / 2 <= found.rate[0, 0] <= 2 * rates[0]  # one sensor hardly tells the class
        assert covers(found, rates)[0, 0]
        assert np.isnan([found.rate[0, 1], found.lower[0, 1], found.upper[0, 1]]).all()


def test_the_fringe_of_a_plume_gives_no_enormous_rate():
    site = Network(np.zeros((1, 2)), np.full(1, 2.0), np.array([[0.0, -50], [0, 50]]), np.full(2, 2.0))
    unobserved = 0
    for centre in range(8, 24, 2):
        log = turning_log([4], centre=centre, swing=1, network=site)
        found = estimate_rates(site, log, windows=[0, 8 * HOUR])
        assert not found.rate[0, 0] > 12
        unobserved += np.isnan(found.rate[0, 0])
    assert 0 < unobserved < 8


@pytest.mark.parametrize("dead", [np.nan, 0.0, 2.0])
def test_a_dead_sensor_observes_nothing(dead):
    site = Network(np.zeros((1, 2)), np.full(1, 2.0), np.array([[0.0, -50], [0, 50]]), np.full(2, 2.0))
    log = turning_log([2], swing=20, network=site)
    log.ppm[:, 0] = dead
    assert np.isnan(estimate_rates(site, log, windows=[0, 8 * HOUR]).rate).all()


def test_gaps_calms_and_faults_leave_the_estimate_standing():
    log = turning_log([0, 2, 0, 0], minutes=900)
    log.ppm[np.random.default_rng(1).random(log.ppm.shape) < 0.2] = np.nan
    log.ppm[:, 0], log.ppm[200:, 3] = 0, 7.5
    log.speed[300:360], log.ppm[300:360, 4:] = 0.1, log.ppm[300:360, 4:] + 80  # gas pools in a calm
    log.from_deg[400:420] = np.nan
    rows = np.r_[:600, 720:900]
    log = Readings(*(column[rows] for column in (log.seconds, log.speed, log.from_deg, log.ppm)))
    found = estimate_rates(PAD, log, windows=HOUR * np.array([[0, 15], [5, 6], [10, 12], [20, 21]]))
    np.testing.assert_allclose(found.rate[0], [0, 2, 0, 0], atol=0.2)
    assert np.isnan(found.rate[1:]).all()
    assert found.faulty[:, 0].all() and found.faulty[200:, 3].all() and not found.faulty[:, 4:].any()


def test_a_plume_that_rests_on_a_sensor_is_not_taken_for_background():
    site = Network(np.zeros((1, 2)), np.full(1, 2.0), np.array([[0.0, -50], [0, 50]]), np.full(2, 2.0))
    log = replace(turning_log([2], swing=0, network=site), stability=np.full(480, 3.0))
    found = estimate_rates(site, log, windows=[0, 8 * HOUR])
    assert np.abs(found.background - 1.9).max() < 0.05
    assert 1 < found.rate[0, 0] < 4 and covers(found, 2).all()


def test_a_drifting_background_is_no_event():
    for seed in range(3):
        assert len(estimate_rates(PAD, simulate_log(PAD, [], hours=48, drift=0.3, seed=seed)).windows) == 0


def test_events_are_found_and_split_where_the_leak_moves():
    leaks = [(0, 3, 8, 2.0), (2, 14, 19, 4.0), (1, 19, 24, 2.0)]
    found = estimate_rates(PAD, simulate_log(PAD, leaks, hours=28, roughness=0.3, seed=1))
    np.testing.assert_allclose(found.windows / HOUR, [leak[1:3] for leak in leaks], atol=0.5)
    assert list(np.nanargmax(found.rate, axis=1)) == [0, 2, 1]


def test_thin_air_and_a_tall_mast_lower_the_rate():
    log = replace(turning_log([0, 2, 0, 0]), stability=np.full(480, 3.0))

    def rate(**air):
        return estimate_rates(PAD, replace(log, **air), windows=[0, 8 * HOUR]).rate[0, 1]

    assert rate(pressure=810.6) / rate() == pytest.approx(0.8, rel=0.02)
    assert rate(mast_height=10) / rate() == pytest.approx(0.2**0.15, rel=0.03)


@pytest.mark.parametrize("minutes", [1, 2, 5, 30])
def test_a_very_short_log_gives_ordered_bounds_or_none(minutes):
    found = estimate_rates(PAD, turning_log([0, 2, 0, 0], minutes=minutes, swing=40), windows=[0, HOUR])
    seen = np.isfinite(found.rate)
    assert seen[0, 1] or minutes < 30
    assert (found.lower[seen] <= found.rate[seen]).all() and (found.rate[seen] <= found.upper[seen]).all()


def test_a_log_without_noise_is_not_taken_for_stuck():
    found = estimate_rates(PAD, turning_log([1, 0, 3, 0], noise=0), windows=[0, 8 * HOUR])
    np.testing.assert_allclose(found.rate[0], [1, 0, 3, 0], rtol=0.1, atol=0.01)


def test_a_log_of_excess_over_background_works_too():
    log = turning_log([1, 0, 3, 0])
    found = estimate_rates(PAD, replace(log, ppm=log.ppm - 1.9), windows=[0, 8 * HOUR])
    np.testing.assert_allclose(found.rate[0], [1, 0, 3, 0], rtol=0.1, atol=0.01)


def test_a_log_of_calms_is_refused():
    with pytest.raises(ValueError, match="No row of the log has both a wind"):
        estimate_rates(PAD, replace(turning_log([1, 0, 0, 0]), speed=np.zeros(480)))
