"""From a log of readings to leak rates: clean it, remove the background, find events, fit each window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sensoralloc.field.atmosphere import NEUTRAL, PRESSURE, TEMPERATURE, ppm_factor
from sensoralloc.field.background import Array, clean_air, estimate_background, faulty_readings
from sensoralloc.field.events import find_events
from sensoralloc.field.plumes import tabulate
from sensoralloc.field.window_fit import Window, WindowFit, fit_window

CALM = 0.5  # m/s; in less wind than this there is no plume to model


@dataclass(frozen=True)
class Network:
    """Where the `sources` (p, 2) and `sensors` (n, 2) stand, and their heights (p,) and (n,), in metres."""

    sources: Array
    source_heights: Array
    sensors: Array
    sensor_heights: Array


@dataclass(frozen=True)
class Readings:
    """A log in numbers: rising `seconds`, wind `speed` (m/s) and `from_deg`, all (T,), and `ppm` (T, n).

    NaN marks what is missing. `stability` (T,), 0 to 5, is the expected class if anything is known of it.
    `temperature` (°C) and `pressure` (hPa) are numbers or (T,). With a `mast_height` (m) the wind is scaled
    to the height of each source; without one it is taken as the wind that carries the plume.
    """

    seconds: Array
    speed: Array
    from_deg: Array
    ppm: Array
    stability: Array | None = None
    temperature: Array | float = TEMPERATURE
    pressure: Array | float = PRESSURE
    mast_height: float | None = None


@dataclass(frozen=True)
class Estimates:
    """For `windows` (W, 2) in seconds: `rate`, `lower` and `upper` (W, p) in kg/h, NaN if not observed.

    `fits` has the details of each window, or None if it had no usable reading. `background` and `fitted`
    (T, n) are in ppm, the latter NaN outside the windows. `faulty` (T, n) marks dead or stuck readings and
    `usable` (T,) the rows with a wind to model. `noise` (n,) is each sensor's, in ppm.
    """

    windows: Array
    rate: Array
    lower: Array
    upper: Array
    fits: tuple[WindowFit | None, ...]
    background: Array
    fitted: Array
    faulty: np.ndarray
    usable: np.ndarray
    noise: Array


def estimate_rates(
    network: Network, readings: Readings, *, windows: ArrayLike | None = None, seed: int = 0
) -> Estimates:
    """Each source's rate with a 90% interval, in `windows` (W, 2) or else in the events that are found.

    A window holds the rows from its start up to, but not including, its end.
    """
    seconds = readings.seconds
    usable = (readings.speed >= CALM) & np.isfinite(readings.from_deg)
    clean = clean_air(network.sources, network.sensors, np.where(usable, readings.from_deg, np.nan))
    faulty = faulty_readings(seconds, readings.ppm, clean)
    ppm = np.where(faulty, np.nan, readings.ppm)
    if not np.isfinite(ppm[usable]).any():
        raise ValueError(
            f"No row of the log has both a wind of at least {CALM} m/s and a reading from a working sensor. "
            "Check the wind's columns and unit, and that the sensors are not dead or stuck."
        )
    table = tabulate(
        network.sources,
        network.source_heights,
        network.sensors,
        network.sensor_heights,
        mast_height=readings.mast_height,
    )
    background = estimate_background(seconds, ppm, clean)
    spans = find_events(seconds, ppm, background) if windows is None else np.reshape(windows, (-1, 2))

    # Thin air raises the ppm just as a slower wind would, so one number carries both.
    speed = readings.speed * ppm_factor() / ppm_factor(readings.temperature, readings.pressure)
    known = readings.stability is not None
    stability = np.full(len(seconds), NEUTRAL) if readings.stability is None else readings.stability
    excess = ppm - background.level
    has_reading = usable & np.isfinite(excess).any(axis=1)

    fitted = np.full(ppm.shape, np.nan)

    def fit_span(start: float, end: float) -> list[tuple[float, float, WindowFit | None]]:
        """The fit of one window, or those of an event's parts if its rates changed."""
        first, last = np.searchsorted(seconds, [start, end])
        rows = first + np.flatnonzero(has_reading[first:last])
        if len(rows) == 0:
            return [(start, end, None)]
        window = Window(
            seconds[rows],
            speed[rows],
            readings.from_deg[rows],
            np.rint(stability[rows]).astype(int),
            class_std=1.0 if known else 2.0,
            excess=excess[rows],
            doubt=background.uncertainty[rows],
            noise=background.noise,
        )
        fit = fit_window(table, window, np.random.default_rng(seed), find_change=windows is None)
        if fit.change is not None:
            return fit_span(start, fit.change) + fit_span(fit.change, end)
        fitted[rows] = background.level[rows] + fit.fitted
        return [(start, end, fit)]

    parts = [part for start, end in spans for part in fit_span(start, end)]
    numbers = np.full((3, len(parts), len(network.sources)), np.nan)
    for w, (_, _, fit) in enumerate(parts):
        if fit is not None:
            numbers[:, w] = fit.rate, fit.lower, fit.upper
    return Estimates(
        windows=np.array([part[:2] for part in parts], float).reshape(-1, 2),
        rate=numbers[0],
        lower=numbers[1],
        upper=numbers[2],
        fits=tuple(part[2] for part in parts),
        background=background.level,
        fitted=fitted,
        faulty=faulty,
        usable=usable,
        noise=background.noise,
    )
