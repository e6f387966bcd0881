"""A plan as one HTML page that needs no other file, to be read, printed or sent on."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sensoralloc.display.reports import bullets, document, how_read_table, how_to_repeat, picture, text_table

_MOST_ROWS = 100
# For each column of a plan's tables, its heading and its format.
_COLUMNS = {
    "name": ("Sensor", ""),
    "x": ("East (m)", ".2f"),
    "y": ("North (m)", ".2f"),
    "height": ("Height (m)", ".3g"),
    "lat": ("Latitude", ".7f"),
    "lon": ("Longitude", ".7f"),
    "length": ("Beam (m)", ".1f"),
    "status": ("Status", ""),
    "source": ("Source", ""),
    "rate_kg_h": ("Leak size (kg/h)", ".3g"),
    "leak_probability": ("Chance of a leak", ".3g"),
    "error_kg_h": ("RMS error (kg/h)", "#.3g"),
    "no_sensor_error_kg_h": ("With no sensor (kg/h)", "#.3g"),
    "detection_probability": ("Detected", ".0%"),
    "blind_spot": ("Blind spot", ""),
    "location_probability": ("Located", ".0%"),
    "fence_detection_probability": ("Fence: detected", ".0%"),
    "fence_location_probability": ("Fence: located", ".0%"),
    "layout": ("Layout", ""),
    "sensors": ("Sensors", "d"),
    "new_sensors": ("New sensors", "d"),
    "error_left": ("Error left", ".1%"),
    "stderr": ("± (s.e.)", ".1%"),
    "blind_spots": ("Blind spots", "d"),
}


def readable(rows: Any) -> pd.DataFrame:
    """One of a plan's tables as text, under headings for a reader."""

    def text(value: Any, spec: str) -> str:
        if isinstance(value, bool):
            return "yes" if value else ""
        return "–" if pd.isna(value) else format(value, spec)

    table = pd.DataFrame(rows)
    columns = (_by_end(table) if "x2" in table else table).to_dict("list")
    return pd.DataFrame(
        {
            _COLUMNS[key][0]: [text(value, _COLUMNS[key][1]) for value in values]
            for key, values in columns.items()
        }
    )


def _by_end(sensors: pd.DataFrame) -> pd.DataFrame:
    """A row for each place to visit: a point sensor, an instrument, or the reflector of one of its beams."""
    axes = [axis for axis in ("x", "y", "height", "lat", "lon") if axis in sensors]
    rows, instrument = [], None
    for row in sensors.to_dict("records"):
        near, far = ([row[axis + end] for axis in axes] for end in ("", "2"))
        if pd.isna(far[0]):
            rows.append([row["name"], *near, math.nan, row["status"]])
            continue
        if near != instrument:
            rows.append(["Instrument", *near, math.nan, row["status"]])
        rows.append([f"{row['name']} reflector", *far, math.dist(near[:3], far[:3]), row["status"]])
        instrument = near
    return pd.DataFrame(rows, columns=["name", *axes, "length", "status"])


def report_html(summary: Mapping[str, Any], site: bytes, bars: bytes, curve: bytes) -> str:
    """The page for a plan's `summary` and its three pictures, as PNG."""
    settings, method, origin = summary["settings"], summary["method"], summary["origin"]
    sources, shown = summary["sources"], ""
    if len(sources) > _MOST_ROWS:
        shown = f" The table has the {_MOST_ROWS} largest errors; source_scores.csv has all {len(sources):,}."
        sources = sorted(sources, key=lambda row: -row["error_kg_h"])[:_MOST_ROWS]
    measured = "East and north are the coordinates of the sources' file."
    if origin is not None:
        measured = (
            f"East and north are measured from latitude {origin['lat']}, longitude {origin['lon']} (WGS 84)."
        )
    size = f"{settings['detect_rate']:g} kg/h" if settings["detect_rate"] else "the size shown"
    body = f"""{bullets(summary["findings"])}
<h2>Where the sensors stand</h2>
{picture(site, "A map of the site with its sources and sensors, and a wind rose.")}
{text_table(readable(summary["sensors"]))}
<p>{measured} Each new position was checked against every rule of the site.</p>
<h2>What was assumed</h2>
{bullets(summary["notes"])}
<h2>How the files were read</h2>
{how_read_table(summary)}
<h2>Source by source</h2>
<p>The RMS error is the root mean square difference between a source's estimated and true rate, leaking or
not. With no sensor, the estimate is its long-run mean. A lone leak of {size} is detected if
{settings["window_hours"]:g} h of readings make it at least 95% probable, and located if it gets the
largest rate. Tries at each source: {method["leaks_tried_at_each_source"]}.{shown}</p>
{picture(bars, "Bars of the error and of the chances of detection and location, for each source.")}
{text_table(readable(sources))}
<h2>Other layouts</h2>
<p>The site's error is the root of the sum of the sources' squared errors. Every layout meets the same
winds and leaks, with any existing sensors. The even fence has point sensors.</p>
{text_table(readable(summary["layouts"]))}
<h2>How many sensors</h2>
<p>Other counts come from dropping or adding sensors one at a time, so a plan made for that count may do
a little better. Bars are two standard errors of the simulation.</p>
{picture(curve, "The error against the number of new sensors.")}
{text_table(readable(summary["curve"]))}
<h2>Method and limits</h2>
<p>The layout was searched for on one half of the wind record, and scored on {method["n_scenarios"]:,}
simulated windows from the other half. In each, a leak is somewhere on its equipment, and the plume's
width, depth, rise and direction are drawn at random. The rates are estimated as estimate_leaks would once
a long log has shown it the site: without knowing those draws, but knowing when the window
begins and ends.</p>
<p>These are simulated scores. The model has flat, open ground, steady leaks at the listed sources only,
and no gas from neighbours. It knows nothing of buildings, power, access or hazardous-area classes,
beyond the rules that it was given. Check each position on site.</p>
<h2>To repeat this plan</h2>
{how_to_repeat(summary)}"""
    return document("Methane sensor plan", body)
