"""The rates in one window, with intervals, when the plume itself is uncertain.

Every stability class and shape of plume is fitted and weighted by its likelihood and its prior. A
source is kept only if the fit needs it. The interval comes from refitting perturbed readings under
plumes drawn by their weights, times an error of amplitude that no residual could reveal.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sensoralloc.field.background import Array, Mask
from sensoralloc.field.events import find_rate_change
from sensoralloc.field.plumes import SHAPES, SLENDER, PlumeTable
from sensoralloc.field.regression import (
    VAGUE_RATE,
    Cells,
    Errors,
    Fits,
    assumed_scale,
    factor,
    measure_errors,
    regress,
    score_covariance,
    solve,
)

LEVEL = 0.9
_CELL = 300.0  # s; long enough to hide the plume's travel time and the lag of a sensor
_VANE_ERRORS = np.array([-15.0, -10, -7, -4, -2, 0, 2, 4, 7, 10, 15])  # degrees
_VANE_STD = 5.0
_EVIDENCE = 4.0  # the drop in scaled deviance that a source must earn: two standard errors
_FINALISTS = 32
_TEMPERING = 3.0  # no candidate is the true plume, so the interval discounts the likelihood by this
_DRAWS = 200
_GLIMPSE = 0.1  # of a plume's centre-line strength, which makes a sensor downwind of its source
# Errors of amplitude, as standard deviations of the log of the rate.
_SPREADS_DIFFER = 0.25  # published tables of spreads, among themselves
_FACTOR_OF_TWO = np.log(2) / 1.645  # the usual standard for a plume in the field, as a 90% interval
_PER_CLASS = 0.2  # half of a step in class, which changes the plume's depth by about 1.5 times


@dataclass(frozen=True)
class Window:
    """The usable rows of one window: `seconds`, `speed`, `from_deg` and `stability` are (T,).

    `excess` (T, n) is ppm above background, NaN where missing, and `doubt` (T, n) and `noise` (n,) are the
    background's. The expected class, `stability`, may be wrong by `class_std` classes.
    """

    seconds: Array
    speed: Array
    from_deg: Array
    stability: NDArray
    class_std: float
    excess: Array
    doubt: Array
    noise: Array


@dataclass(frozen=True)
class WindowFit:
    """`rate`, `lower` and `upper` (p,) in kg/h, NaN if not observed, and the `fitted` excess (T, n) in ppm.

    `grazed` (p,) marks sources whose gas seems to have reached a sensor, but too far off axis to give a rate.
    The rest tells of the likeliest plume: its mean `stability` class, its `wander` and the `turn` given
    to the wind in degrees, its initial `spread` in metres, and the share of the gas left `unexplained`.
    `change` is the time, in seconds, at which the rates clearly changed, if that was looked for and found.
    """

    rate: Array
    lower: Array
    upper: Array
    grazed: Mask
    fitted: Array
    stability: float
    wander: float
    spread: float
    turn: float
    unexplained: float
    change: float | None


def fit_window(
    table: PlumeTable, window: Window, rng: np.random.Generator, *, find_change: bool = False
) -> WindowFit:
    """Estimate every source's rate, taken as constant, over a window that has at least one reading."""
    sensor, row = np.nonzero(np.isfinite(window.excess).T)
    cells, starts = _cells(window, sensor, row)
    classes, class_penalty = _class_guesses(window)
    p = table.flux.shape[-1]

    def plumes(turn: float, guesses: NDArray = classes) -> Array:
        sums = table.sums(sensor, window.from_deg[row] + turn, guesses[:, row], starts)
        return sums.reshape(-1, len(starts), p)

    # Candidates are numbered by class guess and then by shape. A penalty is -2 log of a prior.
    forward = plumes(0.0)
    penalty = np.add.outer(class_penalty, _shape_penalties(window)).ravel()
    turns = np.zeros(len(forward))
    fits = regress(forward, cells, assumed_scale(cells))
    scale = measure_errors(cells, fits, int(fits.deviance.argmin())).scale
    cost = fits.deviance / scale + penalty + _EVIDENCE / 2 * np.count_nonzero(fits.rates, axis=1)

    guess, shape = divmod(int(cost.argmin()), len(SHAPES))
    turned = regress(np.stack([plumes(t, classes[[guess]])[shape] for t in _VANE_ERRORS]), cells, scale)
    turn = _VANE_ERRORS[np.argmin(turned.deviance / scale + (_VANE_ERRORS / _VANE_STD) ** 2)]
    if turn:
        more, more_penalty = plumes(turn), penalty + (turn / _VANE_STD) ** 2
        fits = regress(more, cells, scale)
        more_cost = (
            fits.deviance / scale + more_penalty + _EVIDENCE / 2 * np.count_nonzero(fits.rates, axis=1)
        )
        forward, cost = np.concatenate([forward, more]), np.append(cost, more_cost)
        penalty, turns = np.append(penalty, more_penalty), np.append(turns, turns + turn)

    final = np.argsort(cost + (_TEMPERING - 1) * penalty, kind="stable")[:_FINALISTS]
    final = np.append(cost.argmin(), final[final != cost.argmin()])
    forward, penalty = forward[final], penalty[final]
    guesses, shapes = np.divmod(final % (len(classes) * len(SHAPES)), len(SHAPES))
    full = regress(forward, cells, scale)
    errors = replace(measure_errors(cells, full, 0), scale=scale)
    covariance = score_covariance(forward, cells, full, errors)
    needed = _needed_sources(forward[0], cells, errors, covariance[0], full.rates[0] > 0)
    lean = regress(forward * needed, cells, scale)
    weight = special.softmax(-(lean.deviance / scale + penalty) / 2)
    best = int(weight.argmax())

    chosen = classes[guesses[best], row]
    each = table.sums(sensor, window.from_deg[row] + turns[final[best]], chosen[None], np.arange(len(row)))
    fitted = np.full(window.excess.shape, np.nan)
    fitted[row, sensor] = (
        each[0, shapes[best]] @ lean.rates[best] / window.speed[row] + lean.shift[best, sensor]
    )

    # The median, since a plume that nearly misses the sensors needs an enormous rate.
    rate = needed * _weighted_median(lean.rates, weight)
    needed = rate > 0
    # Finalists that won by adding a source stay in the draws, so that the interval shows the doubt.
    either = special.softmax(-(full.deviance / scale / _TEMPERING + penalty) / 2)
    directness = each[0] / np.maximum(table.peak[sensor, chosen].swapaxes(0, 1), 1e-30)
    looks = directness[SLENDER].sum(axis=0) * len(starts) / len(row)
    amplitude = _amplitude(errors.distrust, either @ (shapes > 0), window.class_std, looks)
    lower, upper = _interval(full, covariance, either, amplitude, rng)
    lower, upper = np.where(needed, np.minimum(lower, rate), 0), np.maximum(upper, rate)
    enough = min(3, len(window.seconds))
    seen = (directness[SLENDER] > _GLIMPSE).sum(axis=0) >= enough
    seen |= needed & (directness[shapes[best]] > _GLIMPSE).any(axis=0)
    seen &= upper < VAGUE_RATE / 2 + 10 * rate
    rate, lower, upper = (np.where(seen, values, np.nan) for values in (rate, lower, upper))
    wander, spread = SHAPES[shapes[best]]
    turn = float(turns[final[best]])
    change = (
        find_rate_change(forward[best], cells, window.seconds[row[starts]], scale) if find_change else None
    )
    plume = float(chosen.mean()), wander, spread, turn, errors.unexplained
    return WindowFit(rate, lower, upper, needed & ~seen, fitted, *plume, change)


def _cells(window: Window, sensor: NDArray, row: NDArray) -> tuple[Cells, NDArray]:
    """Sum the readings at (`row`, `sensor`) over cells, and say at which reading each cell starts."""
    elapsed = window.seconds - window.seconds[0]
    length = max(min(_CELL, elapsed[-1] / 12), elapsed[-1] / 1000, 1.0)
    block = (elapsed // length)[row]
    starts = np.flatnonzero((np.diff(block, prepend=-1) != 0) | (np.diff(sensor, prepend=-1) != 0))
    speed = window.speed[row]
    flux = np.add.reduceat(window.excess[row, sensor] * speed, starts)
    wind = np.add.reduceat(speed, starts)
    noise = np.add.reduceat((window.noise[sensor] * speed) ** 2, starts)
    # Gas strays to sensors that no model expects. The floor, the mean gas, keeps that from ruling the fit.
    floor = 5 * np.sqrt(noise) + wind * np.maximum(flux, 0).sum() / wind.sum()
    offset = wind[:, None] * (sensor[starts, None] == np.arange(len(window.noise)))
    return Cells(
        flux, wind, noise, floor, sensor[starts], offset, np.sqrt(np.mean(window.doubt**2, axis=0))
    ), starts


def _class_guesses(window: Window) -> tuple[NDArray, Array]:
    """Histories of the class (C, T), each fixed or the expected one shifted, and their penalties."""
    expected = window.stability
    guesses = [np.full_like(expected, fixed) for fixed in range(6)]
    if np.ptp(expected) > 0:
        guesses += [np.clip(expected + shift, 0, 5) for shift in (-1, 0, 1)]
    classes = np.array(guesses)
    return classes, np.average((classes - expected) ** 2, axis=1, weights=window.speed) / window.class_std**2


def _shape_penalties(window: Window) -> Array:
    """(shapes,): a wind that hardly turns from minute to minute is unlikely to wander far unrecorded."""
    later = np.minimum(np.searchsorted(window.seconds, window.seconds + 60), len(window.seconds) - 1)
    turned = (window.from_deg[later] - window.from_deg + 180) % 360 - 180
    expected = _VANE_STD**2 + np.average(turned**2, weights=window.speed)
    return np.array([wander**2 for wander, _ in SHAPES]) / expected


def _needed_sources(forward: Array, cells: Cells, errors: Errors, covariance: Array, kept: Mask) -> Mask:
    """Drop sources, the least missed first, until each that is left improves the fit by enough.

    Each is judged against the errors of the cells that tell of it, so a large leak does not hide a small one.
    """
    kept = kept.copy()
    while kept.any():
        active = np.flatnonzero(kept)
        trials = np.vstack([np.ones(len(active)), 1 - np.eye(len(active))])
        fits = regress(forward[:, active] * trials[:, None], cells, errors.scale)
        inverse = np.linalg.pinv(fits.gram[0], rcond=1e-15, hermitian=True)
        own_scale = np.diag(inverse @ covariance[np.ix_(active, active)] @ inverse) / np.diag(inverse)
        evidence = (fits.deviance[1:] - fits.deviance[0]) / own_scale
        if evidence.min() > _EVIDENCE:
            break
        kept[active[evidence.argmin()]] = False
    return kept


def _weighted_median(values: Array, weight: Array) -> Array:
    """(p,): of each column of `values` (H, p), for a `weight` (H,) that sums to one."""
    order = np.argsort(values, axis=0)
    middle = (np.cumsum(weight[order], axis=0) < 0.5).sum(axis=0)
    return np.take_along_axis(np.sort(values, axis=0), middle[None], axis=0)[0]


def _amplitude(distrust: float, widened: float, class_std: float, looks: Array) -> Array:
    """(p,): the standard deviation of the log of each rate, from errors that leave no residual.

    Sensors at one height measure a plume's width but hardly its depth. The width tells the class, and so
    the depth, only of a textbook plume; `widened` is the chance that it was not one. A source whose plume
    rested on a sensor for few cells, its `looks` (p,), may also have been caught in a puff or a lull.
    """
    spreads = (1 - distrust) * _SPREADS_DIFFER**2 + distrust * _FACTOR_OF_TWO**2
    depth = max(widened, distrust) * (_PER_CLASS * class_std) ** 2
    return np.sqrt(spreads + depth + distrust / (1 + looks))


def _interval(
    fits: Fits, covariance: Array, weight: Array, amplitude: Array, rng: np.random.Generator
) -> Array:
    """(2, p): quantiles of the rates refitted to perturbed readings, under plumes drawn by `weight`."""
    p = fits.rates.shape[1]
    evenly = (np.arange(_DRAWS) + 0.5) / _DRAWS
    plume = np.minimum(np.searchsorted(np.cumsum(weight), evenly), len(weight) - 1)
    lower, size = factor(covariance)
    # A few puffs rule the covariance, so it is itself uncertain: hence Student's t and not the normal.
    push = size[plume] * (lower[plume] @ rng.standard_t(4, (_DRAWS, p, 1)))[..., 0]
    # Pushing about the fit, not about the score, leaves room above zero for a source that was set to zero.
    centre = (fits.gram @ fits.rates[..., None])[..., 0]
    draws = solve(fits.gram[plume], centre[plume] + push)
    factors = np.exp(np.outer(special.ndtri((np.arange(30) + 0.5) / 30), amplitude))
    return np.quantile((draws * factors[:, None]).reshape(-1, p), [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
