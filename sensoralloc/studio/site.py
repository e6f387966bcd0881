"""A site from a user's files as a `Ground`. The `Planner` behind `plan_site` does the work."""

import tempfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sensoralloc._checks import Array
from sensoralloc.design.feasible import NoRoomError, extent, free, host
from sensoralloc.display.live import scene
from sensoralloc.display.plan_report import bullets
from sensoralloc.display.working import how_read_html
from sensoralloc.field.air import Air
from sensoralloc.files.options import ReadOptions
from sensoralloc.studio.form import in_plain_words
from sensoralloc.studio.ground import Export, Mask, Score, Watch, carried_over
from sensoralloc.workflows.plan_inputs import SiteFiles, most_sensors
from sensoralloc.workflows.plan_request import Assumptions, Limits, Request, Task
from sensoralloc.workflows.planner import Planner

_NO_ROOM = "The rules leave no place for this sensor. Use fewer sensors, or relax a rule."


class RealSite:
    """The site that these `arguments` of `plan_site` describe, scored by its RMS error."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        given = {**arguments, "beams": arguments["beams"] or bool(arguments["instrument_file"])}
        groups: Any = SiteFiles, ReadOptions, Air, Limits, Assumptions, Task
        parts = (
            group(**{f.name: given[f.name] for f in fields(group) if f.name in given}) for group in groups
        )
        self.planner = planner = Planner(Request(*parts))
        self.freedom, self.first, self.n_sensors = planner.freedom, planner.freedom.first, given["n_sensors"]
        self.fewest = 0 if len(self.freedom.existing) and not self.first else 1
        self.scene, notes = _scene(planner), list(planner.notes)
        self.start = self._start(notes)
        self.about = (
            "<details open><summary>What was assumed</summary>"
            f"{bullets(map(in_plain_words, notes))}</details>"
            f"<details{' open' if given['sources_file'] else ''}><summary>How the files were read</summary>"
            f"{how_read_html(planner.site.how_read)}</details>"
        )

    def _start(self, notes: list[str]) -> Array:
        """The user's own layout, or else the first that a search would try."""
        nothing = np.empty((0, 3))
        if len(own := self.planner.own_paths()):
            if (own[:, 0] == (own[0, 0] if self.first else own[:, 1])).all():
                rows = np.concatenate([own[: self.first, 0], own[:, 1]])
                layout, _ = carried_over(self, rows, np.zeros(len(rows), bool), len(own))
                if not np.allclose(layout, rows, rtol=0, atol=0.05):
                    notes.insert(0, "On the map, your layout was moved to meet the rules and sensor_height.")
                return layout
            kind = "beams from one instrument" if self.first else "point sensors"
            notes.insert(0, f"Your layout is only scored in the report: the map holds {kind} alone.")
        if self.n_sensors == 0:
            return nothing
        return self.planner.searcher().seating.starts(self.n_sensors, 1, nothing)[0]

    def extend(self, layout: Array) -> Array:
        count = len(layout) + 1 - self.first
        most_sensors(self.planner.site, count, None)
        try:
            return self.planner.searcher().seating.extend(layout, count)
        except NoRoomError:
            raise NoRoomError(_NO_ROOM) from None

    def put(self, layout: Array, index: int, point: Array) -> Array:
        freedom = self.freedom
        if freedom.beams and freedom.beams.instrument is not None and index == 0:
            if len(layout):
                raise ValueError("The instrument stays where instrument_file puts it.")
            return freedom.beams.instrument[None]
        if index == len(layout):
            most_sensors(self.planner.site, max(1, index + 1 - self.first), None)
        # The point itself and rings round it, each brought into the allowed region.
        radii = np.append(0, np.geomspace(0.1, extent(freedom) + 1, 60))
        rings = np.outer(radii, np.exp(2j * np.pi * np.arange(24) / 24)).ravel()
        xy = freedom.region.project(point[:2] + np.column_stack([rings.real, rings.imag]))
        xy = xy[free(freedom, xy, np.concatenate([layout[:index], layout[index + 1 :]])[:, :2])]
        xy = xy[np.argsort(np.linalg.norm(xy - point[:2], axis=1), kind="stable")]
        for spot in freedom.raised(xy, np.nan_to_num(point[2], nan=freedom.usual_height)):
            moved = np.vstack([layout[:index], spot, layout[index + 1 :]])
            if freedom.in_sight(moved[0], moved[index : index + 1] if index else moved[1:]).all():
                return moved
        raise NoRoomError(_NO_ROOM)

    def score(self, layout: Array) -> Score:
        found = self.planner.score(layout)
        stderr, basis = found.error_left_stderr * found.baseline, f"{found.n_scenarios:,} simulated windows"
        return Score(found.error, stderr, found.baseline, found.source_error.tolist(), basis)

    def search(self, layout: Array, pinned: Mask, watch: Watch, *, afresh: bool) -> Array:
        return self.planner.search(
            layout, pinned, lambda state: watch(state.fraction, host(state.sensors)), afresh=afresh
        )[0]

    def export(self, layout: Array, watch: Watch) -> Export:
        plan = self.planner.plan(layout, lambda state: watch(state.fraction, None))
        with tempfile.TemporaryDirectory() as folder:
            plan.write(folder)
            files = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
        return Export(files, plan.findings, plan)


def _scene(planner: Planner) -> dict[str, Any]:
    site, freedom = planner.site, planner.freedom
    rules, staying = site.rules, freedom.network.paths[..., :2]
    mounts = np.empty((0, 2)) if rules.mounts is None else shapely.get_coordinates(freedom.region.shape)
    shown = [shapely.get_coordinates(rules.boundary), rules.sources, mounts, *staying]
    if freedom.beams and freedom.beams.instrument is not None:
        shown.append(freedom.beams.instrument[:2])
    view = scene.view(np.vstack(shown))

    def rings(area: Any) -> list[Any]:
        if area is None:
            return []
        seen = (area & shapely.box(*view[::2], *view[1::2])).simplify((view[1] - view[0]) / 2000)
        return [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(shapely.get_parts(seen))]

    discs = shapely.union_all(shapely.buffer(shapely.points(rules.sources), rules.setback))
    stand_in = "" if planner.request.files.wind_file else " A stand-in, until you give a record."
    return {
        "view": view,
        "sources": rules.sources.tolist(),
        "names": list(site.sources.names),
        "prefix": "",
        "lines": {
            "fence": rings(rules.boundary),
            "forbidden": rings(rules.keep_out),
            "setback": rings(discs),
            "old-beam": staying.tolist(),
        },
        "points": {"mount": mounts.tolist(), "existing": np.unique(staying.reshape(-1, 2), axis=0).tolist()},
        "rose": scene.petals(site.weather.from_deg, 12),
        "wind": f"Typically {np.median(site.weather.speed):.1f} m/s.{stand_in}",
        "measure": "RMS error, kg/h",
        "heights": freedom.heights[0] < freedom.heights[1],
        "beams": bool(freedom.beams),
    }
