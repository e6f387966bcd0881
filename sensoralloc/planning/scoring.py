"""What a layout will deliver: simulated windows, read by the posterior that `estimate_leaks` reports."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sensoralloc._checks import Array
from sensoralloc.design.feasible import host
from sensoralloc.field.constants import MODEL
from sensoralloc.field.emitters import SIZE_LOG_STD
from sensoralloc.field.mcmc.chain import Schedule
from sensoralloc.field.posterior import Draws, Posterior
from sensoralloc.field.quick_fit import prior_scale
from sensoralloc.field.rates import summarise
from sensoralloc.field.rose import EVENT_SIGMAS, Rose
from sensoralloc.inverse.reweighted import TAIL
from sensoralloc.planning.scenarios import (
    HEIGHT_STD,
    SPREAD_LOG_STD,
    Scenarios,
    SiteModel,
)

#: A source whose leaks are detected less often than this is a blind spot.
BLIND_BELOW = 0.5
#: Simulated windows behind a score, at an effort of 1.
WINDOWS = 500
_SCORING, _DETECTING = 1, 2  # separate random streams of one seed
_SCHEDULE = Schedule(chains=2, warm_up=25, draws=30, thin=1, probes=2)  # a score is a mean of many windows
_NODES = 32  # on a beam
_FAINTEST = 0.3  # of the noise. A leak that adds less to every cell is not detected.


@dataclass(frozen=True, eq=False)
class Scores:
    """How well a layout does. Errors are root mean squares, in kg/h."""

    source_error: Array  #: (p,)
    source_baseline: Array  #: (p,) the same with no sensor, guessing each source's mean rate
    error_left_stderr: float  #: the Monte Carlo standard error of `error_left`
    n_scenarios: int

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


def compare(truth: Array, estimates: Array, mean: Array, again: Array | None = None) -> Scores:
    """Score `estimates` (B, p) against the `truth`. A source that was not observed keeps its `mean` (p,).

    If they come from a short chain, pass another chain's as `again`. The product of two chains' errors is
    free of the Monte Carlo noise that the square of one would add.
    """
    pair = estimates, estimates if again is None else again
    first, second = (np.where(np.isnan(each), mean, each) - truth for each in pair)
    squares = np.stack([first * second, (mean - truth) ** 2])
    errors, baselines = squares.sum(2)
    # The delta method, for the root of a ratio of two means.
    ratio = errors.sum() / baselines.sum()
    stderr = (errors - ratio * baselines).std(ddof=1) / baselines.mean() / np.sqrt(4 * ratio * len(truth))
    source_error, source_baseline = np.sqrt(squares.mean(1).clip(0))
    return Scores(source_error, source_baseline, float(stderr), len(truth))


class Chances(NamedTuple):
    """For a lone leak at each source, (p,) each: the chances that within one window its status is
    "detected", and that it gets the largest rate. They are NaN for a source that cannot leak."""

    detected: Array
    located: Array


class Trial:
    """Sensors along `paths` (n, 2, 3) on a site. One seed gives every layout the same winds and leaks.

    A draft, with an `effort` below 1, is tried on fewer windows, as is a large site.
    """

    def __init__(self, model: SiteModel, paths: Array, seed: int, effort: float = 1.0) -> None:
        self.model, self.seed, self.paths = model, seed, model.tensor(paths - model.centre)
        self._paths = paths
        self._noiseless, p = replace(model, noise_ppm=0.0), len(model.origins)
        self.n_scenarios = int(np.clip(WINDOWS * effort**0.5 * min(1, 20 / p), 60, 8 * WINDOWS))
        self.repeats = int(np.clip(self.n_scenarios // p, np.clip(1000 // p, 1, 4), 100))

    def score(self) -> Scores:
        """The errors, with leaks from the prior."""
        prior, rng = self.model.prior, np.random.default_rng([self.seed, _SCORING])
        truth, parts = self.model.leaks(self.n_scenarios, rng), []
        for drawn in self._windows(truth, rng):
            draws = self._draws(self.model.observe(self.paths, drawn, _NODES))
            chains = (replace(draws, rate=each) for each in np.split(draws.rate, 2))
            parts.append([summarise(each, self._posterior.emitters).rate for each in chains])
        first, second = np.concatenate(parts, axis=1)
        return compare(truth, first, prior.rate * prior.probability, second)

    def chances(self, rates: Array) -> Chances:
        """The chances of finding leaks of `rates` (p,), in kg/h."""
        p, rng = len(rates), np.random.default_rng([self.seed, _DETECTING])
        counts = np.zeros((2, p))
        for sources in np.array_split(np.tile(np.arange(p), self.repeats), -(-p * p * self.repeats // 2**22)):
            lone = (sources[:, None] == np.arange(p)) * rates
            found = np.hstack([self._found(drawn) for drawn in self._windows(lone, rng)])
            counts += [np.bincount(sources, each, p) for each in found]
        return Chances(*np.where(rates > 0, counts / self.repeats, np.nan))

    def describe(self) -> dict[str, Any]:
        """The simulation and the estimator in numbers, for the record."""
        prior, scale = self.model.prior, host(prior_scale(self.model.prior, self.model.like))
        variance = prior.probability * prior.rate**2 * (np.exp(SIZE_LOG_STD**2) - prior.probability)
        return {
            "n_scenarios": self.n_scenarios,
            "leaks_tried_at_each_source": self.repeats,
            "winds_per_scenario": self.model.rows.shape[1],
            "wander_deg": float(np.hypot(MODEL.wander, MODEL.meander)),
            "model_error": {
                "direction_std": MODEL.turn_std,
                "stability_std": MODEL.depth_log_std / MODEL.depth_per_class,
                "amplitude_std": MODEL.dispersion**0.5 * MODEL.model_error_cv,
                "scenario_amplitude_std": MODEL.window_error,
                "height_std": HEIGHT_STD,
                "wander_std": MODEL.wander_log_std,
                "spread_std": SPREAD_LOG_STD,
            },
            "leak_size_log_std": SIZE_LOG_STD,
            "detection_ppm": EVENT_SIGMAS * self.model.noise_ppm,
            "ridge_times_prior_variance": float(((TAIL + 1) / TAIL * variance / scale**2).max()),
            "relative_error": MODEL.model_error_cv,
            "constants": asdict(MODEL),
        }

    def _windows(self, truth: Array, rng: np.random.Generator) -> Iterator[Scenarios]:
        """Windows with the rates `truth` (B, p), a few at a time."""
        for rates in np.array_split(truth, -(-truth.size // 10_000)):
            yield self.model.draw(len(rates), rng, rates)

    def _draws(self, rose: Rose) -> Draws:
        return self._posterior.sample(rose, np.zeros(len(rose.sector)), _SCHEDULE, self.seed)

    @cached_property
    def _posterior(self) -> Posterior:
        model = self.model
        return Posterior(
            model.network.watched_by(self._paths), model.prior, model.like.device, learning=False
        )

    def _found(self, drawn: Scenarios) -> np.ndarray:
        """(2, B): whether the lone leak of each window is detected, and whether it gets the largest rate."""
        rose, found = self.model.observe(self.paths, drawn, _NODES), np.zeros((2, len(drawn.rates)), bool)
        # Most of a wide site is far beyond the sensors' reach, and needs no estimate.
        gas = self._noiseless.observe(self.paths, drawn, _NODES).flux / rose.speed
        rows = ((gas / rose.noise).amax((1, 2)) > _FAINTEST).nonzero()[:, 0]
        if len(rows):
            rates = summarise(self._draws(rose.take(rows)), self._posterior.emitters)
            own = np.arange(len(rows)), host(drawn.rates[rows]).argmax(1)
            rate = np.nan_to_num(rates.rate)
            found[:, rows.tolist()] = rates.detected[own], (rate[own] > 0) & (rate[own] == rate.max(1))
        return found
