"""Iteratively reweighted least squares (IRLS): a few passes of `invert`, each weighted by the one before.

It is the quick and differentiable stand-in for the posterior, which a site's search descends through.

Real readings scatter in proportion to the gas in them, and real leaks are mostly small but now and then huge.
So each pass takes its readings' variances from the last pass's fit, and its ridge from the last pass's rates,
as a Student t prior does. Autograd runs through all the passes.
"""

from typing import NamedTuple

from torch import Tensor

from sensoralloc.inverse.exact import invert

#: Degrees of freedom of the prior on a rate.
TAIL = 3.0


class Cells(NamedTuple):
    """K readings from each of n sensors, in B windows, (B, K, n) each. Where the gas is at a given level, a
    reading has the variance scatter (level + low) (level + high)."""

    values: Tensor
    present: Tensor  #: 1 or 0. Where it is 0 the rest must still be finite and positive.
    scatter: Tensor  #: the relative variance, at a high level
    low: Tensor  #: the level below which the variance stops shrinking
    high: Tensor  #: the level, above `low`, up to which it grows only in proportion
    offset: Tensor  #: what one standard error of a sensor's zero adds to each of its readings

    def weights(self, level: Tensor) -> Tensor:
        """One over the standard deviation of each reading, if the gas in it is at `level`."""
        return self.present * (self.scatter * (level + self.low) * (level + self.high)).rsqrt()

    def log_likelihood(self, level: Tensor) -> Tensor:
        """(B,): the quasi-likelihood of `level` (B, K, n), against that of no gas, with every zero right.

        It is the integral of (reading - t) / variance(t), from 0 to the level.
        """
        rising = (self.values + self.low) * (level / self.low).log1p()
        falling = (self.values + self.high) * (level / self.high).log1p()
        return (self.present * (rising - falling) / (self.scatter * (self.high - self.low))).sum((1, 2))


def predict(forward: Tensor, rates: Tensor) -> Tensor:
    """The readings (B, K, n) from `forward` (B, K, n, p) and `rates` (B, p)."""
    return (rates[:, None] @ forward.flatten(1, 2).mT).view(forward.shape[:-1])


def fit(
    forward: Tensor, cells: Cells, scale: Tensor, *, passes: int = 3, start: Tensor | None = None
) -> Tensor:
    """Rates (B, p) for `forward` (B, K, n, p), under a prior of `scale` (B, p).

    Without rates to `start` from, the first pass allows any source the rate that a typical one would need.
    """
    if start is None:
        seen = (cells.present.flatten(1)[:, None] @ forward.flatten(1, 2))[:, 0]
        gas = (cells.values * cells.present).sum((1, 2)).clamp(min=0)
        rates = (gas / (seen.mean(-1) + 1e-9))[:, None].minimum(1e4 * scale)
        level = cells.low
    else:
        rates, level = start, predict(forward, start)
    for _ in range(passes):
        spread = ((TAIL * scale**2 + rates**2) / (TAIL + 1)).sqrt()
        weights = cells.weights(level)
        # A sensor's readings share the error of its zero. This takes that direction out of them in part.
        shared = cells.offset * weights
        size = (1 + shared.square().sum(1, keepdim=True)).sqrt()
        taken, along = shared / (size * (size + 1)), shared * weights
        target = cells.values * weights - taken * (along * cells.values).sum(1, keepdim=True)
        mean = (along[..., None] * forward).sum(1, keepdim=True)
        matrix = (forward * weights[..., None]).addcmul_(taken[..., None], mean, value=-1)
        matrix, target = matrix.flatten(1, 2) * spread[:, None], target.flatten(1)
        rates = spread * invert(matrix, target, noise_std=1.0, ridge=1.0)
        level = predict(forward, rates)
    return rates
