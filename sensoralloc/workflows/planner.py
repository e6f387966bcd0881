"""One site, read once, on which layouts are searched for, scored and written up."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from scipy import constants

from sensoralloc import _checks as check
from sensoralloc._checks import Array
from sensoralloc._running import Progress, Report
from sensoralloc.field.air import settle
from sensoralloc.field.network import as_network, as_paths, as_prior
from sensoralloc.field.rules import FENCE_WIDTH
from sensoralloc.field.wind.weather import STANDARD_MAST
from sensoralloc.planning import tables
from sensoralloc.planning.freedom import LONGEST_BEAM, Beams, Freedom
from sensoralloc.planning.scenarios import site_models
from sensoralloc.planning.scoring import Scores, Trial
from sensoralloc.planning.search import Search
from sensoralloc.workflows.plan_inputs import most_sensors, read_site
from sensoralloc.workflows.plan_request import Request
from sensoralloc.workflows.site_plan import SitePlan


class Planner:
    """What `plan_site` and the Studio share. A layout is an array of x, y and height, as `Freedom` has it."""

    def __init__(self, request: Request) -> None:
        self.request, limits, assumed, task = request, request.limits, request.assumed, request.task
        self.site = site = read_site(
            request.files,
            request.reading,
            fence_only=limits.fence_only,
            setback=limits.setback,
            min_spacing=limits.min_spacing,
            calm_below=assumed.calm_below,
        )
        most_sensors(site, task.n_sensors, task.max_sensors)
        region, rule_notes = site.rules.region(task.n_sensors)
        #: Of a sensor whose file gives none.
        self.height = float(np.clip(2.0, *limits.heights))
        network, network_notes = as_network(site.sources, site.rules.existing, self.height)
        prior, prior_notes = as_prior(site.sources, assumed.leak_rate, assumed.leak_probability)
        if np.any(prior.normal):
            prior = replace(prior, normal=0.0)
            prior_notes.append("A plan leaves normal emissions out. They make small leaks harder to see.")
        air = replace(
            request.air, mast_height=request.air.mast_height or site.weather.height or STANDARD_MAST
        )
        weather, air_notes = settle(site.weather, site.sources.frame, air)
        self._searched, self._scored, wind_notes = site_models(
            network,
            prior,
            weather,
            window_hours=assumed.window_hours,
            noise_ppm=assumed.noise_ppm,
            class_known=site.sources.frame is not None or air.stability is not None,
            like=torch.zeros((), device=task.device, dtype=check.precision(task.device)),
        )
        beams = None
        if limits.beams:
            given = None if site.instrument is None else as_paths(site.instrument, self.height)[0, 0]
            beams = Beams(limits.max_path or LONGEST_BEAM, given)
        self.freedom = Freedom(site.rules, region, network, limits.heights, beams)

        notes = [
            f"Of {weather.n_rows:,} rows of wind, {weather.n_used:,} were used, {weather.n_calm:,} were calm "
            f"and {weather.n_missing:,} were missing. The scores say nothing of calm hours."
        ]
        if request.air.mast_height is None:
            basis = (
                "file gives the anemometer's height as"
                if site.weather.height
                else "was taken to be measured at"
            )
            notes.append(f"The wind {basis} {air.mast_height:g} m. If that is wrong, pass mast_height.")
        self.notes = (*site.notes, *rule_notes, *network_notes, *prior_notes, *notes, *air_notes, *wind_notes)
        self._settled = {
            "setback": site.rules.setback,
            "max_path": beams and beams.max_path,
            "window_hours": self._scored.hours,
            "mast_height": air.mast_height,
            "temperature": round(float(np.mean(np.asarray(weather.temperature))) - constants.zero_Celsius, 6),
            "pressure": round(float(np.mean(np.asarray(weather.pressure))) / 100, 6),
        }

    def searcher(self) -> Search:
        """A fresh search of the site, which the seed fixes."""
        return Search(self._searched, self.freedom, self.request.task.effort, self.request.task.seed)

    def search(
        self, layout: Array, pinned: NDArray[np.bool_], report: Report, *, afresh: bool
    ) -> tuple[Array, str]:
        """A layout and status after moving the rows that are not `pinned`: from `layout`, or `afresh`."""
        pinned = pinned.copy()
        if (beams := self.freedom.beams) is not None:
            pinned[0] = pinned.any() or beams.instrument is not None
        order = np.argsort(~pinned, kind="stable")
        back = np.argsort(order)
        found, status = self.searcher().best(
            len(layout) - self.freedom.first,
            lambda state: report(replace(state, sensors=state.sensors[back])),
            kept=layout[pinned],
            start=None if afresh else layout[order],
        )
        return found[back], status

    def table(self, layout: Array) -> pd.DataFrame:
        """The layout and the existing sensors, named and rounded as they are written."""
        return tables.sensor_table(layout, self.freedom, self.site.sources.frame)

    def score(self, layout: Array) -> Scores:
        """The errors that a layout leaves, on winds that no search sees. All layouts meet the same leaks."""
        return self._trial(tables.as_paths(self.table(layout))).score()

    def plan(self, layout: Array, report: Report, status: str = "finished") -> SitePlan:
        """The case for a layout: its scores beside those of other layouts, and of other counts."""
        task, n_sensors, notes = self.request.task, len(layout[self.freedom.first :]), list(self.notes)
        asked = None if task.max_sensors is None else max(task.max_sensors, n_sensors)  # the Studio adds more
        most = most_sensors(self.site, n_sensors, asked)
        sensors = self.table(layout)
        tables.verify(sensors, self.freedom, self.site.sources.frame)
        layouts = {"This plan": tables.as_paths(sensors), **self._rivals(n_sensors, notes)}
        prior, size = self._scored.prior, self.request.assumed.detect_rate
        rates = np.where(prior.rate * prior.probability > 0, size or prior.rate, 0.0)
        scores, chances = {}, {}
        for name, paths in layouts.items():
            trial = self._trial(paths)
            scores[name], chances[name] = trial.score(), trial.chances(rates)
        curve = {n_sensors: scores["This plan"]}

        def meets_target(count: int) -> bool:
            return bool(curve[count].error_left <= task.target_error)

        try:
            for other in (
                self.searcher().other_counts(layout, most, meets_target) if status == "finished" else ()
            ):
                report(Progress(min(len(curve) / 8, 1), self._searched.tensor(layout)))
                curve[len(other[self.freedom.first :])] = self.score(other)
        except KeyboardInterrupt:
            status = "interrupted"
        settings: dict[str, Any] = self.request.settings() | self._settled
        return SitePlan(
            sensors,
            tables.source_table(self.site.sources, prior, scores["This plan"], chances),
            tables.layout_table(layouts, scores, chances),
            pd.DataFrame(
                [{"new_sensors": count, **tables.score_row(curve[count])} for count in sorted(curve)]
            ),
            min(filter(meets_target, curve), default=None),
            status,
            settings | {"n_sensors": n_sensors, "max_sensors": most},
            tuple(notes),
            _site=self.site,
            _model=self._scored,
            _layouts=layouts,
            _method=trial.describe(),
        )

    def own_paths(self) -> Array:
        """(n, 2, 3): the user's own layout, less the existing sensors, which its file may list again."""
        own, staying = as_paths(self.site.own_layout, self.height), self.freedom.network.paths
        apart = np.linalg.norm(own[:, None, :, :2] - staying[..., :2], axis=-1).max(-1)
        return np.asarray(own[(apart > FENCE_WIDTH / 2).all(1)])

    def _trial(self, paths: Array) -> Trial:
        return Trial(self._scored, paths, self.request.task.seed, self.request.task.effort)

    def _rivals(self, n_sensors: int, notes: list[str]) -> dict[str, Array]:
        """The paths of an even fence of point sensors and of the user's own layout, with those that stay."""
        rules, staying, rivals = self.site.rules, self.freedom.network.paths, {}
        if n_sensors:
            posts = np.column_stack([rules.even_fence(n_sensors), np.full(n_sensors, self.height)])
            rivals[tables.FENCE] = np.stack([posts, posts], 1)
        if self.site.own_layout is not None:
            rivals["Your layout"] = own = self.own_paths()
            if faults := self.freedom.faults(own):
                notes.append(
                    f"Your layout was scored as it is, with sensors that break a rule: {', '.join(faults)}."
                )
        return {name: np.concatenate([paths, staying]) for name, paths in rivals.items()}
