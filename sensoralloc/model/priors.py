"""Leak priors. Every parameter is one number, or one for each source; sources are independent."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from sensoralloc import _checks as check
from sensoralloc._checks import Array, Numbers


class Prior(Protocol):
    """Anything that can draw leak rates and knows their mean and variance."""

    def sample(self, n_scenarios: int, n_sources: int, rng: np.random.Generator) -> Array:
        """Rates of shape (n_scenarios, n_sources)."""
        ...

    def moments(self, n_sources: int) -> tuple[Array, Array]:
        """Mean and variance of each source's rate, (n_sources,) each."""
        ...


@dataclass(frozen=True, eq=False)
class FixedRates:
    """The same rates in every scenario."""

    rates: Numbers

    def __post_init__(self) -> None:
        check.store(self, rates=check.array("rates", self.rates, at_least=0, max_dims=1))

    def sample(self, n_scenarios: int, n_sources: int, rng: np.random.Generator) -> Array:
        return np.tile(self.moments(n_sources)[0], (n_scenarios, 1))

    def moments(self, n_sources: int) -> tuple[Array, Array]:
        return check.one_each("rates", self.rates, n_sources), np.zeros(n_sources)


@dataclass(frozen=True, eq=False)
class TruncatedNormal:
    """A normal distribution with its negative part cut off. `mean` and `std` are those before the cut."""

    mean: Numbers
    std: Numbers

    def __post_init__(self) -> None:
        mean, std = (
            check.array("mean", self.mean, max_dims=1),
            check.array("std", self.std, above=0, max_dims=1),
        )
        check.store(self, mean=mean, std=std)

    def sample(self, n_scenarios: int, n_sources: int, rng: np.random.Generator) -> Array:
        # Invert the survival function, in logarithms so that a far tail keeps its digits.
        log_uniform = -rng.standard_exponential((n_scenarios, n_sources))
        return np.maximum(self.mean - self.std * ndtri_exp(log_uniform + log_ndtr(self.mean / self.std)), 0)

    def moments(self, n_sources: int) -> tuple[Array, Array]:
        mean, std = check.one_each("mean", self.mean, n_sources), check.one_each("std", self.std, n_sources)
        z = mean / std
        hazard = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        return mean + std * hazard, std**2 * (1 - z * hazard - hazard**2)


@dataclass(frozen=True, eq=False)
class LogNormal:
    """Rates whose logarithm is normal, with standard deviation `log_std`: many small leaks, a few large."""

    median: Numbers
    log_std: Numbers

    def __post_init__(self) -> None:
        check.store(
            self,
            median=check.array("median", self.median, at_least=0, max_dims=1),
            log_std=check.array("log_std", self.log_std, at_least=0, max_dims=1),
        )

    def sample(self, n_scenarios: int, n_sources: int, rng: np.random.Generator) -> Array:
        return self.median * np.exp(self.log_std * rng.standard_normal((n_scenarios, n_sources)))

    def moments(self, n_sources: int) -> tuple[Array, Array]:
        spread = check.one_each("log_std", self.log_std, n_sources) ** 2
        mean = check.one_each("median", self.median, n_sources) * np.exp(spread / 2)
        return mean, mean**2 * np.expm1(spread)


@dataclass(frozen=True, eq=False)
class SparseLeaks:
    """Each source leaks with a `probability`, and then at a rate drawn from `sizes`."""

    probability: Numbers
    sizes: Prior

    def __post_init__(self) -> None:
        probability = check.array("probability", self.probability, at_least=0, max_dims=1)
        if (probability > 1).any():
            raise ValueError(
                f"probability must lie between 0 and 1; got {probability.max():g}. Write 15% as 0.15."
            )
        check.store(self, probability=probability)

    def sample(self, n_scenarios: int, n_sources: int, rng: np.random.Generator) -> Array:
        sizes = self.sizes.sample(n_scenarios, n_sources, rng)
        return sizes * (rng.random(sizes.shape) < self.probability)

    def moments(self, n_sources: int) -> tuple[Array, Array]:
        chance = check.one_each("probability", self.probability, n_sources)
        mean, variance = self.sizes.moments(n_sources)
        return chance * mean, chance * variance + chance * (1 - chance) * mean**2
