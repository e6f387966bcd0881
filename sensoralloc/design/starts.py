"""Starting layouts (the paper's section 4.2). Each method is `(problem, n_sensors, rng) -> (n, 2)`."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.cluster.vq import kmeans, vq
from scipy.linalg import qr
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from torch import Tensor

from sensoralloc import _checks as check
from sensoralloc._checks import Array, Seed
from sensoralloc.design import feasible
from sensoralloc.design.feasible import host
from sensoralloc.design.gaussian_risk import a_optimal
from sensoralloc.design.greedy import greedy
from sensoralloc.design.objective import chunks
from sensoralloc.model.problem import Problem


@torch.no_grad()
def _fields(problem: Problem, size: int, n_fields: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Allowed places (c, 2), and simulated concentrations there (n_fields, c)."""
    places = np.unique(problem.region.sample(size, rng), axis=0)
    single = problem.replace(winds_per_scenario=1, existing=None)
    scenarios, spots = single.sample(n_fields, 0, seed=rng), problem.tensor(places)
    parts = (scenarios[part] for part in chunks(single, spots, n_fields))
    fields = [single.forward(spots, part.winds) @ part.rates[..., None] for part in parts]
    return places, host(torch.cat(fields)[..., 0])


def _gas(problem: Problem, n_sensors: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Places, the mean concentration there as shares of one, and `n_sensors` places drawn by those shares."""
    places, fields = _fields(problem, max(1500, 10 * n_sensors), 64, rng)
    weights = fields.mean(0) + 1e-9 * (fields.mean() or 1)
    weights /= weights.sum()
    return places, weights, rng.choice(places, n_sensors, replace=n_sensors > len(places), p=weights)


def uniform(problem: Problem, n_sensors: int, rng: np.random.Generator) -> Array:
    """Anywhere in the region."""
    return problem.region.sample(n_sensors, rng)


def k_means(problem: Problem, n_sensors: int, rng: np.random.Generator) -> Array:
    """The centres of k clusters of points drawn in proportion to the mean concentration."""
    places, weights, _ = _gas(problem, n_sensors, rng)
    size = feasible.extent(problem) or 1  # SciPy's stopping rule is absolute
    cloud = rng.choice(places, 2 * max(len(places), n_sensors), p=weights) / size
    centres = kmeans(cloud, n_sensors, iter=5, rng=rng)[0]
    while len(centres) < n_sensors:  # SciPy drops a cluster that runs empty
        centres = np.concatenate([centres, cloud[vq(cloud, centres)[1].argmax()][None]])
    return centres * size


def support_points(problem: Problem, n_sensors: int, rng: np.random.Generator) -> Array:
    """The points nearest in energy distance to the mean concentration (Mak and Joseph, 2018).

    Each step is their convex-concave update: the gas attracts a point and the other points repel it.
    """
    places, weights, points = _gas(problem, n_sensors, rng)
    tiny = 1e-9 * (feasible.extent(problem) or 1)
    points = points + rng.normal(0, 1e7 * tiny, points.shape)
    for _ in range(200):
        pull = weights / (cdist(points, places) + tiny)
        push = ((points[:, None] - points) / (cdist(points, points) + tiny)[..., None]).mean(1)
        points = (pull @ places + push) / pull.sum(1, keepdims=True)
    return points


@torch.enable_grad()
def sparse_gp(problem: Problem, n_sensors: int, rng: np.random.Generator) -> Array:
    """The inducing points of a sparse Gaussian process (after Jakkala and Akella, 2023).

    The kernel is Gibbs's non-stationary one. Its log length scale and log amplitude are interpolated from a
    4 × 4 grid and fitted to simulated fields by marginal likelihood; the amplitude tells it where the air is
    clean. The inducing points then maximise the variational bound on unlabelled places, with the labels set
    to zero.
    """
    places, fields = _fields(problem, max(300, 6 * n_sensors), 32, rng)
    lower, size = problem.region.lower, feasible.extent(problem) or 1
    x, top = torch.from_numpy((places - lower) / size), (problem.region.upper - lower) / size
    labels = torch.from_numpy(fields / (np.sqrt(np.mean(fields**2)) or 1)).T
    knots = torch.from_numpy(np.stack(np.meshgrid(*np.linspace(0, top, 4).T), -1).reshape(-1, 2))

    def local(z: Tensor, logs: Tensor) -> Tensor:
        """The length scale and the amplitude at each point, (2, k)."""
        return ((-((z[:, None] - knots) ** 2).sum(-1) / 0.03).softmax(1) @ logs.reshape(2, -1).T).exp().T

    def kernel(a: Tensor, b: Tensor, logs: Tensor) -> Tensor:
        (la, va), (lb, vb) = local(a, logs), local(b, logs)
        total = la[:, None] ** 2 + lb**2
        squared = (a**2).sum(1)[:, None] + (b**2).sum(1) - 2 * a @ b.T
        return torch.outer(2 * la * va, lb * vb) / total * (-squared / total).exp()

    def factor(matrix: Tensor, jitter: Tensor | float) -> Tensor:
        return torch.linalg.cholesky(matrix + jitter * torch.eye(len(matrix), dtype=x.dtype, device=x.device))

    def misfit(theta: Tensor) -> Tensor:
        root = factor(kernel(x, x, theta[1:]), theta[0].exp())
        return (
            root.diagonal().log().sum()
            + torch.linalg.solve_triangular(root, labels, upper=False).square().mean(1).sum() / 2
        )

    theta = _minimise(misfit, np.repeat([-2.5, 0.0], [17, 16]), [(-5, 0)] * 17 + [(-3, 2)] * 16, 15)
    noise, logs = float(np.exp(theta[0])), torch.from_numpy(theta[1:])

    def negative_bound(flat: Tensor) -> Tensor:
        z = flat.reshape(-1, 2)
        root = torch.linalg.solve_triangular(
            factor(kernel(z, z, logs), 1e-6), kernel(z, x, logs), upper=False
        )
        return factor(root @ root.T, noise).diagonal().log().sum() - root.square().sum() / (2 * noise)

    begin = (_gas(problem, n_sensors, rng)[2] - lower) / size
    return lower + size * _minimise(
        negative_bound, begin.ravel(), [(0, t) for t in top] * n_sensors, 60
    ).reshape(-1, 2)


def _minimise(
    loss: Callable[[Tensor], Tensor], start: Array, bounds: list[tuple[int, float]], steps: int
) -> Array:
    def with_gradient(values: Array) -> tuple[float, Array]:
        leaf = torch.from_numpy(values).requires_grad_()
        value = loss(leaf)
        return value.item(), torch.autograd.grad(value, leaf)[0].numpy()

    return minimize(
        with_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": steps}
    ).x


def sspor(problem: Problem, n_sensors: int, rng: np.random.Generator) -> Array:
    """The places that best rebuild a field: QR pivots of its leading singular vectors (Manohar et al., 2018)."""
    places, fields = _fields(problem, max(1500, 10 * n_sensors), max(200, 2 * n_sensors), rng)
    modes = np.linalg.svd(fields, full_matrices=False)[2][:n_sensors]
    return places[np.resize(qr(modes, mode="r", pivoting=True)[1], n_sensors)]


METHODS: dict[str, Callable[[Problem, int, np.random.Generator], Array]] = {
    "random": uniform,
    "kmeans": k_means,
    "support_points": support_points,
    "sparse_gp": sparse_gp,
    "sspor": sspor,
    "a_optimal": a_optimal,
    "greedy": greedy,
}


def starting_layout(problem: Problem, n_sensors: int, *, method: str = "greedy", seed: Seed = 0) -> Tensor:
    """An allowed layout (n, 2) for `sba` to start from.

    `method` is "random", "kmeans", "support_points", "sparse_gp", "sspor", "a_optimal" or "greedy".
    """
    check.choice("method", method, tuple(METHODS))
    rng = check.generator(seed)
    return problem.tensor(
        feasible.settle(problem, METHODS[method](problem, check.count("n_sensors", n_sensors), rng), rng)
    )
