"""The search on a site: SBA through the quick fit (IRLS), from a few quick starts."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from sensoralloc._autograd import differentiating
from sensoralloc._checks import Array
from sensoralloc._running import Progress, Report
from sensoralloc.design import feasible
from sensoralloc.design.feasible import NoRoomError, host
from sensoralloc.design.steps import Adam, step_sizes
from sensoralloc.planning.freedom import Freedom
from sensoralloc.planning.scenarios import Scenarios, SiteModel
from sensoralloc.planning.seating import Seating

#: The most counts of sensors to score on each side of the one asked for, before homing in on the target.
CURVE_POINTS = 3
#: Steps of the final descent at an effort of 1, and starts that compete for it.
STEPS, STARTS = 160, 3
STEP = 0.15


def squared_errors(model: SiteModel, paths: Tensor, scenarios: Scenarios) -> Tensor:
    """(B,): the error of the quick fit for `paths` (n, 2, 3) about the model's centre."""
    return (model.quick_rates(paths, model.observe(paths, scenarios)) - scenarios.rates).square().sum(1)


class Search:
    """Layouts of one site. `effort` scales the steps, and `report` is told of each."""

    def __init__(self, model: SiteModel, freedom: Freedom, effort: float, seed: int) -> None:
        self.model, self.freedom, self.effort = model, freedom, effort
        self.rng = np.random.default_rng(seed)
        self.seating = Seating(model, freedom, self.rng)

    def best(
        self, n_sensors: int, report: Report, *, kept: Array | None = None, start: Array | None = None
    ) -> tuple[Array, str]:
        """A layout of `n_sensors` that begins with the rows `kept`, and how the search ended.

        Given a `start`, it only descends from there.
        """
        kept = np.empty((0, 3)) if kept is None else kept
        if n_sensors == len(kept[self.freedom.first :]):
            return kept, "finished"
        pairs = (n_sensors + len(self.freedom.existing)) * len(self.model.origins)
        steps = max(4, round(STEPS * self.effort * min(1, (2000 / pairs) ** 0.5)))
        starts = (
            self.seating.starts(n_sensors, STARTS if steps > 40 else 1, kept) if start is None else [start]
        )
        judged = [self.model.draw(_batch(pairs), self.rng) for _ in range(max(1, min(10, steps // 10)))]

        @torch.no_grad()
        def risk(layout: Array) -> float:
            paths = self.model.tensor(self.freedom.paths(layout) - self.model.centre)
            return float(sum(squared_errors(self.model, paths, each).sum() for each in judged))

        mounted, (low, high) = self.freedom.rules.mounts is not None, self.freedom.heights
        trial = steps // 4 * (len(starts) > 1)
        layout, done, total = starts[0], 0, steps + (steps // 3 if mounted else trial * len(starts))

        def follow(layouts: Iterator[Array]) -> Array:
            nonlocal layout, done
            for layout in layouts:
                done += 1
                report(Progress(min(done / total, 1), self.model.tensor(layout)))
            return layout

        try:
            best = layout
            if mounted:
                best = follow(self._swaps(min(starts, key=risk), risk, steps, len(kept)))
                if low == high:
                    return best, "finished"
            elif trial:
                best = min((follow(self.descend(each, trial, len(kept))) for each in starts), key=risk)
            # A descent that is cut short, or leaves a lone source's narrow plume, can lose to its start.
            return min(follow(self.descend(best, steps, len(kept))), best, key=risk), "finished"
        except KeyboardInterrupt:
            return layout, "interrupted"

    def descend(self, layout: Array, steps: int, n_kept: int = 0) -> Iterator[Array]:
        """Each iterate of projected Adam, on fresh windows at every step. On mounts, only heights move."""
        freedom, model = self.freedom, self.model
        staying, low, high = model.tensor(freedom.network.paths - model.centre), *freedom.heights
        adams = [Adam(model.tensor(part)) for part in (layout[:, :2], layout[:, 2:])]
        size = _batch((len(layout) + len(staying)) * len(model.origins))

        @differentiating
        def slope(layout: Array) -> Tensor:
            spots = model.tensor(layout - model.centre).requires_grad_()
            paths = torch.cat([freedom.new_paths(spots), staying])
            error = squared_errors(model, paths, model.draw(size, self.rng)).mean()
            return torch.autograd.grad(error, spots)[0].nan_to_num()

        for step in step_sizes("adam", STEP, steps):
            across, upward = (
                host(a.direction(g)) for a, g in zip(adams, slope(layout).split(2, 1), strict=True)
            )
            shift = np.column_stack([feasible.reach(freedom, layout[:, :2]) * across, (high - low) * upward])
            shift[:n_kept] = 0
            shift[:, :2] *= freedom.rules.mounts is None
            layout = np.concatenate([layout[:n_kept], freedom.move(layout, layout - step * shift)[n_kept:]])
            yield layout

    def _swaps(
        self, layout: Array, risk: Callable[[Array], float], steps: int, n_kept: int
    ) -> Iterator[Array]:
        """Mounting points have no slope between them, so one sensor at a time tries a promising other one."""
        least, first = risk(layout), self.freedom.first
        fixed = max(first, n_kept)
        for step in range(steps // 3):
            rest = np.delete(layout, fixed + step % (len(layout) - fixed), axis=0)
            other = self.seating.extend(rest, len(layout) - first, among=4)
            if (value := risk(other)) < least:
                layout, least = other, value
            yield layout

    def other_counts(self, layout: Array, most: int, meets_target: Callable[[int], bool]) -> Iterator[Array]:
        """Layouts of up to `most` new sensors, made from `layout` by dropping or adding one at a time.

        The caller scores each before it asks for the next. A spread of counts comes first; then the gap below
        the fewest that `meets_target` is halved until it closes.
        """
        first = self.freedom.first
        if len(layout) == 0 and first:
            layout = self.seating.starts(1, 1, layout)[0][:1]
        n, ordered = len(layout) - first, self.seating.by_worth(layout)
        layouts = {n: layout}
        for count in _spread(0 if len(self.freedom.existing) else 1, n - 1):
            layouts[count] = ordered[: first + count]
            yield layouts[count]
        for count in _spread(n + 1, most):
            try:
                layouts[count] = self.seating.extend(layouts[max(layouts)], count)
            except NoRoomError:
                break
            yield layouts[count]
        while enough := [count for count in layouts if meets_target(count)]:
            high = min(enough)
            low = max((count for count in layouts if count < high), default=high - 1)
            if high - low == 1:
                return
            middle = (low + high) // 2
            layouts[middle] = (ordered if middle < n else layouts[high])[: first + middle]
            yield layouts[middle]


def part_of(report: Report, start: float, end: float) -> Report:
    """A report for one stage of the work, which runs from the fraction `start` to `end`."""
    return lambda state: report(replace(state, fraction=start + (end - start) * state.fraction))


def _batch(pairs: int) -> int:
    """Windows to a step, for so many pairs of a source and a sensor."""
    return int(np.clip(8000 // pairs, 4, 64))


def _spread(first: int, last: int) -> list[int]:
    return sorted({round(count) for count in np.linspace(first, last, CURVE_POINTS)}) if first <= last else []
