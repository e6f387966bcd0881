"""The plume against Chama 0.3.0 (Sandia), which fits other curves to the same Pasquill-Gifford spreads."""

import numpy as np
import pandas as pd
import pytest
import torch

import sensoralloc as sa
from sensoralloc.model import pasquill
from sensoralloc.model.transport import transport

# A unit source 3 m up at the origin, a wind of 4 m/s from 240°, and sensors 1.5 m up.
SENSORS = [(90.0, 60.0), (260.0, 160.0)]
RECORDED = {
    "A": (2.07498e-4, 2.03047e-5),
    "B": (3.21692e-4, 4.48255e-5),
    "C": (6.10140e-4, 1.00844e-4),
    "D": (1.12051e-3, 2.54735e-4),
    "E": (1.31863e-3, 4.45023e-4),
    "F": (8.85587e-4, 7.96649e-4),
}


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def ours(stability):
    site = map(tensor, ([[0, 0]], [3], SENSORS, [1.5, 1.5]))
    return (
        transport(sa.GaussianPlume(stability), *site, sa.Winds(tensor([[4]]), tensor([[240]])))
        .flatten()
        .tolist()
    )


def theirs(simulation, stability):
    # Chama's direction is towards, anticlockwise from east. Without gravity its plume does not rise.
    air = pd.DataFrame({"Wind Direction": [30], "Wind Speed": [4], "Stability Class": [stability]})
    source = simulation.Source(0, 0, 3, 1)
    grids = (simulation.Grid([x], [y], [1.5]) for x, y in SENSORS)
    return [simulation.GaussianPlume(grid, source, air, gravity=0).conc["S"][0] for grid in grids]


@pytest.mark.parametrize("stability", RECORDED)
def test_the_plume_is_as_near_to_chamas_as_the_two_fits_allow(stability):
    assert ours(stability) == pytest.approx(RECORDED[stability], rel=0.08 if stability in "BCDE" else 0.2)


@pytest.mark.parametrize("stability", RECORDED)
def test_with_the_same_spreads_chama_gives_the_same_plume(stability, monkeypatch):
    simulation = pytest.importorskip("chama.simulation")
    assert theirs(simulation, stability) == pytest.approx(RECORDED[stability], rel=1e-5)

    def spreads(x, name):
        return np.array(pasquill.spreads(tensor(x), tensor("ABCDEF".index(name)))[:2])

    monkeypatch.setattr(simulation, "_calculate_sigma", spreads)
    assert ours(stability) == pytest.approx(theirs(simulation, stability), rel=1e-9)
