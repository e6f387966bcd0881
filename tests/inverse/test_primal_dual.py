"""The paper's primal-dual solver, against its formulas written out in NumPy and against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import sensoralloc as sa

SETTINGS = {"noise_std": 0.5, "ridge": 0.8, "lasso": 0.3}


def draw(seed, m=4, p=6):
    rng = np.random.default_rng(seed)
    forward = rng.uniform(0, 1, (m, p)) * (rng.random((m, p)) < 0.6)
    return forward, forward @ (rng.uniform(1, 5, p) * (rng.random(p) < 0.5)) + rng.normal(0, 1, m)


def quadratic(forward, readings, noise_std, ridge, lasso):
    curvature = forward.T @ forward / noise_std**2 + ridge * np.eye(forward.shape[1])
    return curvature, lasso - forward.T @ readings / noise_std**2


def by_scipy(curvature, linear):
    root = np.linalg.cholesky(curvature)
    return nnls(root.T, -np.linalg.solve(root, linear))[0]


@pytest.mark.parametrize("eta", [0.0, 2.0])
@pytest.mark.parametrize("seed", range(4))
def test_steps_follow_proposition_1(seed, eta):
    data, tau, gamma = draw(seed), 0.02, 1.5
    curvature, linear = quadratic(*data, **SETTINGS)
    rates, multipliers = np.full(6, 0.5), np.full(6, eta)
    start = replace(
        sa.PrimalDual(1).solve(*data, **SETTINGS),
        rates=torch.tensor(rates),
        multipliers=torch.tensor(multipliers),
    )
    for _ in range(7):
        push = np.maximum(multipliers - gamma * rates, 0)
        rates = np.maximum(rates - tau * (curvature @ rates + linear - push), 0)
        multipliers = np.maximum(multipliers + tau * (push - multipliers) / gamma, 0)
    result = sa.PrimalDual(7, step_size=tau, penalty=gamma).solve(*data, **SETTINGS, start=start)
    assert_allclose(result.rates, rates, atol=1e-12)
    assert_allclose(result.multipliers, multipliers, atol=1e-12)
    assert_allclose(result.residual, np.minimum(rates, curvature @ rates + linear), atol=1e-11)
    assert start.rates.tolist() == [0.5] * 6


@pytest.mark.parametrize("m", [2, 6, 10])
def test_a_batch_converges_to_scipys_answer_with_idle_multipliers(m):
    cases = [draw(seed, m) for seed in range(12)]
    result = sa.PrimalDual(4000).solve(*map(np.array, zip(*cases, strict=True)), **SETTINGS)
    expected = np.array([by_scipy(*quadratic(*case, **SETTINGS)) for case in cases])
    assert (expected == 0).any()
    assert_allclose(result.rates, expected, atol=1e-8)
    assert result.residual.abs().max() < 1e-8
    assert not result.multipliers.any()


def test_noise_for_each_reading_and_a_centre():
    (forward, readings), std = draw(1), np.array([0.3, 0.5, 1, 2])
    curvature, linear = quadratic(forward / std[:, None], readings / std, 1, 0.8, 0.3)
    result = sa.PrimalDual(4000).solve(forward, readings, noise_std=std, ridge=0.8, lasso=0.3, centre=2)
    assert_allclose(result.rates, by_scipy(curvature, linear - 0.8 * 2), atol=1e-8)


def test_a_warm_start_continues_where_the_last_solve_stopped():
    first = sa.PrimalDual(5).solve(*draw(2), **SETTINGS)
    second = sa.PrimalDual(8).solve(*draw(2), **SETTINGS, start=first)
    assert_allclose(second.rates, sa.PrimalDual(13).solve(*draw(2), **SETTINGS).rates, atol=1e-12)
    assert (second.rates - first.rates).abs().max() > 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_the_gradient_is_proposition_2_at_the_inexact_rates(seed):
    (forward, readings), rng = draw(seed), np.random.default_rng(seed)
    direction = rng.normal(size=forward.shape)
    shift = torch.zeros((), dtype=torch.float64, requires_grad=True)
    moved = torch.tensor(forward) + shift * torch.tensor(direction)
    rates = sa.PrimalDual(10).solve(moved, readings, **SETTINGS).rates
    weights = rng.normal(size=6)
    (rates @ torch.tensor(weights)).backward()

    theta = rates.detach().numpy()
    inverse, active = np.linalg.inv(quadratic(forward, readings, **SETTINGS)[0]), np.eye(6)[theta == 0]
    change = ((direction.T @ forward + forward.T @ direction) @ theta - direction.T @ readings) / 0.5**2
    by_eta = np.linalg.solve(active @ inverse @ active.T, active @ inverse @ change)
    assert shift.grad.item() == pytest.approx(weights @ inverse @ (active.T @ by_eta - change))


def test_the_hypergradient_approaches_the_exact_one():
    problem = sa.examples.line().replace(estimator=sa.ElasticNet(0.01, 0.01))
    sensors, scenarios = [[0, -2000], [900, -2000]], problem.sample(20, 2)
    exact, *rough = (
        sa.hypergradient(problem, sensors, scenarios, solver=solver)[1]
        for solver in (None, sa.PrimalDual(10), sa.PrimalDual(300), sa.PrimalDual(3000))
    )
    few, more, many = (float((each - exact).norm() / exact.norm()) for each in rough)
    assert few > 0.1 > more > 1e-8 > many


def test_float32_and_the_default_device_are_respected():
    forward, readings = (torch.tensor(each, dtype=torch.float32) for each in draw(3))
    with torch.device("meta"):
        rates = sa.PrimalDual(2000).solve(forward, readings, **SETTINGS).rates
    assert rates.dtype == torch.float32
    assert_allclose(rates, by_scipy(*quadratic(*draw(3), **SETTINGS)), atol=1e-3)


@pytest.mark.parametrize("bad", [{"steps": 0}, {"steps": 1.5}, {"step_size": -1}, {"penalty": 0}])
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sa.PrimalDual(**{"steps": 5} | bad)


@pytest.mark.parametrize("start", [-1.0, [1.0, 2.0]])
def test_a_bad_start_is_named(start):
    with pytest.raises(ValueError, match="start"):
        sa.PrimalDual(5).solve(*draw(0), **SETTINGS, start=start)


def test_divergence_is_an_error():
    with pytest.raises(ValueError, match=r"step_size .* diverge"):
        sa.PrimalDual(2000, step_size=10).solve(
            [[1.0, -1.0]], [1.0], noise_std=1, ridge=0.01, start=[1.0, 0.0]
        )
