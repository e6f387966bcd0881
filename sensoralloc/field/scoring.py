"""Scoring any layout on a site, with the regularisation that suits that layout."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.optimize import minimize

from sensoralloc._checks import Array
from sensoralloc.design.evaluation import simulate
from sensoralloc.design.feasible import host
from sensoralloc.design.objective import chunks
from sensoralloc.field.site_problem import SiteModel
from sensoralloc.inverse.exact import invert
from sensoralloc.model.estimator import ElasticNet
from sensoralloc.model.problem import Problem

#: A leak is detected if it lifts one reading by this many standard deviations of the noise.
DETECTION_SIGMAS = 3.0
#: A source whose leaks are detected less often than this is a blind spot.
BLIND_BELOW = 0.5
# Separate random streams of one seed.
_TUNING, _SCORING = 1, 2


@dataclass(frozen=True, eq=False)
class Scores:
    """How well a layout does on the wind that was held back. Errors are root mean squares, in kg/h."""

    source_error: Array  #: (p,)
    source_baseline: Array  #: (p,) the same with no sensor, guessing each source's mean rate
    error_left_stderr: float  #: the Monte Carlo standard error of `error_left`
    n_scenarios: int
    estimator: ElasticNet

    @property
    def error(self) -> float:
        """The root of the IMSE."""
        return float(np.linalg.norm(self.source_error))

    @property
    def baseline(self) -> float:
        return float(np.linalg.norm(self.source_baseline))

    @property
    def error_left(self) -> float:
        """The error as a share of that with no sensor."""
        return self.error / self.baseline


def affordable(problem: Problem, n_sensors: int, entries: float, low: int, high: int) -> int:
    """As many scenarios, from `low` to `high`, as hold about `entries` entries of F."""
    return int(np.clip(entries // (max(1, problem.n_readings(n_sensors)) * problem.n_sources), low, high))


def standing(problem: Problem, xy: Array, heights: Array) -> Problem:
    """The problem in which exactly these sensors stand, (n, 2) and (n,)."""
    return problem.replace(existing=xy, existing_heights=heights)


@torch.no_grad()
def regularise(problem: Problem, seed: int) -> ElasticNet:
    """The estimator whose ridge and relative error suit the sensors that stand in `problem`."""
    size, start = affordable(problem, 0, 1e6, 16, 1000), problem.estimator
    scenarios = problem.sample(size, 0, seed=np.random.default_rng([seed, _TUNING]))
    forward, readings = problem.observe(problem.existing[:0], scenarios)

    def scaled(logs: Array) -> ElasticNet:
        on_ridge, on_error = np.exp(logs)
        return replace(start, ridge=start.ridge * on_ridge, relative_error=start.relative_error * on_error)

    def log_risk(logs: Array) -> float:
        net = scaled(logs)
        std = net.reading_std(problem.noise.std, readings)
        rates = invert(forward, readings, noise_std=std, ridge=net.ridge, lasso=net.lasso, centre=net.centre)
        return float((rates - scenarios.rates).square().sum().log())

    options = {"initial_simplex": [[0, 0], [1.5, 0], [0, -1]], "xatol": 0.3, "fatol": 0.004, "maxfev": 40}
    best = minimize(log_risk, np.zeros(2), method="Nelder-Mead", bounds=[(-8, 14), (-8, 4)], options=options)
    return scaled(best.x)


@torch.no_grad()
def score(model: SiteModel, xy: Array, heights: Array, *, n_scenarios: int, seed: int) -> Scores:
    """The errors of sensors at `xy` (n, 2). One seed gives every layout the same winds and leaks."""
    estimator = regularise(standing(model.search, xy, heights), seed)
    problem = standing(model.test, xy, heights).replace(estimator=estimator)
    mean = problem.prior.moments(problem.n_sources)[0]
    by_source, by_scenario = np.zeros((2, problem.n_sources)), []
    for scenarios, estimates in simulate(problem, [], n_scenarios, np.random.default_rng([seed, _SCORING])):
        rates = host(scenarios.rates)
        squares = np.stack([host(estimates) - rates, mean - rates]) ** 2
        by_source += squares.sum(1)
        by_scenario.append(squares.sum(2))
    errors, baselines = np.concatenate(by_scenario, axis=1)
    # The delta method, for the root of a ratio of two means.
    ratio = errors.sum() / baselines.sum()
    stderr = (errors - ratio * baselines).std(ddof=1) / baselines.mean() / np.sqrt(4 * ratio * n_scenarios)
    source_error, source_baseline = np.sqrt(by_source / n_scenarios)
    return Scores(source_error, source_baseline, float(stderr), n_scenarios, estimator)


@torch.no_grad()
def detection(model: SiteModel, xy: Array, heights: Array, *, n_scenarios: int, seed: int) -> Array:
    """For each source, the chance (p,) that a lone leak of its mean size is detected within one window.

    It is NaN for a source that cannot leak.
    """
    problem, rng = standing(model.test, xy, heights), np.random.default_rng([seed, _SCORING])
    none, hits = problem.existing[:0], np.zeros(problem.n_sources)
    for part in chunks(problem, none, n_scenarios):
        scenarios = problem.sample(part.stop - part.start, 0, seed=rng)
        lift = problem.forward(none, scenarios.actual_winds or scenarios.winds)
        if scenarios.gains is not None:
            lift = lift * scenarios.gains[..., None]
        hits += (host(lift.amax(1)) * model.rates > DETECTION_SIGMAS * problem.noise.std).sum(0)
    return np.where(model.rates * model.leak_probabilities > 0, hits / n_scenarios, np.nan)
