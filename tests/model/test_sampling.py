"""Priors, winds and model error against SciPy and their own definitions, and a problem's checks."""

import numpy as np
import pytest
import torch
from scipy import stats

import sensoralloc as sa


@pytest.mark.parametrize(
    ("prior", "exact"),
    [
        (sa.TruncatedNormal(9, 20), stats.truncnorm(-9 / 20, np.inf, 9, 20)),
        (sa.TruncatedNormal(-12, 1), stats.truncnorm(12, np.inf, -12, 1)),
        (sa.LogNormal(2, 0.7), stats.lognorm(0.7, scale=2)),
    ],
)
def test_priors_follow_scipy(prior, exact):
    assert stats.kstest(prior.sample(5000, 1, np.random.default_rng(0))[:, 0], exact.cdf).pvalue > 0.01
    np.testing.assert_allclose(np.ravel(prior.moments(1)), exact.stats(), rtol=1e-6)


def test_sparse_leaks_have_their_stated_chance_and_moments():
    prior = sa.SparseLeaks([0, 0.2, 1], sa.LogNormal([1, 2, 3], 0.5))
    rates = prior.sample(200_000, 3, np.random.default_rng(0))
    np.testing.assert_allclose((rates > 0).mean(0), [0, 0.2, 1], atol=0.005)
    np.testing.assert_allclose([rates.mean(0), rates.var(0)], prior.moments(3), rtol=0.03)


def test_a_sector_runs_clockwise_across_north():
    winds = sa.WindSector((1, 2), (315, 45)).sample(4000, 1, np.random.default_rng(0))
    assert stats.kstest((winds.from_deg[:, 0] + 45) % 360, stats.uniform(0, 90).cdf).pvalue > 0.01
    assert stats.kstest(winds.speed[:, 0], stats.uniform(1, 1).cdf).pvalue > 0.01


def test_a_record_gives_consecutive_rows_from_the_allowed_starts():
    record = sa.WindRecord(np.arange(1, 11), np.arange(10) * 10, starts=[0, 5, 9])
    winds = record.sample(50, 3, np.random.default_rng(0))
    assert winds.speed.unique(dim=0).tolist() == [[1, 2, 3], [6, 7, 8]]
    assert torch.equal(winds.from_deg, (winds.speed - 1) * 10)
    with pytest.raises(ValueError, match="Lower winds_per_scenario"):
        record.sample(1, 11, np.random.default_rng(0))


def test_model_error_changes_the_readings_and_not_the_matrix():
    perfect = sa.examples.ten_sources().replace(winds_per_scenario=2)
    flawed = perfect.replace(model_error=sa.ModelError(direction_std=8, amplitude_std=0.4))
    scenarios, sensors = flawed.sample(20_000, 2), [(0, -20), (9, -20)]
    assert (scenarios.actual_winds.from_deg - scenarios.winds.from_deg).std() == pytest.approx(8, rel=0.02)
    assert scenarios.gains.mean() == pytest.approx(1, abs=0.01)
    assert scenarios.gains.log().std() == pytest.approx(0.4, abs=0.01)
    forward, readings = flawed.observe(sensors, some := scenarios[:5])
    assert torch.equal(forward, perfect.forward(sensors, some.winds))
    signal = torch.einsum("bmp,bp->bm", perfect.forward(sensors, some.actual_winds), some.rates)
    torch.testing.assert_close(readings, signal * some.gains + some.noise)


def test_readings_are_ordered_by_wind_with_existing_sensors_last():
    base = sa.examples.ten_sources()
    problem = base.replace(winds_per_scenario=2, existing=[(5, -20)], existing_heights=3)
    winds = problem.sample(4, 1).winds
    second = winds.map(lambda field: field[:, 1:])
    forward = problem.forward([(-3, -9)], winds)
    torch.testing.assert_close(forward[:, 2:3], base.forward([(-3, -9)], second))
    torch.testing.assert_close(forward[:, 3:], base.replace(sensor_height=3).forward([(5, -20)], second))


def test_a_common_height_carries_over_to_other_sources():
    problem = sa.examples.plume_site([(0, 0), (1, 1)], 9)
    other = problem.replace(sources=[(0, 0), (1, 1), (2, 2)], prior=sa.FixedRates(1))
    assert other.source_heights.tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda p: p.replace(sources=[[0, np.nan]]), "sources holds NaN"),
        (lambda p: p.replace(sources=[1, 2, 3]), r"sources must have shape \(n, 2\)"),
        (lambda p: p.replace(source_heights=[1, 2]), "source_heights must be one number or one for each"),
        (lambda p: p.replace(prior=sa.FixedRates([1, 2])), "rates must be one number or one for each"),
        (lambda p: p.replace(noise=0.1), "noise must be a part such as GaussianNoise"),
        (lambda p: p.replace(device="cuda:99"), "device 'cuda:99' is not available.*device='cpu'"),
        (lambda p: sa.GaussianNoise(-1), "std must be greater than 0"),
        (lambda p: sa.WindRecord([2, 0], [0, 0]), "Remove the calms"),
        (lambda p: sa.SparseLeaks(15, p.prior), "Write 15% as 0.15"),
        (lambda p: sa.GaussianPlume("G"), "stability must be one of"),
        (lambda p: sa.Box((1, 1), (0, 0)), "lower must be"),
        (lambda p: sa.evaluate(p, []), "sensors is empty"),
        (lambda p: sa.evaluate(p, [[0, np.inf]]), "sensors holds NaN"),
        (lambda p: sa.evaluate(p.replace(estimator=sa.ElasticNet(0)), [[0, 0]]), "ridge is 0"),
        (lambda p: sa.place(p.replace(estimator=sa.ElasticNet(0)), 2), "ridge is 0"),
        (lambda p: sa.place(p, 0), "n_sensors must be a whole number of at least 1"),
        (lambda p: sa.place(p, 10**6), "n_sensors must be at most"),
        (lambda p: sa.place(p, 2, effort=0), "effort must be greater than 0"),
        (lambda p: sa.place(p, 2, seed=-1), "seed must be"),
        (lambda p: sa.place(p, 2, executor="dask"), "executor must be"),
        (lambda p: sa.place(p.replace(min_spacing=100), 2), "Lower n_sensors or min_spacing"),
        (lambda p: sa.sba(p, [[0, 0]], schedule="constant"), "needs a step_size"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make(sa.examples.ten_sources())
