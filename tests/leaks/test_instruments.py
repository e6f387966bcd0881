"""Sensors that round or hold their readings are working sensors, and their steps are not leaks."""

from dataclasses import replace

import numpy as np
import pytest

from sensoralloc.field.simulated_log import example_pad, simulate_log

PAD = example_pad()


def held(ppm, minutes):
    return ppm[np.arange(len(ppm)) // minutes * minutes]


def on_change(ppm, by):
    """A sensor that repeats its last value until the air differs from it `by` so much."""
    shown = ppm.copy()
    for t in range(1, len(ppm)):
        shown[t] = np.where(abs(ppm[t] - shown[t - 1]) > by, ppm[t], shown[t - 1])
    return shown


KINDS = {
    "rounded to 0.1": lambda ppm: ppm.round(1),
    "rounded to 0.5": lambda ppm: (2 * ppm).round() / 2,
    "rounded to 1": lambda ppm: (ppm + 0.4).round(),
    "held for 5 minutes": lambda ppm: held(ppm, 5),
    "held for 15 minutes when quiet": lambda ppm: np.where(ppm > 2.6, ppm, held(ppm, 15)),
    "held and rounded": lambda ppm: held(ppm, 10).round(1),
    "sent on a change": lambda ppm: on_change(ppm, 0.12).round(3),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1])
def test_with_no_leak_nothing_is_detected_and_nothing_thrown_out(estimate, kind, seed):
    log = simulate_log(PAD, [], hours=40, seed=seed)
    log = replace(log, ppm=KINDS[kind](log.ppm))
    found = estimate(PAD, log, [(start, start + 2) for start in range(0, 40, 2)])
    assert found.instruments.faulty.mean() < 0.01
    assert not (found.lower > 0).any()
    assert len(estimate(PAD, log).windows) == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_leak_is_still_found_at_its_time_and_size(estimate, kind):
    log = simulate_log(PAD, [(1, 10, 16, 5.0)], hours=24, seed=1)
    found = estimate(PAD, replace(log, ppm=KINDS[kind](log.ppm)))
    assert found.windows.min() > 9.5 * 3600 and found.windows.max() < 16.5 * 3600
    longest = np.diff(found.windows).argmax()
    assert np.nanargmax(found.rate[longest]) == 1 and 2.5 < found.rate[longest, 1] < 10


@pytest.mark.parametrize("noise", [0.01, 0.3])
def test_the_noise_is_measured_though_a_leak_runs_throughout(estimate, noise):
    found = estimate(PAD, simulate_log(PAD, [(2, 0, 12, 5.0)], hours=12, noise=noise), [0, 12])
    assert np.median(found.instruments.noise) == pytest.approx(noise, rel=0.2)


@pytest.mark.parametrize("values", [2.0, 1.9 + 0.013 * np.arange(8)])
def test_sensors_that_are_all_frozen_clear_no_source(estimate, values):
    log = simulate_log(PAD, [], hours=6)
    with pytest.raises(ValueError, match="not dead or stuck"):
        estimate(PAD, replace(log, ppm=0 * log.ppm + values), [0, 6])


def test_a_noisy_sensor_keeps_its_readings_below_zero_and_loses_those_that_are_codes(estimate):
    log = simulate_log(PAD, [], hours=24, noise=2)
    log.ppm[:50, 0], log.ppm[600:, 1] = -99, 0
    found = estimate(PAD, log)
    assert (log.ppm[:, 2:] <= 0).mean() > 0.1 and not found.instruments.faulty[:, 2:].any()
    assert found.instruments.faulty[:, :2].sum(0).tolist() == [50, 840]
    assert np.median(found.background) == pytest.approx(2, abs=0.3) and len(found.windows) == 0
