"""The linear-Gaussian posterior: the closed form that the elastic net gives up."""

from dataclasses import dataclass

import torch
from torch import Tensor

from sensoralloc import _checks as check
from sensoralloc._checks import Numbers
from sensoralloc.inverse.system import standardise


@dataclass(frozen=True, eq=False)
class Posterior:
    """A normal distribution over the rates."""

    mean: Tensor  #: (..., p); may be negative
    covariance: Tensor  #: (..., p, p); does not depend on the readings


def gaussian_posterior(
    forward: Numbers, readings: Numbers, *, noise_std: Numbers, prior_mean: Numbers, prior_std: Numbers
) -> Posterior:
    """The posterior of θ given y = Fθ + noise, for independent normal priors. Shapes as in `invert`."""
    precision = check.array("prior_std", prior_std, above=0, max_dims=1) ** -2
    prior_mean = check.array("prior_mean", prior_mean, at_least=0, max_dims=1)
    system, shape = standardise(forward, readings, noise_std, precision, 0.0, prior_mean)
    curvature = system.matrix.mT @ system.matrix + torch.diag(system.ridge)
    inverse = torch.cholesky_inverse(torch.linalg.cholesky(curvature))
    mean = inverse @ (system.matrix.mT @ system.target[..., None] - system.lasso[:, None])
    scale = system.ridge[0] / precision.flat[0]  # the factor by which `standardise` multiplied the loss
    return Posterior(mean.reshape(shape), scale * inverse.reshape(*shape, shape[-1]))
