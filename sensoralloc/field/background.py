"""What each sensor would read with no leak: its drifting background, its noise, and when it is dead.

A low quantile alone would swallow a plume that rests on a sensor for hours. So the background is
trusted only while the sensor stands upwind of every source. In between, it is carried along by the
drift that all the sensors share, and it comes with an uncertainty that the fit takes into account.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_CLEAR_ANGLE = 50.0  # degrees off the axis of every plume, beyond which a sensor is in clean air
_STRETCH = 1200.0  # s between the knots of the background
_STUCK = 3600.0  # s for which no working sensor repeats one value
_LEAST_NOISE = 0.003  # ppm
_AMBIENT = 2.0  # ppm
_CALIBRATION = 0.2  # ppm by which a sensor may be off, if it cannot be checked in clean air
_MAD_TO_STD = 1.4826


@dataclass(frozen=True)
class Background:
    """`level` (T, n), its standard `uncertainty` (T, n), the `noise` (n,) of one reading, and the
    `wander` (n,) of the level from one knot to the next, all in ppm."""

    level: Array
    uncertainty: Array
    noise: Array
    wander: Array


def time_step(seconds: Array) -> float:
    """The usual time between the rows of a log, in seconds; one minute if there is only one row."""
    steps = np.diff(seconds)
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 60.0


def clean_air(sources: Array, sensors: Array, from_deg: Array) -> Mask:
    """(T, n): whether the wind, NaN in a calm, brings a sensor air that has passed no source."""
    towards = sources[None] - sensors[:, None]
    bearing = np.degrees(np.arctan2(towards[..., 0], towards[..., 1]))
    off_axis = np.abs((np.arange(360)[:, None, None] - bearing + 180) % 360 - 180).min(axis=2)
    degree = np.nan_to_num(from_deg).round().astype(int) % 360
    return (off_axis > _CLEAR_ANGLE)[degree] & np.isfinite(from_deg)[:, None]


def faulty_readings(seconds: Array, ppm: Array, clean: Mask) -> Mask:
    """(T, n): the zeros of a dead sensor and the repeats of a stuck one.

    Repeats count only if some sensor flickers in clean air, since coarse instruments repeat when well.
    """
    in_ambient_air = (pd.DataFrame(ppm).median() > _AMBIENT / 2).any()
    faulty = (ppm <= 0) & bool(in_ambient_air)
    change = np.diff(ppm, axis=0)
    quiet = clean[1:] & clean[:-1] & np.isfinite(change)
    flicker = ((change != 0) & quiet).sum(axis=0) / np.maximum(quiet.sum(axis=0), 1)
    if flicker.max() > 0.5:
        for j, column in enumerate(ppm.T):
            rows = np.flatnonzero(np.isfinite(column))
            run = np.cumsum(np.diff(column[rows], prepend=np.nan) != 0) - 1
            length = np.bincount(run)[run]
            faulty[rows, j] |= length >= max(_STUCK / time_step(seconds), 8)
    return faulty


def estimate_background(seconds: Array, ppm: Array, clean: Mask) -> Background:
    """The background of readings `ppm` (T, n), NaN where missing, taken at rising `seconds` (T,)."""
    noise = _noise(ppm, clean)
    knot = np.unique((seconds - seconds[0]) // max(_STRETCH, 3 * time_step(seconds)), return_inverse=True)[1]
    at = np.bincount(knot, seconds) / np.bincount(knot)

    def by_knot(values: NDArray) -> pd.api.typing.DataFrameGroupBy:
        return pd.DataFrame(values).groupby(knot)

    low = by_knot(ppm).quantile(0.2).to_numpy()
    steps = pd.DataFrame(np.abs(np.diff(np.where(by_knot(clean).mean() > 0.5, low, np.nan), axis=0))).median()
    wander = _MAD_TO_STD * steps.fillna(steps.median()).fillna(0).to_numpy()
    unraised = ppm <= low[knot] + np.hypot(4 * noise, 2 * wander)
    floor = by_knot(np.where(unraised, ppm, np.nan)).median().to_numpy()
    upwind = by_knot(np.where(clean & unraised, ppm, np.nan))
    trusted = upwind.count().to_numpy() >= 0.2 * np.bincount(knot)[:, None]
    known = np.where(trusted, upwind.median().to_numpy(), np.nan)
    # The air after a wind shift can still hold gas, so a knot well above those near it is not believed.
    nearby = pd.DataFrame(known).rolling(9, center=True, min_periods=1).median().to_numpy()
    known = np.where(known - nearby > 4 * (wander + noise), np.nan, known)

    carried, doubt = _carry(at, known, floor, noise)
    # The floor follows a sensor's own drift better, for as long as no plume has lifted it.
    level = np.where(np.isfinite(known), known, np.where(floor <= carried + 2 * doubt, floor, carried))
    doubt = np.where(np.isfinite(known), noise / np.sqrt(np.median(np.bincount(knot))), doubt)
    return Background(_interpolate(seconds, at, level), _interpolate(seconds, at, doubt), noise, wander)


def _noise(ppm: Array, clean: Mask) -> Array:
    """(n,): from steps between readings in clean air, or from other sensors for one that has too few."""
    steps = np.abs(np.diff(ppm, axis=0))
    upwind = pd.DataFrame(np.where(clean[1:] & clean[:-1], steps, np.nan))
    typical = upwind.median().where(upwind.count() >= 10)
    anywhere = pd.DataFrame(steps).median()
    typical = typical.fillna(np.fmin(anywhere, typical.median())).fillna(0).to_numpy()
    rounding = np.nan_to_num(pd.DataFrame(np.where(steps > 0, steps, np.nan)).min().to_numpy())
    rounding = np.where(len(ppm) >= 100, np.minimum(rounding, 0.1) / 2, 0)
    return np.maximum(_MAD_TO_STD * typical / np.sqrt(2), np.maximum(rounding, _LEAST_NOISE))


def _carry(at: Array, known: Array, floor: Array, noise: Array) -> tuple[Array, Array]:
    """Backgrounds and their uncertainties (K, n) at every knot, from those `known` in clean air."""
    table = pd.DataFrame(known)
    offset = table.median()
    for _ in range(3):  # a median polish: reading = shared drift + the sensor's offset
        shared = (table - offset).median(axis=1)
        offset = table.sub(shared, axis=0).median()
    drift = _interpolate(at, at, shared.to_numpy()[:, None])
    own = pd.DataFrame(known - drift)
    carried = drift + _interpolate(at, at, own.to_numpy())
    apart = _MAD_TO_STD * (own - offset).abs().median()
    doubt = np.broadcast_to(np.hypot(np.fmax(apart, apart.median()), noise / 2), known.shape).copy()

    # A sensor that was never in clean air is taken to read like the others, unless it reads lower.
    alike = offset.median() if offset.notna().any() else _AMBIENT
    scatter = np.fmax(offset.std(), _CALIBRATION)
    lowest = pd.DataFrame(floor - drift).quantile(0.1).to_numpy()
    for j in np.flatnonzero(offset.isna()):
        carried[:, j] = drift[:, 0] + (lowest[j] if lowest[j] < alike + 2 * scatter else alike)
        doubt[:, j] = scatter
    return carried, doubt


def _interpolate(seconds: Array, at: Array, values: Array) -> Array:
    """Each column of `values`, given `at` some times, at `seconds`. NaN is bridged; all NaN gives zero."""
    result = np.zeros((len(seconds), values.shape[1]))
    for j, column in enumerate(values.T):
        given = np.isfinite(column)
        if given.any():
            result[:, j] = np.interp(seconds, at[given], column[given])
    return result
