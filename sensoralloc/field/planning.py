"""The search on a site: the layout asked for, and layouts with fewer and with more sensors."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sensoralloc._checks import Array
from sensoralloc._running import Report
from sensoralloc.design.evaluation import evaluate
from sensoralloc.design.feasible import NoRoomError, host
from sensoralloc.design.greedy import LinearRisk, candidates, extend
from sensoralloc.design.place import Layout, place
from sensoralloc.design.sba import Descent, sba
from sensoralloc.field.scoring import affordable, regularise, standing
from sensoralloc.model.problem import Problem

#: The most counts of sensors to score on each side of the one asked for, before homing in on the target.
CURVE_POINTS = 6
#: The share of `place`'s usual effort that a plan spends. Model error blurs the last per cent anyway.
EFFORT = 0.4
#: Above this, each of `place`'s starts takes minutes, and a plan descends from its one draft instead.
MANY_SOURCES = 300


def best_layout(
    problem: Problem, n_sensors: int, *, effort: float, seed: int, report: Report
) -> tuple[Array, Problem, str]:
    """New sensors (n, 2), the problem with the estimator that they suit, and how the search ended."""
    if n_sensors == 0:
        return np.empty((0, 2)), problem, "finished"
    # The regularisation shapes the layout, so choose it first, on a draft.
    draft = _more(problem, np.empty((0, 2)), n_sensors, np.random.default_rng(seed))
    heights = np.full(n_sensors + len(problem.existing), problem.sensor_height)
    if problem.existing_heights is not None:
        heights[n_sensors:] = host(problem.existing_heights)
    everything = np.concatenate([draft, host(problem.existing)])
    problem = problem.replace(estimator=regularise(standing(problem, everything, heights), seed))
    layout: Layout | Descent
    if problem.n_sources <= MANY_SOURCES:
        layout = place(problem, n_sensors, effort=EFFORT * effort, seed=seed, progress=report)
    else:
        steps = max(10, round(200 * effort))
        layout = sba(problem, draft, steps=steps, batch_size=8, step_size=0.02, seed=seed, progress=report)
    size = affordable(problem, n_sensors, 1e7, 50, 2000)

    def risk(xy: Array) -> float:
        return evaluate(problem, xy, n_scenarios=size, seed=seed).imse

    # A descent that is cut short, or steps out of a lone source's narrow plume, can lose to the draft.
    return min(host(layout.sensors), draft, key=risk), problem, layout.status


def other_counts(
    problem: Problem, layout: Array, most: int, meets_target: Callable[[int], bool], seed: int
) -> Iterator[Array]:
    """Layouts of up to `most` new sensors, made from `layout` by dropping or adding one sensor at a time.

    The caller scores each before it asks for the next. A spread of counts comes first; then the gap below the
    fewest that `meets_target` is halved until it closes.
    """
    rng, n = np.random.default_rng(seed), len(layout)
    fewest = 0 if len(problem.existing) else 1
    risk, ordered = _risk(problem, n, rng), layout.copy()
    for size in range(n, 1, -1):  # move the sensor that is missed least to the end
        weakest = int(risk.losses(ordered[:size]).argmin())
        ordered[[weakest, size - 1]] = ordered[[size - 1, weakest]]
    layouts = {n: layout}
    for count in _spread(fewest, n - 1):
        layouts[count] = ordered[:count]
        yield layouts[count]
    for count in _spread(n + 1, most):
        try:
            layouts[count] = _more(problem, layouts[max(layouts)], count, rng)
        except NoRoomError:
            break
        yield layouts[count]
    while enough := [count for count in layouts if meets_target(count)]:
        high = min(enough)
        low = max((count for count in layouts if count < high), default=high - 1)
        if high - low == 1:
            return
        middle = (low + high) // 2
        layouts[middle] = (ordered if middle < n else layouts[high])[:middle]
        yield layouts[middle]


def part_of(report: Report, start: float, end: float) -> Report:
    """A report for one stage of the work, which runs from the fraction `start` to `end`."""
    return lambda state: report(replace(state, fraction=start + (end - start) * state.fraction))


def _spread(first: int, last: int) -> list[int]:
    return sorted({round(count) for count in np.linspace(first, last, CURVE_POINTS)}) if first <= last else []


def _risk(problem: Problem, n_sensors: int, rng: np.random.Generator) -> LinearRisk:
    return LinearRisk(problem, affordable(problem, max(n_sensors, 20), 2e6, 8, 64), rng)


def _more(problem: Problem, layout: Array, n_sensors: int, rng: np.random.Generator) -> Array:
    places = candidates(problem, max(200, 4 * n_sensors), rng)
    return extend(_risk(problem, n_sensors, rng), layout, n_sensors, places)
