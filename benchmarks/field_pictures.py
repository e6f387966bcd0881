"""Pictures of the metered releases. `field_trial.py` draws them, so the book builds without the data."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from releases import Campaign

import sensoralloc as sa
from sensoralloc.display import COLOURS, site_map, wind_rose
from sensoralloc.workflows.leak_report import LeakReport


def map_figure(site: Campaign) -> Figure:
    """Sources and sensors, above the wind rose."""
    sources = sa.read_sources(site.sources_file)
    sensors, wind = sa.read_sensors(site.sensors_file, frame=sources.frame), sa.read_wind(site.readings_file)
    figure = Figure(figsize=(5, 5.6))
    grid = figure.add_gridspec(2, 1, height_ratios=(5, 2.6))
    axis = figure.add_subplot(grid[0])
    site_map(axis, sources.xy, sensors=sensors.xy, legend=False)
    for points, colour in ((sources, "ink"), (sensors, "red")):
        for name, place in zip(points.names, points.xy, strict=True):
            label = " ".join(name.split(".")[::-1])
            axis.annotate(
                label, place, (0, 8), textcoords="offset points", ha="center", color=COLOURS[colour]
            )
    axis.margins(0.13)
    polar = figure.add_subfigure(grid[1]).add_subplot(projection="polar")
    wind_rose(polar, wind.speed, wind.from_deg, sectors=12)
    polar.set_rlabel_position(45)
    polar.legend(title="wind from, m/s", loc="center left", bbox_to_anchor=(1.2, 0.5), handlelength=1)
    return figure


def trace_figure(truth: pd.DataFrame, report: LeakReport) -> Figure:
    """The release whose fit is the median one, at the three sensors that saw most of it."""
    window = report.windows.sort_values("unexplained").iloc[len(report.windows) // 2]
    span = slice(window["start"] - pd.Timedelta(hours=1), window["end"] + pd.Timedelta(hours=1))
    measured, fitted = (
        each.loc[span].rolling(5, center=True).mean() for each in (report.measured, report.fitted)
    )
    hours = (measured.index - window["start"]).total_seconds() / 3600
    figure = Figure(figsize=(5, 4.6))
    axes = figure.subplots(3, sharex=True)
    for axis, name in zip(axes, measured.mean().nlargest(3).index, strict=True):
        axis.axvspan(0, (window["end"] - window["start"]).total_seconds() / 3600, color="#F0F0F0", lw=0)
        axis.plot(hours, measured[name], color=COLOURS["ink"], lw=0.9, label="measured")
        axis.plot(hours, fitted[name], color=COLOURS["red"], lw=0.9, label="fitted")
        axis.set(ylabel=f"sensor {name} (ppm)", ylim=(0, None))
    true = truth.loc[window["start"]].iloc[0]
    row = report.rates.set_index(["start", "source"]).loc[window["start"], true.idxmax()]
    axes[0].set_title(
        f"{' '.join(true.idxmax().split('.')[::-1])}: metered {true.max():.1f} kg/h, estimated "
        "{rate_kg_h:.1f} ({lower_kg_h:.1f} to {upper_kg_h:.1f})".format(**row)
    )
    axes[-1].set_xlabel("hours from the start of the release")
    figure.legend(handles=axes[0].lines, loc="outside lower right", ncols=2)
    return figure


def rates_figure(estimates: dict[str, list[np.ndarray]]) -> Figure:
    """Estimates against true rates. Each site has arrays (4, leaks) of truth, estimate and limits."""
    figure = Figure(figsize=(5, 4.6))
    axis, ends = figure.subplots(), np.array([0.1, 2000])
    axis.fill_between(ends, ends / 2, ends * 2, color="#E8E8E8", lw=0, label="within a factor of 2")
    axis.plot(ends, ends, color=COLOURS["grey"], lw=0.8)
    looks = zip(("blue", "red", "green", "orange"), "os^D", strict=True)
    for (name, parts), (colour, marker) in zip(estimates.items(), looks, strict=False):
        true, rate, lower, upper = np.hstack(parts).clip(ends[0])
        axis.vlines(true, lower, upper, color=COLOURS[colour], lw=1, alpha=0.45)
        axis.plot(true, rate, marker, color=COLOURS[colour], label=name, clip_on=False)
    axis.set(xscale="log", yscale="log", xlim=(0.3, 1200), ylim=ends)
    axis.set(xlabel="metered rate (kg/h)", ylabel="estimated rate (kg/h)")
    for each in (axis.xaxis, axis.yaxis):
        each.set_major_formatter("{x:,g}")
    axis.legend(loc="upper left")
    return figure
