"""The kernels against their formulas and conservation of mass, and the wind's convention."""

import numpy as np
import pytest
import torch

import sensoralloc as sa
from sensoralloc.model import pasquill

KERNELS = [sa.EddyDiffusion(0.4), sa.GaussianPlume("B"), sa.GaussianPlume("F", initial_spread=0.5)]


def reading(sensors, *, from_deg=0, speed=1.5, **changes):
    problem = sa.examples.plume_site([(0, 0)], 1).replace(wind=sa.FixedWind(speed, from_deg), **changes)
    return problem.forward(sensors, problem.sample(1, 0).winds)[0, :, 0]


def tensor(value):
    return torch.tensor(value, dtype=torch.float64)


def test_eddy_kernel_is_the_appendix_formula():
    expected = np.exp(-1.5 * (3**2 + 2**2) / (4 * 0.4 * 10)) / (2 * np.pi * 0.4 * 10)
    assert reading([(3, -10)]).item() == pytest.approx(expected, rel=1e-12)


def test_gaussian_plume_is_the_formula_of_example_one():
    sigma_y = 465.11628 * 2.2 * np.tan(np.radians(24.167 - 2.5334 * np.log(2.2)))
    sigma_z = 453.85 * 2.2**2.1166
    expected = 1e6 / (np.pi * 5 * sigma_y * sigma_z) * np.exp(-(250**2) / (2 * sigma_y**2))
    problem = sa.examples.line()
    found = problem.forward([(450, -2000)], problem.sample(1, 0).winds)[0, 0, 0]
    assert found.item() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("from_deg", "seen"), [(0, 0), (90, 1), (180, 2), (270, 3), (360, 0), (-90, 3)])
def test_gas_goes_away_from_where_the_wind_comes_from(from_deg, seen):
    south_west_north_east = reading([(0, -9), (-9, 0), (0, 9), (9, 0)], from_deg=from_deg)
    assert (south_west_north_east > 1e-30).tolist() == [index == seen for index in range(4)]


@pytest.mark.parametrize("kernel", KERNELS)
def test_all_the_gas_passes_through_a_plane_downwind(kernel):
    across, height = np.linspace(-90, 90, 901), np.linspace(0, 70, 701)
    geometry = sa.Geometry(tensor(60.0), tensor(across)[:, None], tensor(2.0), tensor(height), tensor(3.0))
    flux = 3.0 * np.trapezoid(np.trapezoid(kernel(geometry).numpy(), height), across)
    assert flux == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("sensor_height", [0, 1.5])
def test_closed_form_slopes_are_those_of_autograd(kernel, sensor_height):
    wind = sa.WindRecord([1, 4, 2], [10, 340, 100], stability=[0, 3, 5], direction_std=[0, 5, 9])
    problem = sa.examples.ten_sources().replace(wind=wind, sensor_height=sensor_height)
    winds, start = problem.sample(12, 0).winds, np.random.default_rng(0).uniform(-25, 25, (6, 2))
    results = []
    for dispersion in (kernel, lambda geometry: kernel(geometry)):  # a plain function has no slopes
        sensors = tensor(start).requires_grad_()
        forward = problem.replace(dispersion=dispersion).forward(sensors, winds)
        results.append((forward, *torch.autograd.grad(forward.square().sum(), sensors)))
    assert results[0][1].abs().max() > 1e-6
    torch.testing.assert_close(*results, atol=1e-14, rtol=1e-9)


@pytest.mark.parametrize("kernel", [*KERNELS, lambda g: (-(g.crosswind**2)).exp() / g.downwind.sqrt()])
def test_no_nan_upwind_of_beside_or_on_top_of_a_source(kernel):
    sensors = tensor([(0, 0), (0, 5), (5, 0), (0, -1e-12)]).requires_grad_()
    values = reading(sensors, dispersion=kernel, source_heights=0)
    values.sum().backward()
    assert values.tolist() == [0] * 4
    assert sensors.grad.tolist() == [[0, 0]] * 4


def test_spreads_are_continuous_and_grow_with_distance_and_instability():
    """The published branches meet, so a mistyped coefficient shows as a jump."""
    distance = torch.logspace(0, 4.9, 50_000, dtype=torch.float64)
    for spread in pasquill.spreads(distance, torch.arange(6.0)[:, None])[:2]:
        growth = spread.log().diff()
        assert growth.min() > -4e-4 and growth.max() < 1e-3
        assert (spread[:, distance > 20].diff(dim=0) <= 0).all()
