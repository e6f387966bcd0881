"""The field plume against the textbook's Gaussian plume, the mass that it must carry, and quadrature."""

import numpy as np
import pytest
import torch
from scipy.integrate import quad
from scipy.stats import norm

from sensoralloc.field import plume
from sensoralloc.field.constants import MODEL
from sensoralloc.field.plume_tables import DEPTHS, WANDERS
from sensoralloc.model import pasquill

DENSITY = 0.6785  # kg/m³ of methane at 15 °C and one atmosphere


def flux(paths, from_deg=270.0, *, wander=12.0, spread=1.2, depth=0.07, size=0.0, **more):
    """(n,): ppm m/s from 1 kg/h that leaks 2 m above the origin."""
    paths = torch.as_tensor(paths, dtype=torch.float64)
    new = paths.new_tensor
    form = {"wander": new([wander]), "spread": new([[spread]]), "depth": new([[depth]])}
    return plume.flux(paths, new([[[0, 0, 2]]]), new([[size]]), new([[from_deg]]), **form, **more).flatten()


def points(*xyz):
    return np.repeat(np.reshape(xyz, (-1, 1, 3)), 2, axis=1).astype(float)


@pytest.mark.parametrize(("x", "y", "z"), [(50, 0, 2), (50, 4, 1), (200, -15, 6), (600, 30, 2)])
def test_a_narrow_fan_is_the_gaussian_plume_with_its_reflection(x, y, z):
    wide, tall = np.radians(5) * x, 0.07 * x * (1 + x / 400) ** (1.21 * np.log(0.07 / 0.064) - 0.01)
    kg_m3 = norm.pdf(y, 0, wide) * (norm.pdf(z, 2, tall) + norm.pdf(z, -2, tall)) / 3600
    assert flux(points(x, y, z), wander=5, spread=0).item() == pytest.approx(1e6 * kg_m3 / DENSITY, rel=0.01)


@pytest.mark.parametrize(("radius", "wander"), [(20, 5), (60, 12), (300, 27)])
def test_a_kilogram_an_hour_crosses_a_circle_round_the_source(radius, wander):
    step = radius / 200
    angle, z = np.meshgrid(np.radians(np.arange(360)), (np.arange(150) + 0.5) * step)
    wall = points(np.stack([radius * np.sin(angle), radius * np.cos(angle), z], -1))
    ppm_m3_s = flux(wall, wander=wander).sum().item() * step * radius * np.radians(1)
    assert 1e-6 * ppm_m3_s * DENSITY * 3600 == pytest.approx(1, rel=3e-3)


@pytest.mark.parametrize(("from_deg", "downwind"), [(0, 2), (90, 3), (180, 0), (270, 1)])
def test_gas_goes_with_the_wind(from_deg, downwind):
    seen = flux(points((0, 30, 2), (30, 0, 2), (0, -30, 2), (-30, 0, 2)), from_deg)
    assert seen[downwind] > 1 and seen.sum() - seen[downwind] < 1e-6


@pytest.mark.parametrize("stability", range(6))
def test_near_the_source_the_depth_is_that_of_the_published_curves(stability):
    classes = torch.tensor([float(stability)])
    published = pasquill.spreads(torch.tensor([50.0]), classes)[1]
    assert 50 * plume.typical_depth(classes) == pytest.approx(published, rel=0.1)


BEAMS = {
    "across the plume": [(40, -60, 2), (40, 90, 2)],
    "a metre downwind of the source": [(1, -100, 2), (1, 140, 2)],
    "through the source": [(0, -100, 2), (0, 140, 2)],
    "along the plume": [(-30, 0.3, 2), (200, 0.3, 2)],
    "sloping": [(5, -20, 1), (60, 45, 7)],
    "from the source": [(0.5, 0, 1.5), (80, 10, 1.5)],
    "long and far": [(150, -400, 2), (90, 500, 3)],
}


@pytest.mark.parametrize("beam", BEAMS)
@pytest.mark.parametrize(
    ("shape", "depth", "nodes", "error"),
    [((12, 1.2), MODEL.depth, plume.NODES, 1e-3), ((WANDERS[0], 0.4), DEPTHS[2], plume.NODES, 0.01)],
    ids=["typical", "narrowest"],
)
def test_a_beams_average_is_that_of_adaptive_quadrature(beam, shape, depth, nodes, error):
    (start, end), form = (
        np.array(BEAMS[beam], float),
        {"wander": shape[0], "spread": shape[1], "depth": depth},
    )
    step = end - start
    nearest = np.clip(-start[:2] @ step[:2] / (step[:2] @ step[:2]), 0, 1)
    exact = quad(
        lambda share: flux(points(start + share * step), **form).item(), 0, 1, points=[nearest], epsrel=1e-5
    )[0]
    assert exact > 0.01
    assert flux([BEAMS[beam]], **form, nodes=nodes).item() == pytest.approx(exact, rel=error)
    assert flux([BEAMS[beam][::-1]], **form, nodes=nodes).item() == pytest.approx(exact, rel=error)


def test_points_and_beams_mix_in_any_order():
    paths = np.array([BEAMS["sloping"], *points((30, 2, 2), (70, -9, 3)), BEAMS["across the plume"]], float)
    torch.testing.assert_close(flux(paths), torch.cat([flux(path[None]) for path in paths]))


def test_the_gradient_reaches_both_ends_of_a_beam_and_their_heights():
    beams = torch.tensor([BEAMS["sloping"], BEAMS["across the plume"]], dtype=torch.float64)
    assert torch.autograd.gradcheck(flux, beams.requires_grad_(), atol=1e-6)


def test_a_sensor_on_the_leak_reads_a_finite_value_with_a_finite_gradient():
    on_top = torch.tensor(points(0, 0, 2), requires_grad=True)
    (seen := flux(on_top)).backward()
    assert 0 < seen < 100 and on_top.grad.isfinite().all()
