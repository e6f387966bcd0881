"""`place`: a greedy start, SBA, and rounds of re-seating sensors to escape local optima."""

from concurrent.futures import Executor
from dataclasses import dataclass

from torch import Tensor

from sensoralloc import _checks as check
from sensoralloc._checks import Seed
from sensoralloc._running import Report
from sensoralloc.design.greedy import greedy
from sensoralloc.design.sba import sba
from sensoralloc.model.estimator import ElasticNet
from sensoralloc.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Layout:
    """The result of `place`."""

    sensors: Tensor  #: (n, 2), the new sensors
    estimator: ElasticNet  #: the problem's, or the tuned one
    status: str  #: "finished", or "interrupted" with the best layout so far


def place(
    problem: Problem,
    n_sensors: int,
    *,
    effort: float = 1.0,
    tries: int = 1,
    tune_estimator: bool = False,
    seed: Seed = 0,
    executor: Executor | None = None,
    progress: bool | Report = True,
) -> Layout:
    """The best layout of `n_sensors` that the package can find. `effort` scales the time spent."""
    rng = check.generator(seed)
    run = sba(
        problem,
        greedy(problem, n_sensors, rng),
        steps=max(20, int(400 * effort)),
        batch_size=32,
        tune_estimator=tune_estimator,
        seed=rng,
        progress=progress,
    )
    return Layout(run.sensors, run.estimator, run.status)
