"""The score against a plain NumPy simulation and quadrature, and the gradient against finite differences."""

import numpy as np
import pytest
import torch
from scipy import optimize, stats

import sensoralloc as sa
from sensoralloc.design import objective
from sensoralloc.design.greedy import LinearRisk, candidates

LAYOUT = np.array([(8, -12), (-10, -7), (15, -12), (20, 2), (0, -7)], dtype=float)
TEN = sa.examples.ten_sources()
VARIANTS = {
    "paper": TEN,
    "sparse": TEN.replace(prior=sa.SparseLeaks(0.3, TEN.prior)),
    "more readings than sources": TEN.replace(winds_per_scenario=3, existing=[(0, -20)]),
    "field": TEN.replace(
        dispersion=sa.GaussianPlume("B", initial_spread=1),
        sensor_height=1.5,
        model_error=sa.ModelError(direction_std=5, amplitude_std=0.3),
        estimator=sa.ElasticNet(0.01, 0.01, centre=20, relative_error=0.3),
    ),
}


def test_evaluate_agrees_with_a_simulation_that_shares_no_code():
    rng, errors = np.random.default_rng(5), []
    mean = np.array([8, 10, 9, 8, 10, 9, 8, 10, 9, 10])
    prior = stats.truncnorm(-mean / 20, np.inf, mean, 20)
    offset = LAYOUT[:, None] - TEN.sources.numpy()
    for rates in prior.rvs((6000, 10), random_state=rng):
        speed, angle = rng.uniform(1, 2), np.radians(rng.uniform(-45, 45))
        along, across = offset @ [-np.sin(angle), -np.cos(angle)], offset @ [np.cos(angle), -np.sin(angle)]
        x = np.where(along > 0, along, np.inf)
        forward = np.exp(-speed * (across**2 + 4) / (1.6 * x)) / (0.8 * np.pi * x)
        readings = forward @ rates + rng.normal(0, 0.01, 5)
        estimate = optimize.nnls(
            np.vstack([100 * forward, 0.1 * np.eye(10)]), [*100 * readings, *[-0.1] * 10]
        )
        errors.append(((estimate[0] - rates) ** 2).sum())
    score = sa.evaluate(TEN, LAYOUT, n_scenarios=6000)
    assert score.imse == pytest.approx(np.mean(errors), abs=3 * np.hypot(score.stderr, stats.sem(errors)))
    assert score.stderr == pytest.approx(stats.sem(errors), rel=0.1)
    assert score.baseline == pytest.approx(prior.var().sum())


def test_example_one_has_its_known_error():
    score = sa.evaluate(sa.examples.line(), [(450.71, -2000)], n_scenarios=50_000)
    assert score.imse == pytest.approx(304.8, abs=0.05 + 3 * score.stderr)


@pytest.mark.parametrize("problem", VARIANTS.values(), ids=VARIANTS)
def test_hypergradient_matches_finite_differences(problem):
    scenarios = problem.sample(20, 5, seed=2)
    value, gradient = sa.hypergradient(problem, LAYOUT, scenarios)
    shifts = 1e-6 * np.eye(10).reshape(10, 5, 2)
    above, below = (sa.squared_errors(problem, LAYOUT + s, scenarios).mean(-1) for s in (shifts, -shifts))
    torch.testing.assert_close(gradient.flatten(), (above - below) / 2e-6, rtol=1e-5, atol=1e-4)
    assert value == pytest.approx(above.mean().item(), rel=1e-5)


def test_stacks_and_chunks_change_nothing(monkeypatch):
    scenarios = TEN.sample(30, 5)
    alone = sa.hypergradient(TEN, LAYOUT, scenarios)
    monkeypatch.setattr(objective, "CHUNK", 700)
    stacked = sa.hypergradient(TEN, [LAYOUT + 1, LAYOUT], scenarios)
    torch.testing.assert_close([part[1] for part in stacked], list(alone))


def test_the_size_of_a_solve_does_not_grow_with_the_scenarios():
    sizes = []

    def watched(geometry):
        sizes.append(geometry.downwind.numel())
        return TEN.dispersion(geometry)

    sa.evaluate(TEN.replace(dispersion=watched), LAYOUT, n_scenarios=20_000)
    assert sum(sizes) == 20_000 * 50 and max(sizes) <= 1024 * 50


def test_stratified_batches_are_unbiased_and_steadier():
    means = {}
    for stratified in (False, True):
        stream = objective.batches(TEN, 1, 16, np.random.default_rng(0), stratified=stratified)
        means[stratified] = np.array([next(stream).winds.from_deg.square().mean() for _ in range(640)])
    assert means[True].mean() == pytest.approx(45**2 / 3, rel=0.03)
    assert means[True].std() < means[False].std() / 2


def test_gaussian_risk_is_the_error_of_the_posterior_mean():
    rng, scenarios = np.random.default_rng(0), TEN.sample(8000, 5, seed=1)
    forward, rates = TEN.forward(LAYOUT, scenarios.winds), torch.from_numpy(rng.normal(9, 4, (8000, 10)))
    readings = torch.einsum("bmp,bp->bm", forward, rates) + scenarios.noise
    mean = sa.gaussian_posterior(forward, readings, noise_std=0.01, prior_mean=9, prior_std=4).mean
    risk = sa.gaussian_risk(TEN, LAYOUT, prior_std=4, n_scenarios=8000, seed=1)
    assert risk == pytest.approx((mean - rates).square().sum(-1).mean().item(), rel=0.02)


@pytest.mark.parametrize("n_winds", [1, 3])
def test_rank_updates_match_solving_afresh(n_winds):
    problem = TEN.replace(winds_per_scenario=n_winds, existing=[(0, -20)])
    risk = LinearRisk(problem, 400, np.random.default_rng(0))

    def afresh(layout):
        matrix = problem.forward(layout, risk.scenarios.winds) / 0.01
        gain = torch.linalg.solve(matrix.mT @ matrix + 0.01 * torch.eye(10), matrix.mT)
        bias = gain @ matrix @ risk.rates - risk.rates
        return float((bias.square().sum(1).mean(1) + gain.square().sum((1, 2))).mean())

    losses = [afresh(np.delete(LAYOUT, index, axis=0)) - afresh(LAYOUT) for index in range(5)]
    np.testing.assert_allclose(risk.losses(LAYOUT), losses, rtol=0.05)
    gains = [afresh(LAYOUT[:2]) - afresh([*LAYOUT[:2], place]) for place in LAYOUT[2:]]
    np.testing.assert_allclose(risk.gains(LAYOUT[:2], LAYOUT[2:]), gains, rtol=0.05)


def test_most_candidate_places_lie_in_the_plume():
    problem = sa.examples.plume_site([(0, 0)], 9).replace(wind=sa.FixedWind(2, 60))
    places = candidates(problem, 200, np.random.default_rng(0))
    readings = problem.forward(places, problem.sample(1, 0).winds)
    assert (readings > 1e-3).double().mean() > 0.6
