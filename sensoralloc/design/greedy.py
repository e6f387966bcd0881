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
PATTERNS = 16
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
    """The linear estimator's error on a fixed sample of K scenarios, each with R leak patterns."""

    def __init__(self, problem: Problem, n_scenarios: int, rng: np.random.Generator) -> None:
        self.problem, self.alone, self.rng = problem, problem.replace(existing=None), rng
        # A huge site gets fewer, or trying every place once would take many minutes.
        pairs = problem.winds_per_scenario * problem.n_sources * (1 if problem.model_error is None else 2)
        n_scenarios = min(n_scenarios, max(8, 64_000 // pairs))
        self.scenarios = next(batches(problem, 0, n_scenarios, rng))
        # A linear estimator feels only the prior's mean and variance; ± draws match both with least noise.
        mean, variance = map(problem.tensor, problem.prior.moments(problem.n_sources))
        signs = self._signs(n_scenarios, problem.n_sources, PATTERNS // 2)
        self.rates = mean[:, None] + variance.sqrt()[:, None] * torch.cat([signs, -signs], -1)
        self.ridge, _, self.centre = problem.penalties()

    def _signs(self, *shape: int) -> Tensor:
        return self.problem.tensor(self.rng.choice([-1.0, 1.0], shape))

    def _rows(self, problem: Problem, sensors: Tensor, part: slice, signs: Tensor) -> tuple[Tensor, Tensor]:
        """A (K, m, p) and the readings b (K, m, R), whose errors take the given signs."""
        scenarios, noise, error = self.scenarios[part], problem.noise.std, problem.model_error
        forward = problem.forward(sensors, scenarios.winds)
        winds = scenarios.actual_winds
        actual = forward if winds is None else problem.forward(sensors, winds)
        signal = actual @ self.rates[part]
        size = signal.square().mean(-1, keepdim=True).sqrt()
        scatter = 0.0 if error is None else np.expm1(error.amplitude_std**2)
        std = problem.estimator.reading_std(noise, size)
        return forward.div_(std), signal.addcmul_((noise**2 + scatter * size**2).sqrt(), signs).div_(std)

    def _fit(self, layout: Array) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
        """D, L⁻¹, G = L⁻¹AD, L⁻¹(b - A centre) and θ̂, for D = diag(1/r) and LLᵀ = I + ADAᵀ: P = D - GᵀG."""
        signs = self._signs(len(self.scenarios), self.problem.n_readings(len(layout)), PATTERNS)
        matrix, readings = self._rows(self.problem, self.problem.tensor(layout), slice(None), signs)
        floor = torch.finfo(matrix.dtype).eps ** 0.7 * float(matrix.square().sum((1, 2)).max())
        spread = 1 / self.ridge.clamp(min=floor or 1e-8 * float(self.ridge.max() or 1))  # so that L exists
        identity = torch.diag(matrix.new_ones(matrix.shape[1]))
        factor = torch.linalg.cholesky((matrix * spread) @ matrix.mT + identity)
        whiten = torch.linalg.solve_triangular(factor, identity, upper=False)
        seen, surprise = whiten @ (matrix * spread), whiten @ (readings - matrix @ self.centre[:, None])
        return spread, whiten, seen, surprise, self.centre[:, None] + seen.mT @ surprise

    @torch.no_grad()
    def gains(self, layout: Array, places: Array) -> Array:
        """How much one more sensor at each of `places` (c, 2) would lower the risk of `layout` (n, 2)."""
        spread, _, seen, _, estimates = self._fit(layout)
        spots, n_winds = self.problem.tensor(places), self.problem.winds_per_scenario
        signs = self._signs(len(self.scenarios), n_winds, PATTERNS)  # the same for every place, to be fair
        total = spots.new_zeros(len(spots))
        for part in chunks(self.alone, spots, len(self.scenarios)):
            rows, readings = self._rows(self.alone, spots, part, signs[part].repeat_interleave(len(spots), 1))
            steer = torch.baddbmm(rows * spread, rows @ seen[part].mT, seen[part], alpha=-1)  # aP
            misfit, lean = readings - rows @ estimates[part], steer @ (estimates[part] - self.rates[part])
            rows, steer, misfit, lean = map(self._by_sensor, (rows, steer, misfit, lean))
            inner = _outer(rows, steer)
            inner.diagonal(dim1=-2, dim2=-1).add_(1)
            total -= _change(inner, steer, misfit, lean)
        return host(total.nan_to_num(-torch.inf)) / len(self.scenarios)

    @torch.no_grad()
    def losses(self, layout: Array) -> Array:
        """How much taking away each sensor of `layout` (n, 2) would raise its risk."""
        _, whiten, seen, surprise, estimates = self._fit(layout)
        steer, misfit = -whiten.mT @ seen, whiten.mT @ surprise
        lean = steer @ (estimates - self.rates)
        rows, steer, misfit, lean = map(self._by_sensor, (whiten.mT, steer, misfit, lean))
        return host(_change(_outer(rows, rows), steer, misfit, lean))[: len(layout)] / len(self.scenarios)

    def _by_sensor(self, rows: Tensor) -> Tensor:
        """(K, W n, ·) as (K, n, W, ·)."""
        return rows.unflatten(1, (self.problem.winds_per_scenario, -1)).transpose(1, 2)


def _outer(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(-1, keepdim=True) if a.shape[-2] == 1 else a @ b.mT


def _change(inner: Tensor, steer: Tensor, misfit: Tensor, lean: Tensor) -> Tensor:
    """‖e + Δ‖² - ‖e‖² for Δ = steerᵀ inner⁻¹ misfit and lean = steer e, summed over K and averaged over R."""
    if inner.shape[-1] == 1:  # with one wind the W × W matrices are numbers, which is much faster
        weight = misfit / inner
        stretched = _outer(steer, steer) * weight
    else:
        weight = torch.linalg.inv_ex(inner)[0] @ misfit
        stretched = _outer(steer, steer) @ weight
    return stretched.add_(lean, alpha=2).mul_(weight).sum((0, 2, 3)) / PATTERNS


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
    return extend(LinearRisk(problem, 64, rng), np.empty((0, 2)), n_sensors, places)
