"""Non-negative rates from sums of readings, under many candidate plumes at once.

A real plume is seldom where the model puts it, and least squares answers a misplaced peak by shrinking
the rate. Here the variance of a reading grows with its mean (a quasi-Poisson likelihood), so the fit
matches the gas that arrived to the gas that was predicted, wherever in the plume it fell.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from sensoralloc.field.background import Array

VAGUE_RATE = 1000.0  # kg/h; the prior's standard deviation, which only makes the answer unique
_REWEIGHTINGS = 3
_TINY = 1e-300
_PLUME_UNKNOWNS = 3  # its class, its shape and the turn of the wind
_POOR_FIT = 0.25  # the unexplained share at which a plume is fully distrusted
_TYPICAL_MISFIT = 0.5  # relative error assumed until there are enough readings to measure it
_INDEPENDENT_LOOKS = 100  # a misfit repeats with the wind, so no window averages out more than this many


@dataclass(frozen=True)
class Cells:
    """Readings summed over a few minutes, each times its wind speed, in order of sensor and then time.

    `flux` (m,) is that sum above the background, `wind` (m,) the sum of the speeds, and `noise` (m,) the
    variance of `flux` from the instrument. `floor` (m,) is the flux below which errors stop shrinking.
    `sensor` (m,) is each cell's, and `offset` (m, n) is the flux from one ppm more of each sensor's
    background, which is uncertain by `doubt` (n,) ppm.
    """

    flux: Array
    wind: Array
    noise: Array
    floor: Array
    sensor: NDArray
    offset: Array
    doubt: Array


@dataclass(frozen=True)
class Fits:
    """For H plumes: `rates` (H, p), the `fitted` flux (H, m), the background's `shift` (H, n) and `deviance`.

    The last weighted least-squares problem was to minimise θᵀ `gram` θ / 2 - `score`ᵀ θ.
    """

    rates: Array
    fitted: Array
    shift: Array
    deviance: Array
    gram: Array
    score: Array


@dataclass(frozen=True)
class Errors:
    """Each cell's `variance` (m,), enlarged for errors that last; its overall ratio to the mean, `scale`;
    the share of the squared flux, beyond the noise, that the plume left `unexplained`; and the `distrust`
    of the plume, from 0 if it fitted many cells exactly to 1 if it fitted poorly or had few to fail on."""

    variance: Array
    scale: float
    unexplained: float
    distrust: float


def regress(forward: Array, cells: Cells, scale: float) -> Fits:
    """Fit each of `forward` (H, m, p) by reweighted least squares. A cell's variance is `scale` × mean."""
    target = np.maximum(cells.flux + cells.floor, 1e-3 * cells.floor)
    mean = np.broadcast_to(np.maximum(target, cells.floor), forward.shape[:2])
    offset = cells.offset
    stiffness = scale / cells.doubt**2
    for _ in range(_REWEIGHTINGS):
        weighted = (forward / mean[..., None]).transpose(0, 2, 1)
        # Each sensor's shift of background is eliminated in closed form.
        cross = weighted @ offset
        give = 1 / ((cells.wind / mean) @ offset + stiffness)
        pull = (cells.flux / mean) @ offset
        gram = weighted @ forward - (cross * give[:, None]) @ cross.transpose(0, 2, 1)
        score = weighted @ cells.flux - np.einsum("hpn,hn->hp", cross, give * pull)
        gram += np.eye(forward.shape[2]) * scale / VAGUE_RATE**2
        rates = solve(gram, score)
        shift = give * (pull - np.einsum("hpn,hp->hn", cross, rates))
        fitted = (forward @ rates[..., None])[..., 0] + shift @ offset.T
        mean = np.maximum(fitted + cells.floor, cells.floor / 2)
    deviance = 2 * (target * np.log(target / mean) - target + mean).sum(axis=1) + shift**2 @ stiffness
    return Fits(rates, fitted, shift, deviance, gram, score)


def solve(gram: Array, score: Array) -> Array:
    """(H, p): the θ ≥ 0 that minimises θᵀ `gram` θ / 2 - `score`ᵀ θ, for each of a batch."""
    lower, size = factor(gram)
    target = np.linalg.solve(lower, (score / size)[..., None])[..., 0]
    most = 30 * score.shape[1]
    return np.array([nnls(a.T, b, maxiter=most)[0] for a, b in zip(lower, target, strict=True)]) / size


def factor(gram: Array) -> tuple[NDArray, NDArray]:
    """The Cholesky factors of `gram` (H, p, p) once scaled to a unit diagonal, and those scales (H, p)."""
    size = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))
    unit = gram / size[:, :, None] / size[:, None, :]
    return np.linalg.cholesky(unit + 1e-9 * np.eye(gram.shape[1])), size


def assumed_scale(cells: Cells) -> float:
    """The variance of a cell over its mean, as far as it can be told before any fit."""
    gas = np.maximum(cells.flux, 0)
    return float(
        np.mean(cells.noise / cells.floor) + _TYPICAL_MISFIT**2 * gas @ gas / (gas + cells.floor).sum()
    )


def measure_errors(cells: Cells, fits: Fits, which: int) -> Errors:
    """What the residuals of one of the `fits` say about the errors."""
    residual = cells.flux - fits.fitted[which]
    gas = np.maximum(fits.fitted[which], 0)
    mean = gas + cells.floor
    pearson = residual / np.sqrt(mean)
    same_sensor = cells.sensor[1:] == cells.sensor[:-1]
    memory = np.clip((same_sensor * pearson[1:]) @ pearson[:-1] / max(pearson @ pearson, _TINY), 0, 0.9)

    # A fit flatters itself when few cells hold gas, so a typical misfit stands in for each unknown it used.
    looks = float(gas.sum() ** 2 / max(gas @ gas, _TINY))
    unknowns = np.count_nonzero(fits.rates[which]) + _PLUME_UNKNOWNS
    untested = min(unknowns / max(looks, 1), 1) ** 2
    assumed = untested * (_TYPICAL_MISFIT * gas) ** 2
    variance = (np.maximum(residual**2, cells.noise / 2) + assumed) * (1 + memory) / (1 - memory)
    variance += np.maximum(residual**2 - 4 * cells.noise, 0) * looks / _INDEPENDENT_LOOKS

    unexplained = max((residual**2 - cells.noise).sum(), 0) / max(float(cells.flux @ cells.flux), _TINY)
    distrust = min(unexplained / _POOR_FIT + untested, 1)
    return Errors(variance, float(variance.sum() / mean.sum()), float(min(unexplained, 1)), float(distrust))


def score_covariance(forward: Array, cells: Cells, fits: Fits, errors: Errors) -> Array:
    """(H, p, p): the covariance of each fit's score, from the errors of the cells and of the backgrounds."""
    mean = np.maximum(fits.fitted, 0) + cells.floor
    weighted = forward / mean[..., None]
    stiffness = errors.scale / cells.doubt**2
    give = 1 / ((cells.wind / mean) @ cells.offset + stiffness)
    absorbed = (cells.offset.T @ weighted) * give[..., None]
    by_cell = (weighted - (cells.offset @ absorbed) / mean[..., None]) * np.sqrt(errors.variance)[:, None]
    by_sensor = absorbed * (stiffness * cells.doubt)[:, None]
    by_prior = np.eye(forward.shape[2]) * (errors.scale / VAGUE_RATE) ** 2
    return by_cell.transpose(0, 2, 1) @ by_cell + by_sensor.transpose(0, 2, 1) @ by_sensor + by_prior
