"""Pictures of a plan: the map, each source's scores, and the error against the number of sensors."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter
from shapely.plotting import patch_from_polygon

from sensoralloc.display.maps import wind_rose
from sensoralloc.display.style import COLOURS, FINAL, SOURCE, plain
from sensoralloc.field import network
from sensoralloc.field.rules import Rules
from sensoralloc.field.sites import Points
from sensoralloc.field.wind.weather import Weather
from sensoralloc.planning.scoring import BLIND_BELOW
from sensoralloc.planning.tables import as_paths

_MOST_LABELS = 40
_MOST_BARS = 30
_LONGEST_NAME = 24
_KEEP_OUT: dict[str, Any] = {"facecolor": "#E8E8E8", "edgecolor": "#B0B0B0", "hatch": "///", "linewidth": 0.5}
_SETBACK: dict[str, Any] = {"facecolor": "#FBEBC8", "linewidth": 0}


def draw_site(ax: Any, sources: Points, rules: Rules, new: Any) -> None:
    """The boundary, the forbidden areas, the sources, the existing sensors and the `new` paths (n, 2, 3)."""
    ax.add_patch(
        patch_from_polygon(rules.boundary, fc="#F5FAFD", ec=COLOURS["ink"], lw=0.9, label="boundary")
    )
    if rules.setback > 0:
        discs = [Circle((x, y), rules.setback) for x, y in sources.xy]
        ax.add_collection(PatchCollection(discs, **_SETBACK), autolim=False)
    if rules.keep_out is not None:
        ax.add_artist(patch_from_polygon(rules.keep_out, **_KEEP_OUT, alpha=0.8))
    if rules.mounts is not None:
        ax.scatter(*rules.mounts.xy.T, s=16, fc="white", ec=COLOURS["grey"], lw=0.8, label="mounting point")
    small = {"s": 8, "linewidths": 0.6} if len(sources) > 150 else {}
    ax.scatter(*sources.xy.T, label="source", **SOURCE | small)
    draw_sensors(
        ax,
        network.as_paths(rules.existing),
        "existing",
        {"marker": "s", "color": COLOURS["blue"], "zorder": 5},
    )
    draw_sensors(ax, new, "new", FINAL)
    unit = "m"
    if np.ptp(shapely.get_coordinates(rules.boundary), axis=0).max() > 10_000:
        unit = "km"
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(lambda metres, _: f"{metres / 1000:g}".replace("-", "−"))
    else:
        ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=6)
    ax.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    ax.set_aspect("equal", adjustable="datalim")


def draw_sensors(ax: Any, paths: Any, kind: str, look: dict[str, Any]) -> None:
    """Points and beams along `paths` (n, 2, 2 or 3), in the key as "`kind` sensor" and "`kind` beam"."""
    paths, edge = np.asarray(paths)[..., :2], {"edgecolors": COLOURS["ink"], "linewidths": 0.5}
    is_beam = (paths[:, 0] != paths[:, 1]).any(1)
    if not is_beam.all():
        ax.scatter(*paths[~is_beam, 0].T, label=f"{kind} sensor".strip(), **look, **edge)
    if len(beams := paths[is_beam]):
        lines = LineCollection(list(beams), colors=look["color"], lw=1.1, label=f"{kind} beam".strip())
        ax.add_collection(lines)
        ax.scatter(*beams[:, 1].T, s=18, color=look["color"], zorder=5, **edge)
        ax.scatter(*beams[:, 0].T, label=f"{kind} instrument".strip(), **look, **edge)


def map_figure(sources: Points, rules: Rules, weather: Weather, sensors: pd.DataFrame, blind: Any) -> Figure:
    """The site with its `sensors` and rings round the `blind` sources (p,), above the key and wind rose."""
    figure = Figure(figsize=(6.8, 7.0), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(5, 2))
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    ax = top.subplots()
    paths = as_paths(sensors)
    draw_site(ax, sources, rules, paths[sensors["status"] == "new"])
    if np.any(blind):
        size, weight = (150, 1.3) if len(sources) <= 150 else (30, 0.4)
        ring: dict[str, Any] = {"fc": "none", "ec": COLOURS["purple"], "s": size, "lw": weight, "zorder": 3}
        x, y = sources.xy[np.asarray(blind)].T
        ax.scatter(x, y, label="blind spot", **ring)

    halves = bottom.add_gridspec(1, 2, width_ratios=(2, 3))
    key, rose = bottom.add_subfigure(halves[0]), bottom.add_subfigure(halves[1])
    handles = ax.get_legend_handles_labels()[0]
    if rules.keep_out is not None:
        handles.append(Patch(label="keep out", **_KEEP_OUT))
    if rules.setback > 0:
        handles.append(Patch(label=f"set-back, {rules.setback:g} m", **_SETBACK))
    key.legend(handles=handles, loc="center", labelspacing=0.7)
    polar = rose.add_subplot(projection="polar")
    polar.set_title("wind from", loc="left", x=-0.45, y=0.95, fontsize=9)
    wind_rose(polar, weather.speed, weather.from_deg, sectors=12)  # fair to directions in steps of 10°
    polar.legend(title="speed (m/s)", loc="center left", bbox_to_anchor=(1.15, 0.5), handlelength=1)

    labels = []
    if len(sensors) <= _MOST_LABELS:
        for row, (_, far) in zip(sensors.itertuples(), paths, strict=True):
            colour = COLOURS["red" if row.status == "new" else "blue"]
            labels.append((row.name, tuple(far[:2]), {"color": colour, "weight": "bold"}))
    if len(sources) <= _MOST_LABELS:
        labels += [(name, tuple(xy), {}) for name, xy in zip(sources.names, sources.xy, strict=True)]
    figure.draw_without_rendering()
    label_points(ax, labels, np.vstack([sources.xy, *paths[..., :2]]))
    return figure


def label_points(ax: Axes, labels: list[tuple[str, Any, dict[str, Any]]], markers: np.ndarray) -> None:
    """Write each name on the side of its point where it covers least."""
    pixels = ax.figure.dpi / 72
    taken = list(shapely.buffer(shapely.points(ax.transData.transform(markers)), 6 * pixels))
    frame = shapely.box(*ax.bbox.extents)
    sides = [(0, 7, "center", "bottom"), (0, -8, "center", "top"), (8, 0, "left", "center")]
    sides += [(-8, 0, "right", "center"), (5, 5, "left", "bottom"), (-5, -5, "right", "top")]
    halo = [withStroke(linewidth=2, foreground="white")]
    for name, xy, look in labels:
        text = ax.annotate(_short(name), xy, (0, 0), textcoords="offset points", size=8, zorder=7, **look)
        text.set(path_effects=halo, in_layout=False)
        boxes = []
        for dx, dy, across, up in sides:
            text.set(position=(dx, dy), ha=across, va=up)
            boxes.append(shapely.box(*text.get_window_extent().extents))
        covered = [shapely.area(shapely.intersection(box, taken)).sum() + (box - frame).area for box in boxes]
        best = int(np.argmin(np.round(covered)))
        text.set(position=sides[best][:2], ha=sides[best][2], va=sides[best][3])
        taken.append(boxes[best])


def sources_figure(sources: pd.DataFrame) -> Figure:
    """Bars of error and of chances for a table of `sources`, or for those with the largest errors."""
    shown = sources.nlargest(_MOST_BARS, "error_kg_h").sort_index()
    figure = Figure(figsize=(6.8, 1.3 + 0.22 * len(shown)), layout="constrained")
    left, *others = figure.subplots(1, 3, sharey=True)
    rows = np.arange(len(shown))
    left.barh(rows, shown["no_sensor_error_kg_h"], 0.75, color="#D4D4D4", label="no sensor")
    left.barh(rows, shown["error_kg_h"], 0.45, color=COLOURS["blue"], label="this plan")
    left.set_yticks(rows, map(_short, shown["source"]))
    left.set(xlabel="RMS error (kg/h)", ylim=(len(shown) - 0.4, -0.6))
    if len(shown) < len(sources):
        left.set_ylabel(f"the {len(shown)} largest errors of {len(sources):,}")
    for ax, what in zip(others, ("detection", "location"), strict=True):
        ax.barh(rows, shown[f"{what}_probability"].fillna(0), 0.45, color=COLOURS["blue"])
        if (fence := shown.get(f"fence_{what}_probability")) is not None:
            label = "even fence" if ax is others[0] else None
            ax.scatter(
                fence, rows, s=18, c=COLOURS["green"], marker="D", label=label, zorder=3, clip_on=False
            )
        ax.set(xlabel=f"chance of {what}", xlim=(0, 1), xticks=[0, 0.5, 1])
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    others[0].axvline(BLIND_BELOW, color=COLOURS["ink"], lw=0.9, ls=":", label="blind spot below this")
    figure.legend(loc="outside upper right", ncols=4, columnspacing=1)
    return figure


def curve_figure(curve: pd.DataFrame, layouts: pd.DataFrame, n_sensors: int, target: float) -> Figure:
    """The error left by each number of new sensors, and by the `layouts`, the first of which is the plan."""
    figure = Figure(figsize=(6.8, 3.3), layout="constrained")
    ax = figure.subplots()
    count, left = curve["new_sensors"], curve["error_left"]
    ax.errorbar(
        count, left, 2 * curve["stderr"], fmt="o-", color=COLOURS["blue"], label="sensors dropped or added"
    )
    ax.axhline(target, color=COLOURS["grey"], lw=1, ls="--", label="target")
    existing = layouts["sensors"][0] - n_sensors
    looks: list[Any] = [
        FINAL,
        {"zorder": 6, "marker": "D", "color": COLOURS["green"]},
        {"zorder": 6, "marker": "P", "color": COLOURS["orange"], "s": 70},
    ]
    for row, look in zip(layouts.itertuples(), looks, strict=False):
        ax.scatter(row.sensors - existing, row.error_left, label=row.layout.lower(), **look)
    ax.set(xlabel="new sensors", ylabel="error left (no sensor: 100%)")
    ax.margins(y=0.1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.grid(axis="y")
    figure.legend(loc="outside upper right", ncols=5, columnspacing=1.2, handletextpad=0.4)
    return figure


def _short(name: str) -> str:
    return plain(name if len(name) <= _LONGEST_NAME else f"{name[:14]}…{name[-9:]}")
