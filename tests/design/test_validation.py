import math

import numpy as np
import pytest
import torch
from scipy.optimize import nnls

import sensoralloc as sa

SENSORS = [(-12, 8), (6, 9), (-8, -14), (12, -19)]


def validation(rates, estimates):
    return sa.Validation(*(torch.tensor(each, dtype=torch.float64) for each in (rates, estimates)))


def test_every_measure_on_a_worked_example():
    result = validation([[10, 0, 4], [20, 0, 2]], [[15, 3, 0], [15, 0, 4]])
    assert result.source_mse.tolist() == [25, 4.5, 10]
    assert result.relative_error == pytest.approx(19 / 36)
    assert result.mape == pytest.approx((0.5 + 1 + 0.25 + 1) / 4)
    assert result.median_ape == pytest.approx(0.75)
    assert result.mape_of_means == pytest.approx((0 + 1 / 3) / 2)
    assert (result.precision(1), result.recall(1)) == (3 / 4, 3 / 4)
    assert (result.precision(4), result.recall(4)) == (1, 2 / 4)


def test_a_ratio_that_nothing_defines_is_nan():
    quiet = validation([[0, 0], [0, 0]], [[1, 0], [0, 0]])
    undefined = [quiet.relative_error, quiet.mape, quiet.median_ape, quiet.mape_of_means, quiet.recall(0)]
    assert all(map(math.isnan, [*undefined, quiet.precision(2)]))
    assert quiet.precision(0) == 0


@pytest.mark.parametrize("seed", range(3))
def test_sources_add_up_to_the_imse_and_recall_falls_with_the_threshold(seed):
    problem = sa.examples.random_site(8, leak_probability=0.3, seed=seed)
    result = sa.validate(problem, SENSORS, n_scenarios=1100, seed=seed)
    assert result.rates.shape == result.estimates.shape == (1100, 8)
    score = sa.evaluate(problem, SENSORS, n_scenarios=1100, seed=seed)
    assert result.source_mse.sum().item() == pytest.approx(score.imse)
    assert (np.diff([result.recall(threshold) for threshold in (0, 1, 5, 20)]) < 0).all()


def test_estimates_are_those_of_scipy():
    problem = sa.examples.ten_sources().replace(wind=sa.FixedWind(1.5, 0), noise=sa.GaussianNoise(1e-8))
    problem = problem.replace(estimator=sa.ElasticNet(1e10))
    result = sa.validate(problem, SENSORS, n_scenarios=5)
    forward = problem.forward(SENSORS, problem.sample(1, 0).winds)[0].numpy()
    for rates, estimates in zip(result.rates.numpy(), result.estimates, strict=True):
        expected = nnls(np.vstack([forward, 1e-3 * np.eye(10)]), np.r_[forward @ rates, np.zeros(10)])[0]
        np.testing.assert_allclose(estimates, expected, atol=1e-3)


def test_a_blind_layout_misses_everything():
    result = sa.validate(sa.examples.ten_sources(), [(0, 60)], n_scenarios=50)
    assert result.relative_error == result.mape == result.median_ape == result.mape_of_means == 1
    assert result.recall(0) == 0


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="threshold"):
        validation([[1]], [[1]]).recall(-1)
    with pytest.raises(ValueError, match="sensors"):
        sa.validate(sa.examples.ten_sources(), [(0, math.nan)])
