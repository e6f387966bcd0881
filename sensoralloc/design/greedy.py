"""Greedy placement on the estimator's own linear risk.

Without the constraint θ ≥ 0 and the lasso, the estimator is linear. With A = F/σ and P = (AᵀA + diag r)⁻¹,
one more sensor with rows a and readings b moves the estimate by Paᵀ (I + aPaᵀ)⁻¹ (b - aθ̂). That is cheap
enough to try at hundreds of places. Unlike the A-optimal criterion it sees the bias of shrinking the rates
towards the centre, and the model's error.
"""

import numpy as np
import torch
from torch import Tensor

from sensoralloc._checks import Array
from sensoralloc.design import feasible
from sensoralloc.design.feasible import host
from sensoralloc.design.objective import batches, chunks
from sensoralloc.model.problem import Problem

#: Leak patterns that share each wind.
PATTERNS = 24
#: Places whose gain is worked out again before each sensor is seated.
SHORTLIST = 48


def candidates(problem: Problem, size: int, rng: np.random.Generator) -> Array:
    """Allowed places: a quarter anywhere, the rest downwind of a source, from very near to far."""
    sources, region, near = host(problem.sources), problem.region, 3 * size // 4
    angle = np.radians(host(problem.wind.sample(near, 1, rng).from_deg)[:, 0])
    spacing = feasible.extent(problem) / np.sqrt(problem.n_sources)
    nearest = min(spacing / 10, host(problem.source_heights).mean() or np.inf)
    distance = nearest * (2 * spacing / (nearest or 1)) ** rng.random(near)
    origins = sources[np.resize(rng.permutation(len(sources)), near)]
    downwind = origins - distance[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])
    return np.unique(np.concatenate([region.sample(size - near, rng), region.project(downwind)]), axis=0)


class LinearRisk:
    """The linear estimator's error on a fixed sample of K winds, each with R leak patterns."""

    def __init__(self, problem: Problem, n_winds: int, rng: np.random.Generator) -> None:
        self.problem, self.alone, self.rng = problem, problem.replace(existing=None), rng
        self.scenarios = next(batches(problem, 0, n_winds, rng))
        # A linear estimator feels only the prior's mean and variance, and ± draws match both with least noise.
        mean, variance = problem.prior.moments(problem.n_sources)
        signs = rng.choice([-1.0, 1.0], (n_winds, problem.n_sources, PATTERNS // 2))
        self.rates = problem.tensor(
            mean[:, None] + np.sqrt(variance)[:, None] * np.concatenate([signs, -signs], -1)
        )
        self.ridge, _, self.centre = problem.penalties()

    def _rows(self, problem: Problem, sensors: Tensor, part: slice) -> tuple[Tensor, Tensor, Tensor]:
        """A (K, m, p), noise-free readings b (K, m, R) and the variance of each reading's error (K, m, 1)."""
        scenarios, noise = self.scenarios[part], problem.noise.std
        forward = problem.forward(sensors, scenarios.winds)
        actual = (
            forward if scenarios.actual_winds is None else problem.forward(sensors, scenarios.actual_winds)
        )
        signal = actual @ self.rates[part]
        size = signal.square().mean(-1, keepdim=True).sqrt()
        std = problem.estimator.reading_std(noise, size)
        scatter = 0.0 if problem.model_error is None else np.expm1(problem.model_error.amplitude_std**2)
        return forward / std, signal / std, (noise**2 + scatter * size**2) / std**2

    @torch.no_grad()
    def gains(self, layout: Array, places: Array) -> Array:
        """How much one more sensor at each of `places` (c, 2) would lower the risk of `layout` (n, 2)."""
        problem, n_winds = self.problem, self.problem.winds_per_scenario
        matrix, readings, _ = self._rows(problem, problem.tensor(layout), slice(None))
        # P = D - GᵀG for D = diag(1/r), by Woodbury's identity. The floor keeps the factor well defined.
        floor = torch.finfo(matrix.dtype).eps ** 0.6 * max(1.0, float(matrix.square().sum((1, 2)).max()))
        spread = 1 / self.ridge.clamp(min=floor)
        gram = (matrix * spread) @ matrix.mT
        gram.diagonal(dim1=1, dim2=2).add_(1)
        factor = torch.linalg.cholesky(gram)
        seen = torch.linalg.solve_triangular(factor, matrix * spread, upper=False)
        surprise = readings - matrix @ self.centre[:, None]
        estimates = self.centre[:, None] + seen.mT @ torch.linalg.solve_triangular(
            factor, surprise, upper=False
        )
        errors = estimates - self.rates

        spots = problem.tensor(places)
        total = spots.new_zeros(len(spots))
        for part in chunks(self.alone, spots, len(self.scenarios)):
            rows, new_readings, noise = self._rows(self.alone, spots, part)
            steer = torch.baddbmm(rows * spread, rows @ seen[part].mT, seen[part], alpha=-1)  # aP
            misfit, lean = new_readings - rows @ estimates[part], steer @ errors[part]
            by_place = (
                each.unflatten(1, (n_winds, -1)).transpose(1, 2)
                for each in (rows, steer, misfit, lean, noise)
            )
            total += _gain(*by_place).sum(0)
        return host(total) / len(self.scenarios)


def _gain(rows: Tensor, steer: Tensor, misfit: Tensor, lean: Tensor, noise: Tensor) -> Tensor:
    """‖e‖² - ‖e + Δ‖² averaged over patterns and the new readings' noise; inputs are (K, c, W, ·)."""
    if rows.shape[2] == 1:  # one wind: the W × W matrices below are numbers
        inverse = 1 / (1 + (rows * steer).sum(-1, keepdim=True))
        weight, length = inverse * misfit, steer.square().sum(-1, keepdim=True)
        return (
            -(weight * (2 * lean + length * weight)).mean((2, 3)) - (length * inverse**2 * noise)[..., 0, 0]
        )
    inner, length = rows @ steer.mT, steer @ steer.mT
    inner.diagonal(dim1=-2, dim2=-1).add_(1)
    inverse = torch.linalg.inv_ex(inner)[0]
    weight = inverse @ misfit
    from_noise = ((length @ inverse) * inverse * noise.mT).sum((2, 3))
    return (-(weight * (2 * lean + length @ weight)).sum(2).mean(-1) - from_noise).nan_to_num(-torch.inf)


def extend(risk: LinearRisk, layout: Array, n_sensors: int, places: Array) -> Array:
    """Seat sensors one by one at the best of `places` until `layout` has `n_sensors`.

    A new sensor changes the gain of few places, so most steps revisit only the best few and a random few.
    """
    problem, gains = risk.problem, risk.gains(layout, places)
    for seated in range(n_sensors - len(layout)):
        if problem.min_spacing > 0:
            allowed = feasible.free(problem, places, layout)
            places, gains = places[allowed], gains[allowed]
            if len(places) == 0:
                return feasible.pack(problem, n_sensors, risk.rng)
        fresh = np.full(len(places), seated == 0)
        while not fresh[gains.argmax()]:
            stale = np.flatnonzero(~fresh)
            again = np.union1d(
                stale[np.argsort(-gains[stale])[:SHORTLIST]], risk.rng.choice(stale, SHORTLIST // 2)
            )
            gains[again], fresh[again] = risk.gains(layout, places[again]), True
        layout = np.concatenate([layout, places[gains.argmax()][None]])
    return layout


def greedy(problem: Problem, n_sensors: int, rng: np.random.Generator) -> Array:
    """A whole layout, seated from nothing."""
    places = candidates(problem, max(600, min(2 * problem.n_sources, 30 * n_sensors)), rng)
    return extend(LinearRisk(problem, 32, rng), np.empty((0, 2)), n_sensors, places)
