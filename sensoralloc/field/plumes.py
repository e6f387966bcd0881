"""The family of plumes that could have crossed a site, tabulated once by wind direction.

Concentration times wind speed depends on the wind only through its direction and class. So a log of
any length needs no further evaluation of the plume, only sums over a table.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse

from sensoralloc.field.atmosphere import INITIAL_SPREAD, field_plume, wind_at_height
from sensoralloc.field.background import Array
from sensoralloc.model.transport import transport
from sensoralloc.model.wind import Winds

# Degrees by which the wind wanders unrecorded, and metres of initial spread: from the textbook plume
# to one that meanders in light air behind equipment. The readings choose among them.
SHAPES = [(angle, 0.0) for angle in (0, 4, 8, 14)] + [(angle, INITIAL_SPREAD) for angle in (0, 6, 12, 20, 30)]
SLENDER = SHAPES.index((4, 0.0))  # the shape that decides whether a sensor was downwind
MOST_PAIRS = 5000
_CLASSES = 6
_SPEED = 5.0  # m/s; any that is well clear of a calm


@dataclass(frozen=True)
class PlumeTable:
    """`flux` (n, classes, directions, shapes, p): ppm times m/s at each sensor for each kg/h.

    `peak` (n, classes, shapes, p) is its largest value in any direction.
    """

    flux: NDArray[np.float32]
    peak: NDArray[np.float32]

    def sums(self, sensor: NDArray, from_deg: Array, classes: NDArray, starts: NDArray) -> Array:
        """(C, shapes, cells, p): the flux summed over each cell, a run of readings that begins at `starts`.

        `sensor` and `from_deg` are (R,), one for each reading. `classes` (C, R) holds C guesses at them.
        """
        _, _, directions, shapes, p = self.flux.shape
        heading = np.rint(from_deg * directions / 360).astype(int) % directions
        columns = ((sensor * _CLASSES + classes) * directions + heading).ravel()
        rows = np.append((len(sensor) * np.arange(len(classes))[:, None] + starts).ravel(), len(columns))
        table = self.flux.reshape(-1, shapes * p)
        ones = np.ones(len(columns), np.float32)
        total = sparse.csr_array((ones, columns, rows), shape=(len(rows) - 1, len(table))) @ table
        return total.reshape(len(classes), len(starts), shapes, p).transpose(0, 2, 1, 3).astype(float, "C")


def tabulate(
    sources: Array, source_heights: Array, sensors: Array, sensor_heights: Array, *, mast_height: float | None
) -> PlumeTable:
    """The table for sources (p, 2) and sensors (n, 2), in standard air.

    With a `mast_height`, the wind is scaled from there to the height of each source.
    """
    n, p = len(sensors), len(sources)
    if n * p > MOST_PAIRS:
        raise ValueError(
            f"{p} sources times {n} sensors is more than the limit of {MOST_PAIRS:,} pairs. "
            "Group neighbouring sources, or estimate one part of the site at a time."
        )
    directions = 720 if n * p <= MOST_PAIRS / 5 else 360
    flux = np.empty((n, _CLASSES, directions, len(SHAPES), p), np.float32)
    site = [torch.tensor(a, dtype=torch.float64, device="cpu") for a in (sources, source_heights)]
    site += [torch.tensor(a, dtype=torch.float64, device="cpu") for a in (sensors, sensor_heights)]
    from_deg = torch.arange(directions, dtype=torch.float64, device="cpu")[None] * 360 / directions
    ones = torch.ones_like(from_deg)
    for stability in range(_CLASSES):
        shear: Array | float = 1.0
        if mast_height is not None:
            shear = wind_at_height(1.0, mast_height=mast_height, height=source_heights, stability=stability)
        for k, (wander, spread) in enumerate(SHAPES):
            winds = Winds(_SPEED * ones, from_deg, stability=stability * ones, direction_std=wander * ones)
            ppm = transport(field_plume(initial_spread=spread), site[0], site[1], site[2], site[3], winds)
            flux[:, stability, :, k] = ppm[0].numpy().transpose(1, 0, 2) * _SPEED / shear
    flux[flux < 1e-12] = 0  # subnormal numbers are slow to add
    return PlumeTable(flux, flux.max(axis=2))
