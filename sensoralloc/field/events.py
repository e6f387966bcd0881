"""Finding when something leaked, and when the rates changed."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from sensoralloc.field.background import Array, Background, time_step
from sensoralloc.field.regression import Cells, measure_errors, regress

_THRESHOLD = 5.0  # standard deviations of a quiet sensor
_SMOOTHING = 600.0  # s over which a faint plume is averaged out of the noise
_PAUSE = 3600.0  # s without gas that end an event; the plume often slips between sensors for less
_LEAST_GAS = 300.0  # s of raised readings that make an event
_LONGEST = 12 * 3600.0  # s; a longer event is cut into equal parts, so that each is cheap to fit
_SHORTEST = 2700.0  # s on either side of a change of rates
_CHANGE_EVIDENCE = 25.0  # the drop in scaled deviance that a change must earn: five standard errors
_CHANGE_TIMES = 24  # that are tried in one event


def find_events(seconds: Array, ppm: Array, background: Background) -> Array:
    """(E, 2): the start and the end, in seconds, of each stretch in which the sensors saw gas."""
    step = time_step(seconds)
    excess = pd.DataFrame(ppm - background.level)
    raised = _raised(excess, background.noise, background)
    rows = round(_SMOOTHING / step)
    if rows > 1:
        # The median ignores a lone spike, and keeps the edges of a strong plume where they are.
        smooth = excess.rolling(rows, center=True, min_periods=rows // 2 + 1).median()
        raised |= _raised(smooth, 1.25 * background.noise / np.sqrt(rows), background)
    times = seconds[raised]
    events: list[tuple[float, float]] = []
    for group in np.split(times, np.flatnonzero(np.diff(times) > max(_PAUSE, 2 * step)) + 1):
        if len(group) >= max(_LEAST_GAS / step, 2):
            start, end = group[0], group[-1] + step
            parts = int(np.ceil((end - start) / max(_LONGEST, 12 * step)))
            events += pairwise(start + step * np.round(np.linspace(0, end - start, parts + 1) / step))
    return np.array(events, float).reshape(-1, 2)


def find_rate_change(forward: Array, cells: Cells, seconds: Array, scale: float) -> float | None:
    """When the rates changed by three times or more, or moved to another source, if they clearly did.

    `forward` (m, p) is the event's likeliest plume, and `seconds` (m,) is when each of its `cells` begins.
    """
    times = np.unique(seconds)
    times = times[(times >= times[0] + _SHORTEST) & (times <= times[-1] - _SHORTEST)]
    if len(times) == 0:
        return None
    times = times[:: -(-len(times) // _CHANGE_TIMES)]
    # The first trial has no change, and the others give each source one rate before and one after.
    before = (seconds < np.append(np.inf, times)[:, None])[..., None]
    fits = regress(np.concatenate([forward * before, forward * ~before], axis=2), cells, scale)
    best = int(fits.deviance.argmin())
    evidence = (fits.deviance[0] - fits.deviance[best]) / measure_errors(cells, fits, best).scale
    # Sources count by the gas that both parts would see, so that a change of wind is not one of rate.
    seen = np.minimum((forward * before[best]).sum(axis=0), (forward * ~before[best]).sum(axis=0))
    first, second = fits.rates[best].reshape(2, -1) * seen
    if evidence > _CHANGE_EVIDENCE and np.abs(first - second).sum() > (first + second).sum() / 2:
        return float(times[best - 1])
    return None


def _raised(excess: pd.DataFrame, noise: Array, background: Background) -> np.ndarray:
    """(T,): whether any sensor is above its background by more than it ever strays below it."""
    stray = -excess[excess < 0].quantile(0.1).fillna(0).to_numpy() / 1.645
    limit = np.hypot(
        _THRESHOLD * np.hypot(np.maximum(stray, noise), background.wander), 3 * background.uncertainty
    )
    return (excess.to_numpy() > limit).any(axis=1)
