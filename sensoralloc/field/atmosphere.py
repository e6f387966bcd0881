"""The air at a real site: units, the wind profile, the stability class and the plume in ppm.

Planning and estimating share this physics. Stability classes are the numbers 0 to 5 for A to F.
The class table is Table 6-7 of the US EPA's *Meteorological Monitoring Guidance for Regulatory
Modeling Applications*; the profile exponents are the rural defaults of its ISC3 model.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import constants

from sensoralloc.model.dispersion import GaussianPlume

NEUTRAL = 3
TEMPERATURE = 15.0  # °C, of the standard atmosphere at sea level
PRESSURE = 1013.25  # hPa, likewise
# A leak is stirred by the wake of its equipment. One metre is the spread of a box 2 to 4 m across.
INITIAL_SPREAD = 1.0

_METHANE_MOLAR_MASS = 0.016043  # kg/mol
_PROFILE_EXPONENT = np.array([0.07, 0.07, 0.10, 0.15, 0.35, 0.55])
_LOWEST_HEIGHT = 1.0  # m; the power law would give no wind at all on the ground

# Rows: wind below 2, 3, 5, 6 m/s and above. Columns: sunshine below 175, 675, 925 W/m² and above.
_DAY_SPEEDS, _DAY_SUNSHINE = [2.0, 3.0, 5.0, 6.0], [175.0, 675.0, 925.0]
_DAY_CLASS = np.array([[3, 1, 0, 0], [3, 2, 1, 0], [3, 2, 1, 1], [3, 3, 2, 2], [3, 3, 3, 2]])
# Rows: wind below 2, 2.5 m/s and above. Columns: without and with a temperature inversion.
_NIGHT_SPEEDS = [2.0, 2.5]
_NIGHT_CLASS = np.array([[4, 5], [3, 4], [3, 3]])
_DARK = 5.0  # W/m²; pyranometers read a little off zero at night


def ppm_factor(temperature: ArrayLike = TEMPERATURE, pressure: ArrayLike = PRESSURE) -> NDArray[np.float64]:
    """Methane in ppm for a rate of 1 kg/h and a dilution of 1 s/m³, by the ideal gas law.

    `temperature` is in °C and `pressure` is the station's, in hPa. They broadcast; NaN stays NaN.
    """
    celsius, hectopascal = np.asarray(temperature, float), np.asarray(pressure, float)
    if np.any((celsius < -90) | (celsius > 70)):
        raise ValueError("temperature must be in °C, between -90 and 70. From kelvin, subtract 273.15.")
    if np.any((hectopascal < 400) | (hectopascal > 1100)):
        raise ValueError("pressure must be in hPa, between 400 and 1100. One kPa is 10 hPa; 100 Pa is 1 hPa.")
    molar_volume = constants.R * (celsius + constants.zero_Celsius) / (100 * hectopascal)
    return 1e6 * molar_volume / (_METHANE_MOLAR_MASS * constants.hour)


def wind_at_height(
    speed: ArrayLike, *, mast_height: float, height: ArrayLike, stability: ArrayLike = NEUTRAL
) -> NDArray[np.float64]:
    """The speed (m/s) at `height` (m) of a wind measured at `mast_height` (m), by the power law.

    `speed`, `height` and `stability` (0 to 5) broadcast. Heights below 1 m count as 1 m.
    """
    if not 0 < mast_height < np.inf:
        raise ValueError(f"mast_height must be a positive number of metres, not {mast_height}.")
    exponent = np.interp(np.asarray(stability, float), np.arange(6), _PROFILE_EXPONENT)
    ratio = np.maximum(np.asarray(height, float), _LOWEST_HEIGHT) / max(mast_height, _LOWEST_HEIGHT)
    return np.asarray(speed, float) * ratio**exponent


def clear_sky(times: pd.DatetimeIndex, latitude: float, longitude: float) -> NDArray[np.float64]:
    """Sunshine on level ground under a clear sky (Haurwitz's model), (T,) in W/m²."""
    from pvlib import clearsky, solarposition

    if times.tz is None:
        raise ValueError("times need a time zone to place the sun. Use times.tz_localize(zone).")
    # Every ten minutes is often enough to place the sun, and keeps a long, fast log cheap.
    row, moments = pd.factorize(times.tz_convert("UTC").round("10min"))
    zenith = solarposition.spa_python(moments, latitude, longitude)["apparent_zenith"]
    return clearsky.haurwitz(zenith)["ghi"].to_numpy(float)[row]


def stability_class(
    speed: ArrayLike,
    *,
    irradiance: ArrayLike | None = None,
    cloud: ArrayLike | None = None,
    times: pd.DatetimeIndex | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
) -> NDArray[np.int64]:
    """Pasquill-Gifford classes (T,), 0 to 5, from the sun and the wind `speed` (T,) near 10 m, in m/s.

    Each row uses the best that it has: measured global `irradiance` (W/m²); else the clear-sky sun at
    `times` (with a zone), `latitude` and `longitude`, dimmed by `cloud` (0 to 1) as Kasten and Czeplak
    found; else it is neutral. The EPA's table asks whether a night has a temperature inversion, which
    few sites measure: we assume one unless cloud covers more than half of the sky.
    """
    wind = np.atleast_1d(np.asarray(speed, float))
    sun = np.broadcast_to(np.asarray(np.nan if irradiance is None else irradiance, float), wind.shape)
    cover = np.broadcast_to(np.nan_to_num(np.asarray(0.0 if cloud is None else cloud, float)), wind.shape)
    if np.any((cover < 0) | (cover > 1)):
        raise ValueError("cloud must be a fraction from 0 to 1. Divide tenths by 10 and oktas by 8.")
    if np.isnan(sun).any() and times is not None and latitude is not None and longitude is not None:
        modelled = clear_sky(pd.DatetimeIndex(times), latitude, longitude) * (1 - 0.75 * cover**3.4)
        sun = np.where(np.isnan(sun), modelled, sun)
    day = _DAY_CLASS[np.digitize(wind, _DAY_SPEEDS), np.digitize(sun, _DAY_SUNSHINE)]
    night = _NIGHT_CLASS[np.digitize(wind, _NIGHT_SPEEDS), (cover <= 0.5).astype(int)]
    return np.where(np.isnan(sun) | np.isnan(wind), NEUTRAL, np.where(sun > _DARK, day, night))


def field_plume(
    *, temperature: float = TEMPERATURE, pressure: float = PRESSURE, initial_spread: float = INITIAL_SPREAD
) -> GaussianPlume:
    """The dispersion model of a real site: ppm at a sensor for each kg/h at a source.

    It is the reflected Gaussian plume, neutral unless the winds carry classes of their own, in air at
    `temperature` (°C) and `pressure` (hPa). It starts `initial_spread` metres wide.
    """
    scale = float(ppm_factor(temperature, pressure))
    return GaussianPlume(stability="D", scale=scale, initial_spread=initial_spread)
