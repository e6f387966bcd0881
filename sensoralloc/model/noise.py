"""Why readings differ from the model's prediction: the instrument's noise, and the model's own error."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from sensoralloc import _checks as check
from sensoralloc._checks import Array
from sensoralloc.model.wind import Winds


class Noise(Protocol):
    """Additive noise of mean zero, independent between readings."""

    @property
    def std(self) -> float: ...

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True)
class GaussianNoise:
    """Normal noise with standard deviation `std`, in the unit of the readings."""

    std: float

    def __post_init__(self) -> None:
        check.store(self, std=check.number("the noise's std", self.std, above=0))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.normal(0, self.std, shape)


@dataclass(frozen=True)
class ModelError:
    """How the air that carries the gas differs from the wind that the estimator is told about."""

    direction_std: float = 0.0  #: degrees, drawn anew for each wind
    stability_std: float = 0.0  #: classes, one draw for a scenario, rounded; needs winds that carry a class
    amplitude_std: float = 0.0  #: of the logarithm of a factor with mean 1, drawn anew for each reading
    scenario_amplitude_std: float = 0.0  #: the same for a factor that all readings of a scenario share

    def __post_init__(self) -> None:
        check.store(
            self, **{name: check.number(name, value, at_least=0) for name, value in vars(self).items()}
        )

    def perturb(self, winds: Winds, rng: np.random.Generator) -> Winds:
        """The winds that really blow."""

        def draw(std: float, shape: tuple[int, ...]) -> Tensor:
            return torch.from_numpy(rng.normal(0, std, shape)).to(winds.speed)

        actual = replace(winds, from_deg=winds.from_deg + draw(self.direction_std, winds.speed.shape))
        if self.stability_std == 0:
            return actual
        if winds.stability is None:
            raise ValueError(
                "stability_std needs winds with a class: use WindRecord(..., stability=...), or set it to 0."
            )
        shift = draw(self.stability_std, (len(winds.speed), 1)).round()
        return replace(actual, stability=(winds.stability + shift).clamp(0, 5))

    def gains(self, shape: tuple[int, int, int], rng: np.random.Generator) -> Array:
        """Factors on the readings, of shape (scenarios, winds, sensors)."""
        shared = rng.normal(
            -(self.scenario_amplitude_std**2) / 2, self.scenario_amplitude_std, (shape[0], 1, 1)
        )
        return np.exp(shared + rng.normal(-(self.amplitude_std**2) / 2, self.amplitude_std, shape))
