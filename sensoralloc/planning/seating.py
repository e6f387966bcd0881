"""Starting layouts, seated one sensor at a time by how many good looks they give at each source.

A look is a cell in which a leak of ordinary size stands out from the errors. Counting them ignores that one
source can be taken for another, which the descent then sees to, but it is cheap at hundreds of places.
"""

import numpy as np
import torch

from sensoralloc._checks import Array
from sensoralloc.design import feasible
from sensoralloc.design.feasible import NoRoomError, host
from sensoralloc.field.constants import MODEL
from sensoralloc.field.rose import gustiness, relative_variance
from sensoralloc.planning.freedom import Freedom
from sensoralloc.planning.scenarios import BACKGROUND, NEAR_FIELD, SiteModel, distance

_STRAY = 1.0  # ppm m/s for each kg/h of a typical leak: gas from elsewhere, which a look must rise above
_INSTRUMENTS = 4  # places tried for each start


class Seating:
    """The looks that any sensor would get on a fixed sample of windows."""

    def __init__(self, model: SiteModel, freedom: Freedom, rng: np.random.Generator) -> None:
        self.model, self.freedom, self.rng = model, freedom, rng
        self.windows = model.draw(int(np.clip(2000 // len(model.origins), 4, 32)), rng)
        self.variance = model.prior.probability * model.prior.rate**2

    @torch.no_grad()
    def looks(self, paths: Array) -> Array:
        """(c, B, p): for each of `paths` (c, 2, 3), one over the relative variance of each rate."""
        model, windows = self.model, self.windows
        rate, minutes = model.tensor(model.prior.rate), windows.minutes[..., None, None]
        noise = (model.noise_ppm * windows.speed[..., None, None]) ** 2 * (
            1 / minutes.clamp(min=1) + 2 * BACKGROUND**2
        )
        parts = [np.empty((0, *windows.rates.shape))]
        for some in model.tensor(paths - model.centre).split(max(1, 1000 // len(rate))) if len(paths) else ():
            gas = rate * model.typical_flux(some, torch.full_like(rate[:1], 2.5))[0, windows.sector]
            scatter = relative_variance(
                minutes.clamp(min=1e-3), gustiness(some)[:, None], MODEL.field_dispersion
            )
            count = (gas**2 / (noise + scatter * (gas + _STRAY * rate.mean()) ** 2)).sum(1)
            doubt = (NEAR_FIELD / distance(some, model.tensor(model.origins)[None]).clamp(min=1)) ** 2
            parts.append(host(count / (1 + count * doubt)).swapaxes(0, 1))
        return np.concatenate(parts).astype(np.float32)

    def risk(self, looks: Array) -> Array:
        """(...): the variance that is left after `looks` (..., B, p) in all."""
        return np.asarray((1 / (1 + looks)).mean(-2) @ self.variance)

    def extend(self, layout: Array, n_sensors: int, *, among: int = 1) -> Array:
        """`layout` with more sensors, up to `n_sensors`, each drawn from `among` the few best places."""
        freedom, first = self.freedom, self.freedom.first
        places = freedom.places(layout, max(200, 4 * n_sensors), self.rng)
        each = self.looks(freedom.paths(np.concatenate([layout[:first], places]))[: len(places)])
        total = self.looks(freedom.paths(layout)).sum(0)
        while len(layout) - first < n_sensors:
            if len(places) == 0:
                raise NoRoomError(
                    f"Found room for only {len(layout) - first} of {n_sensors} beams that are short enough, "
                    "stay inside the boundary, and cross no equipment or keep-out zone. "
                    "Raise max_path, move the instrument, or lower n_sensors."
                )
            best = self.rng.choice(np.argsort(self.risk(total + each), kind="stable")[:among])
            layout, total = np.concatenate([layout, places[best][None]]), total + each[best]
            free = feasible.free(freedom, places[:, :2], layout[-1:, :2])
            places, each = places[free], each[free]
        return layout

    def starts(self, n_sensors: int, count: int, kept: Array) -> list[Array]:
        """Up to `count` layouts that begin with the rows `kept`, the most promising first."""
        freedom, nothing = self.freedom, np.empty((0, 3))
        if len(kept):
            return [self.extend(kept, n_sensors, among=1 + 4 * k) for k in range(count)]
        if freedom.beams is None:
            try:
                seated = [self.extend(nothing, n_sensors, among=1 + 8 * k) for k in range(max(1, count - 1))]
            except NoRoomError:
                seated = [freedom.raised(feasible.pack(freedom, n_sensors, self.rng), freedom.usual_height)]
            fence = feasible.settle(freedom, freedom.rules.even_fence(n_sensors), self.rng)
            return [*seated, freedom.raised(fence, freedom.usual_height)][:count]
        hubs = self.rng.permutation(freedom.places(nothing, 100, self.rng))[: _INSTRUMENTS * max(count, 2)]
        if freedom.beams.instrument is not None:
            hubs = np.tile(freedom.beams.instrument, (count, 1))
        seated, failure = [], None
        for k, hub in enumerate(hubs):
            try:
                seated.append(self.extend(hub[None], n_sensors, among=1 + 2 * (k % count)))
            except NoRoomError as error:
                failure = error
        if not seated:
            raise failure or NoRoomError("No place is left for the instrument. Lower min_spacing.")
        return sorted(seated, key=lambda layout: float(self.risk(self.looks(freedom.paths(layout)).sum(0))))[
            :count
        ]

    def by_worth(self, layout: Array) -> Array:
        """The same layout, with the sensor that would be missed least last, and so on."""
        first = self.freedom.first
        looks, order = self.looks(self.freedom.paths(layout)), list(range(len(layout) - first))
        total, dropped = looks.sum(0), []
        while order:
            dropped.append(order.pop(int(self.risk((total - looks[order]).clip(0)).argmin())))
            total = total - looks[dropped[-1]]
        return np.concatenate([layout[:first], layout[first:][dropped[::-1]]])
