"""Each starting layout is checked against its own definition, worked out another way."""

import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist
from scipy.stats import multivariate_normal

import sensoralloc as sa
from sensoralloc.design import sparse_gp, starts

TEN = sa.examples.ten_sources()


def start(method, n=5, problem=TEN, seed=0):
    return sa.starting_layout(problem, n, method=method, seed=seed).numpy()


@pytest.fixture(scope="module")
def gas():
    """A grid, and the share of the mean concentration on each of its cells."""
    side = np.linspace(-24.5, 24.5, 50)
    grid = np.stack(np.meshgrid(side, side), -1).reshape(-1, 2)
    scenarios = TEN.sample(300, 0, seed=9)
    mean = torch.einsum("bcp,bp->c", TEN.forward(grid, scenarios.winds), scenarios.rates).numpy()
    return grid, mean / mean.sum()


@pytest.mark.parametrize("method", starts.METHODS)
def test_a_start_is_allowed_and_fixed_by_its_seed(method):
    problem = TEN.replace(min_spacing=6, existing=[(0, -15)], region=sa.Box((-20, -22), (15, 5)))
    state = torch.get_rng_state()
    layout = start(method, 4, problem)
    assert layout.shape == (4, 2)
    assert problem.region.contains(layout).all()
    assert pdist(np.vstack([layout, [0, -15]])).min() >= 6
    with torch.no_grad(), torch.device("meta"):
        np.testing.assert_array_equal(start(method, 4, problem), layout)
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("method", starts.METHODS)
@pytest.mark.parametrize(
    "problem",
    [
        sa.examples.line(),
        TEN.replace(region=sa.Box((-5, 60), (5, 70))),
        TEN.replace(region=sa.Box((0, -20), (0, -20)), dtype=torch.float32),
    ],
    ids=["a line", "clean air", "one point"],
)
def test_a_start_copes_with_a_poor_region(method, problem):
    layout = start(method, 3, problem)
    assert layout.shape == (3, 2)
    assert problem.region.contains(layout).all()


@pytest.mark.parametrize("method", sorted(set(starts.METHODS) - {"random"}))
def test_a_start_beats_most_random_layouts(method):
    problem = sa.examples.random_site(20, seed=3)
    layouts = [start(method, 10, problem), *np.random.default_rng(0).uniform(-25, 25, (20, 10, 2))]
    ours, *others = sa.squared_errors(problem, np.array(layouts), problem.sample(200, 10)).mean(-1)
    assert ours < np.quantile(others, 0.25)


def test_k_means_centres_are_the_centroids_of_the_gas_nearest_to_them(gas):
    grid, shares = gas
    centres = start("kmeans")
    nearest = cdist(grid, centres).argmin(1)
    centroids = [np.average(grid[nearest == k], axis=0, weights=shares[nearest == k]) for k in range(5)]
    np.testing.assert_allclose(centres, centroids, atol=2)


def test_support_points_minimise_the_energy_distance(gas, monkeypatch):
    grid, shares = gas
    rival = start("kmeans")
    monkeypatch.setattr(starts, "_gas", lambda *_: (grid, shares, rival))

    def energy(flat):
        points = flat.reshape(-1, 2)
        return 2 * (cdist(points, grid) @ shares).mean() - cdist(points, points).mean() - spread

    spread = shares @ cdist(grid, grid) @ shares
    ours = start("support_points").ravel()
    best = min(minimize(energy, begin).fun for begin in (ours, start("random").ravel()))
    assert energy(ours) < 1.01 * best
    assert energy(ours) < 0.95 * energy(rival)


def test_one_support_point_is_the_spatial_median(gas):
    grid, shares = gas
    median = minimize(lambda point: cdist([point], grid)[0] @ shares, [0, 0]).x
    np.testing.assert_allclose(start("support_points", 1)[0], median, atol=1.5)


def test_sspor_takes_the_place_that_adds_most_volume_at_each_turn(monkeypatch):
    rng = np.random.default_rng(0)
    places, fields = rng.uniform(-25, 25, (60, 2)), rng.normal(size=(30, 60))
    monkeypatch.setattr(starts, "_fields", lambda *_: (places, fields))
    modes, chosen = np.linalg.eigh(fields.T @ fields)[1][:, -5:], []
    for _ in range(5):
        volumes = [np.linalg.det(modes[[*chosen, k]] @ modes[[*chosen, k]].T) for k in range(60)]
        chosen.append(np.argmax(volumes))
    np.testing.assert_array_equal(start("sspor"), places[chosen])


def test_the_a_optimal_start_has_the_smallest_posterior_variance():
    winds = TEN.sample(500, 0, seed=4).winds

    def variance(method):
        forward = TEN.forward(start(method), winds).numpy() / 0.01
        return np.linalg.inv(forward.transpose(0, 2, 1) @ forward + 0.01 * np.eye(10)).trace(0, 1, 2).mean()

    assert variance("a_optimal") < min(map(variance, ["random", "kmeans", "support_points", "sspor"]))


def test_the_first_greedy_sensor_is_nearly_the_best_single_sensor():
    side = np.linspace(-25, 25, 21)
    grid = np.stack(np.meshgrid(side, side), -1).reshape(-1, 1, 2)
    errors = sa.squared_errors(TEN, np.vstack([start("greedy", 1)[None], grid]), TEN.sample(300, 1)).mean(-1)
    assert errors[0] < 1.05 * errors[1:].min()


@pytest.fixture
def kernel():
    rng = np.random.default_rng(0)
    logs = rng.normal([[-1.5], [0]], 0.4, (2, 30))
    return sparse_gp.Gibbs(*map(torch.tensor, (rng.random((30, 2)), logs, np.float64(0.2))))


def test_the_gibbs_kernel_is_the_overlap_of_two_bumps(kernel):
    points = torch.tensor([[0.3, 0.4], [0.5, 0.45], [0.6, 0.7]], dtype=torch.float64)
    lengths, amplitudes = kernel.local(points).numpy()
    side = np.linspace(-2, 3, 400)
    grid = np.stack(np.meshgrid(side, side), -1).reshape(-1, 2)
    bumps = np.exp(-cdist(grid, points, "sqeuclidean") / lengths**2)
    bumps *= amplitudes / np.linalg.norm(bumps, axis=0)
    np.testing.assert_allclose(kernel(points, points), bumps.T @ bumps, rtol=1e-6)


def test_the_bound_is_the_variational_bound_up_to_a_constant(kernel):
    rng = np.random.default_rng(1)
    x = torch.tensor(rng.random((40, 2)))

    def gap(z):
        explained = (kernel(x, z) @ kernel(z, z).inverse() @ kernel(z, x)).numpy()
        likelihood = multivariate_normal(cov=explained + 0.2 * np.eye(40)).logpdf(np.zeros(40))
        full = likelihood - np.trace(kernel(x, x).numpy() - explained) / (2 * 0.2)
        return full - sparse_gp.bound(kernel, z, x).item()

    assert np.ptp([gap(torch.tensor(rng.random((4, 2)))) for _ in range(5)]) < 0.01


def test_inducing_points_crowd_where_the_field_is_rough():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 0.7, (200, 2))
    warped = np.where(places[:, :1] < 0.35, places / 0.07, places + 100)  # rough west, smooth east
    covariance = np.exp(-cdist(warped, warped, "sqeuclidean") / 2) + 0.1 * np.eye(200)
    kernel = sparse_gp.fit_kernel(places, rng.multivariate_normal(np.zeros(200), covariance, 100))
    west, east = kernel.local(torch.tensor([[0.15, 0.35], [0.55, 0.35]], dtype=torch.float64))[0]
    assert west == pytest.approx(0.07, rel=0.3)
    assert east > 3 * west
    assert (sparse_gp.inducing_points(kernel, places, places[:10])[:, 0] < 0.35).sum() >= 7


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match=r"method.*kmeans"):
        start("k-means")
    with pytest.raises(ValueError, match="n_sensors"):
        start("kmeans", 0)
