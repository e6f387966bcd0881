"""The files of a plan, read and checked before the search begins."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sensoralloc import _checks as check
from sensoralloc.field import pad
from sensoralloc.field.boundary import read_boundary
from sensoralloc.field.rules import Rules, as_mapped, surroundings
from sensoralloc.field.sites import Points, read_sensors, read_sources
from sensoralloc.field.wind import Weather, read_wind
from sensoralloc.workflows.folders import Inputs, fingerprint

MAX_NEW_SENSORS = 200
#: Sources times sensors in any one layout.
MAX_PAIRS = 200_000
#: Metres from equipment, for sensors that may stand anywhere.
SETBACK = 3.0
_NEAR_KM = 100.0
_WIND_OPTIONS = tuple(inspect.signature(read_wind).parameters)[1:]


@dataclass(frozen=True, eq=False)
class Site:
    """Everything that was read, in the sources' coordinates."""

    sources: Points
    weather: Weather
    rules: Rules
    own_layout: Points | None
    inputs: Inputs
    notes: tuple[str, ...]
    stand_in: str | None  #: a warning, if only one of sources and wind is the user's own


def read_site(arguments: Mapping[str, Any]) -> Site:
    """Read the files among `plan_site`'s `arguments`. The example stands in for absent sources or wind."""
    given = {name: path for name, path in arguments.items() if name.endswith("_file")}
    setback, fence_only, height_unit = (arguments[name] for name in ("setback", "fence_only", "height_unit"))
    for name, path in given.items():
        if path is not None and not isinstance(path, str | os.PathLike):
            raise ValueError(f"{name} must be the path of a file, or None; got {path!r:.60}.")
    if not isinstance(fence_only, bool | np.bool_):
        raise ValueError(f"fence_only must be True or False; got {fence_only!r}.")
    files, notes = {name: path for name, path in given.items() if path}, []
    if "sources_file" not in files:
        notes.append("This is an invented well pad. For your own site, pass sources_file.")
        outlines = (
            {} if "boundary_file" in files else {"boundary_file": pad.BOUNDARY, "keep_out_file": pad.KEEP_OUT}
        )
        files = {"sources_file": pad.SOURCES, **outlines, **files}
    if "wind_file" not in files:
        notes.append(
            "The wind is a typical year at Greensboro, North Carolina. "
            "The plan holds for no other place until you pass wind_file."
        )
        files["wind_file"] = pad.greensboro_wind()
    stand_in = notes[0] if len(notes) == 1 else None
    if fence_only and "boundary_file" not in files:
        raise ValueError("fence_only needs a fence. Pass its outline as boundary_file.")
    if setback is None:
        setback = 0.0 if fence_only or "mounts_file" in files else SETBACK
    setback = check.number("setback", setback, at_least=0)
    min_spacing = check.number("min_spacing", arguments["min_spacing"], at_least=0)

    sources = read_sources(files["sources_file"], height_unit=height_unit)
    points: dict[str, Points] = {
        name: read_sensors(files[name], frame=sources.frame, height_unit=height_unit)
        for name in ("mounts_file", "existing_file", "layout_file")
        if name in files
    }
    areas = {
        name: as_mapped(read_boundary(files[name], frame=sources.frame), sources.frame)
        for name in ("boundary_file", "keep_out_file")
        if name in files
    }
    weather = read_wind(
        files["wind_file"], **{name: arguments[name] for name in _WIND_OPTIONS if name in arguments}
    )
    read: dict[str, Points | Weather] = {"sources_file": sources, **points, "wind_file": weather}
    notes += [f"{Path(files[name]).name}: {note}" for name, each in read.items() for note in each.notes]
    if given["sources_file"] and given["wind_file"]:
        notes += _distant_wind(sources, weather)

    mounts, boundary = points.get("mounts_file"), areas.get("boundary_file")
    if boundary is None:
        boundary = surroundings(sources.xy if mounts is None else np.vstack([sources.xy, mounts.xy]), setback)
        notes.append("With no boundary_file, the site is a rectangle round the sources, as on the map.")
    if "keep_out_file" in areas and not areas["keep_out_file"].intersects(boundary):
        notes.append("No keep-out zone touches the site. Check the coordinates in keep_out_file.")
    rules = Rules(
        sources.xy,
        boundary,
        keep_out=areas.get("keep_out_file"),
        setback=setback,
        fence_only=bool(fence_only),
        mounts=mounts,
        existing=points.get("existing_file"),
        min_spacing=min_spacing,
    )
    inputs = {name: fingerprint(files[name]) if name in files else None for name in given}
    return Site(sources, weather, rules, points.get("layout_file"), inputs, tuple(notes), stand_in)


def _distant_wind(sources: Points, weather: Weather) -> list[str]:
    if sources.frame is None or weather.latitude is None or weather.longitude is None:
        return []
    km = np.linalg.norm(sources.frame.to_xy(weather.latitude, weather.longitude)) / 1000
    if km < _NEAR_KM:
        return []
    return [
        f"The wind was measured {km:,.0f} km from the sources. Check that wind_file is the right one, and "
        "that latitudes in the south and longitudes in the west have their minus sign."
    ]


def most_sensors(site: Site, n_sensors: int, max_sensors: int | None) -> int:
    """The largest number of new sensors to score. Counts beyond the limits are refused."""
    n_sources, standing = len(site.sources), len(site.rules.existing or ())
    check.count("n_sensors", n_sensors, at_least=0 if standing else 1)
    if max_sensors is not None:
        check.count("max_sensors", max_sensors, at_least=n_sensors)
    limit = min(MAX_NEW_SENSORS, MAX_PAIRS // n_sources)
    for what, number in (
        ("n_sensors", n_sensors),
        ("max_sensors", max_sensors or 0),
        ("layout_file", len(site.own_layout or ())),
    ):
        if number + standing > limit:
            raise ValueError(
                f"{what}{' and existing_file give' if standing else ' gives'} {number + standing:,} sensors; "
                f"with {n_sources:,} sources the limit is {limit:,}. Plan one part of the site at a time."
            )
    return min(max(2 * n_sensors, 4), limit - standing) if max_sensors is None else max_sensors
