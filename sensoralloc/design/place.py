"""`place`: greedy starts, SBA, and rounds of re-seating sensors to escape local optima.

A small population of layouts descends together on shared scenarios and is ranked on fresh ones. The best
survive, and the others make way for neighbours of the best. A last, finer descent polishes the winners.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from sensoralloc import _checks as check
from sensoralloc._checks import Seed
from sensoralloc._running import Progress, Report, reporter, run_jobs
from sensoralloc.design.evaluation import evaluate
from sensoralloc.design.exchange import Exchange, distinct
from sensoralloc.design.feasible import host
from sensoralloc.design.greedy import LinearRisk, candidates, greedy
from sensoralloc.design.objective import batches, squared_errors
from sensoralloc.design.sba import sba
from sensoralloc.model.estimator import ElasticNet
from sensoralloc.model.problem import Problem

#: The most sensors that `place` accepts. Its work grows with their cube.
MAX_SENSORS = 1000


@dataclass(frozen=True, eq=False)
class Layout:
    """The result of `place`."""

    sensors: Tensor  #: (n, 2), the new sensors
    estimator: ElasticNet  #: the problem's, or the tuned one
    status: str  #: "finished", or "interrupted" with the best layout so far


@dataclass(frozen=True)
class _Budget:
    """How much searching to do. It depends on the problem's size and never on a clock, so a seed fixes it."""

    starts: int
    rounds: int
    population: int
    steps: int
    batch_size: int

    @classmethod
    def of(cls, problem: Problem, n_sensors: int, effort: float) -> "_Budget":
        m, p = problem.n_readings(n_sensors), problem.n_sources
        # The cost of one scenario, relative to that of 50 sensors on 100 sources. Dearer problems get less.
        cost = m * p * (1 + min(m, p) / 100) * (1 if problem.model_error is None else 2) / 7500
        share = effort / max(1, cost) ** 0.7
        less, more = min(share, 1), max(share, 1)
        return cls(
            starts=max(1, round(8 * less**0.7 * more**0.5 * np.clip(cost**-0.3, 1, 4))),
            rounds=max(1, round(6 * less**0.3 * more**0.8)),
            population=max(1, round(9 * less**0.45)),
            steps=max(10, round(50 * less**0.1)),
            # A scenario of several winds already averages over directions.
            batch_size=max(8, round(96 * less**0.15 * more**0.2 / problem.winds_per_scenario**0.5)),
        )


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
    """The best layout of `n_sensors` that the package can find, with nothing to tune.

    - `effort`: the time spent is about in proportion to it; 0.1 gives a quick draft.
    - `tries`: independent searches, each from several starts. The best on fresh scenarios is returned.
    - `tune_estimator`: also learn the ridge and the lasso. Score the layout with the result's `estimator`.
    - `executor`: a `concurrent.futures` executor that runs the tries; the result does not depend on it.
    - `progress`: True for a bar on long runs, or a function that is given a `Progress` as the search goes.

    An interrupt returns the best layout so far, once there is one.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, such as examples.ten_sources(); got {problem!r:.60}.")
    n_sensors, tries = check.count("n_sensors", n_sensors), check.count("tries", tries)
    if n_sensors > MAX_SENSORS:
        raise ValueError(f"n_sensors must be at most {MAX_SENSORS}; got {n_sensors}. Split the site.")
    budget = _Budget.of(problem, n_sensors, check.number("effort", effort, above=0))
    final_seed, *seeds = map(int, check.generator(seed).integers(2**62, size=1 + tries))
    found: list[Layout] = []
    with reporter(progress, "Placing") as report:

        def forward(state: Progress) -> None:
            report(replace(state, fraction=(len(found) + state.fraction) / tries))

        jobs = [(problem, n_sensors, budget, tune_estimator, s, None if executor else forward) for s in seeds]
        try:
            for layout in run_jobs(_search, jobs, executor):
                found.append(layout)
                if layout.status != "finished":
                    break
                forward(Progress(0, layout.sensors))
            finished = found[-1].status == "finished"
        except KeyboardInterrupt:
            if not found:
                raise
            finished = False

    def score(layout: Layout) -> float:
        tuned = problem.replace(estimator=layout.estimator)
        return evaluate(tuned, layout.sensors, n_scenarios=100 * budget.batch_size, seed=final_seed).imse

    best = min(found, key=score) if len(found) > 1 else found[0]
    return replace(best, status="finished" if finished else "interrupted")


def _search(
    problem: Problem, n_sensors: int, budget: _Budget, tune: bool, seed: int, report: Report | None
) -> Layout:
    """One try."""
    rng, n_places = check.generator(seed), max(300, min(problem.n_sources, 15 * n_sensors))
    layouts = np.array([greedy(problem, n_sensors, rng)])  # the best so far always comes first

    def exchange() -> Exchange:
        return Exchange(LinearRisk(problem, 48, rng), candidates(problem, n_places, rng))

    def watch(stage: int) -> Callable[[Progress], None]:
        def forward(state: Progress) -> None:
            if report is not None:
                report(replace(state, fraction=(stage + state.fraction) / (budget.rounds + 2)))

        return forward

    try:
        for stage in range(budget.rounds + 1):
            last = stage == budget.rounds
            if stage == 0:
                starts = list(layouts)
                while len(starts) < budget.starts:
                    watch(0)(Progress(0, problem.tensor(layouts[0])))
                    starts.append(exchange().fresh(n_sensors))
            elif last:
                starts = list(layouts)
            else:
                kept = 1 + budget.population // 6
                starts = [*layouts[:kept], *exchange().neighbours(layouts, max(1, budget.population - kept))]
            run = sba(
                problem,
                np.array(starts),
                steps=budget.steps * (2 if last else 1),
                batch_size=budget.batch_size * (3 if last else 1),
                step_size=0.06 if last else 0.1,
                tune_estimator=tune,
                seed=rng,
                progress=watch(stage),
            )
            if run.status != "finished":
                raise KeyboardInterrupt
            problem = problem.replace(estimator=run.estimator)
            # A descent can step out of a narrow plume, so the best so far competes as it was, too.
            rivals = np.concatenate([host(run.sensors), layouts[:1]])
            order = _rank(problem, problem.tensor(rivals), budget.batch_size, 60 if last else 20, rng)
            layouts = distinct(problem, rivals[order])[: -(-budget.population // 3)]
    except KeyboardInterrupt:
        return Layout(problem.tensor(layouts[0]), problem.estimator, "interrupted")
    return Layout(problem.tensor(layouts[0]), problem.estimator, "finished")


@torch.no_grad()
def _rank(
    problem: Problem, layouts: Tensor, size: int, n_batches: int, rng: np.random.Generator
) -> np.ndarray:
    """The order of `layouts` (L, n, 2), best first, on scenarios that they were not trained on."""
    stream = batches(problem, layouts.shape[1], size, rng)
    total = np.zeros(len(layouts))
    for _ in range(n_batches):
        total += host(squared_errors(problem, layouts, next(stream)).sum(-1))
    return np.argsort(total, kind="stable")
