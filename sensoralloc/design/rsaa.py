"""rSAA, Algorithm 1 of the paper: solve K small sample problems, average their optima, and bound the gap."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.special import ndtri, stdtrit
from torch import Tensor

from sensoralloc import _checks as check
from sensoralloc._checks import Array, Seed
from sensoralloc._running import Progress, Report, reporter, run_jobs
from sensoralloc.design import feasible
from sensoralloc.design.evaluation import evaluate
from sensoralloc.design.feasible import host
from sensoralloc.design.greedy import candidates
from sensoralloc.design.objective import estimate, squared_errors
from sensoralloc.design.steps import Adam, adam_move, step_sizes
from sensoralloc.model.problem import Problem
from sensoralloc.model.region import Box

#: Points of the first grid on a line, local minima that are refined, and refinements to a quarter each.
GRID, BASINS, ZOOMS = 121, 3, 7
#: Layouts that a multi-start search screens, those that it descends from, and its steps.
SCREENED, STARTS, STEPS = 96, 8, 80


@dataclass(frozen=True, eq=False)
class GapCurve:
    """The bounds from the first K runs, for a range of K that ends with all of them."""

    runs: Tensor  #: K
    upper: Tensor  #: on the IMSE of the mean layout of those runs
    lower: Tensor  #: on the least IMSE of any layout


@dataclass(frozen=True, eq=False)
class RepeatedSAA:
    """The result of `rsaa`."""

    sensors: Tensor  #: (n, 2), the mean of the runs' optima after matching their sensors
    best_sensors: Tensor  #: (n, 2), the single run that does best on fresh scenarios
    gap_bound: float  #: bounds IMSE(sensors) - least IMSE with confidence 1 - 2α, if every search was global
    search: (
        str  #: "grid", which is global, or "multistart", which may miss the optimum and so understate the gap
    )
    run_sensors: Tensor  #: (K, n, 2), matched
    run_values: Tensor  #: (K,), each run's own optimal value
    curve: GapCurve
    status: str  #: "finished", or "interrupted" with the runs done so far


def rsaa(
    problem: Problem,
    n_sensors: int,
    *,
    runs: int = 250,
    batch_size: int = 5,
    n_scenarios: int = 10_000,
    alpha: float = 0.025,
    seed: Seed = 0,
    executor: Executor | None = None,
    progress: bool | Report = True,
) -> RepeatedSAA:
    """K = `runs` searches on `batch_size` scenarios each; the upper bound uses `n_scenarios` fresh ones.

    One sensor on a line is searched on a refined grid, anything else from several starts. Runs are batched in
    blocks, which an `executor` may take in parallel with the same result. `progress` is as in `sba`.
    """
    n, total = check.count("n_sensors", n_sensors), check.count("runs", runs, at_least=2)
    size, rng = check.count("batch_size", batch_size), check.generator(seed)
    check.count("n_scenarios", n_scenarios, at_least=2)
    if not 0 < check.number("alpha", alpha) < 0.5:
        raise ValueError(f"alpha must lie between 0 and 0.5, such as 0.025; got {alpha}.")
    region = problem.region
    on_line = isinstance(region, Box) and (region.lower == region.upper).any()
    search = (
        "grid" if n == 1 and on_line and not (problem.min_spacing and len(problem.existing)) else "multistart"
    )
    block = int(np.clip(2**21 // (GRID * size * problem.n_readings(n) * problem.n_sources), 2, 64))
    jobs = [
        (problem, n, min(block, total - done), size, search, rng.spawn(1)[0])
        for done in range(0, total, block)
    ]
    found, status = [], "finished"
    try:
        with reporter(progress, "rSAA") as report:
            for result in run_jobs(_solve_block, jobs, executor):
                found.append(result)
                report(Progress(len(found) / len(jobs), problem.tensor(result[0][0])))
    except KeyboardInterrupt:
        if not found:
            raise
        status = "interrupted"
    layouts, values = (np.concatenate(part) for part in zip(*found, strict=True))

    fresh = problem.sample(min(n_scenarios, 500), n, seed=rng)
    best = layouts[np.argmin([float(squared_errors(problem, layout, fresh).mean()) for layout in layouts])]
    layouts = np.array([each[linear_sum_assignment(cdist(best, each, "sqeuclidean"))[1]] for each in layouts])
    counts = np.unique(np.geomspace(2, len(layouts), 12).round().astype(int))
    means = [feasible.settle(problem, layouts[:k].mean(0), rng) for k in counts]
    scoring_seed = int(rng.integers(2**62))
    scores = [evaluate(problem, mean, n_scenarios=n_scenarios, seed=scoring_seed) for mean in means]
    upper = [score.imse + ndtri(1 - alpha) * score.stderr for score in scores]
    lower = [
        values[:k].mean() - stdtrit(k - 1, 1 - alpha) * values[:k].std(ddof=1) / np.sqrt(k) for k in counts
    ]
    tensor = problem.tensor
    curve = GapCurve(tensor(counts).long(), tensor(upper), tensor(lower))
    gap = float(upper[-1] - lower[-1])
    return RepeatedSAA(
        tensor(means[-1]), tensor(best), gap, search, tensor(layouts), tensor(values), curve, status
    )


def _solve_block(
    problem: Problem, n_sensors: int, runs: int, batch_size: int, search: str, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The optima (runs, n, 2) and optimal values (runs,) of some sample problems, solved side by side."""
    scenarios = problem.sample(runs * batch_size, n_sensors, seed=rng)
    scenarios = scenarios.map(lambda field: field.unflatten(0, (runs, batch_size)))

    def objective(layouts: Tensor) -> Tensor:
        """Tries (T, runs, n, 2), each on its own run's scenarios, give (T, runs)."""
        return (estimate(problem, layouts, scenarios) - scenarios.rates).square().sum(-1).mean(-1)

    if search == "grid":
        layouts, values = _grid(problem, objective, runs)
    else:
        layouts, values = _multistart(problem, objective, runs, n_sensors, rng)
    return layouts[values.argmin(0), np.arange(runs)], values.min(0)


def _grid(problem: Problem, objective: Callable[[Tensor], Tensor], runs: int) -> tuple[Array, Array]:
    """Zoom in on the deepest local minima of a grid along the line."""

    def layouts(along: Array) -> Array:
        region = problem.region
        return region.project(region.lower + along[..., None, None] * (region.upper - region.lower))

    along = np.tile(np.linspace(0, 1, GRID)[:, None], runs)
    values = np.pad(host(objective(problem.tensor(layouts(along)))), [(1, 1), (0, 0)], constant_values=np.inf)
    minima = np.where((values[1:-1] <= values[:-2]) & (values[1:-1] <= values[2:]), values[1:-1], np.inf)
    along = np.take_along_axis(along, minima.argsort(0)[:BASINS], 0)
    for zoom in range(ZOOMS):
        tries = along + np.linspace(-1, 1, 9)[:, None, None] / (GRID - 1) / 4**zoom
        values = host(objective(problem.tensor(layouts(tries))))
        along = np.take_along_axis(tries, values.argmin(0)[None], 0)[0]
    return layouts(along), values.min(0)


@torch.enable_grad()
def _multistart(
    problem: Problem,
    objective: Callable[[Tensor], Tensor],
    runs: int,
    n_sensors: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Descend from each run's most promising random layouts, keeping the best point of every descent."""
    places = candidates(problem, 1000, rng)
    drawn = np.array([feasible.settle(problem, rng.choice(places, n_sensors), rng) for _ in range(SCREENED)])
    layouts = drawn[host(objective(problem.tensor(drawn[:, None]))).argsort(0)[:STARTS]]
    best, lowest, adam = layouts, np.full((STARTS, runs), np.inf), Adam(problem.tensor(layouts))
    for size in step_sizes("adam", None, STEPS):
        sensors = problem.tensor(layouts).requires_grad_()
        values = objective(sensors)
        (gradient,) = torch.autograd.grad(values.sum(), sensors)
        best = np.where((host(values) < lowest)[..., None, None], layouts, best)
        lowest = np.minimum(lowest, host(values))
        layouts = adam_move(problem, adam, layouts, gradient, size)
    return best, lowest
