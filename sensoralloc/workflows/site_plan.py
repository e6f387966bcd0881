"""The result of planning a site, and the files that it is handed over in."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sensoralloc._checks import Array
from sensoralloc.files import FilePath
from sensoralloc.files.export import four_digits, write_bytes, write_csv, write_json
from sensoralloc.files.layouts import write_layout
from sensoralloc.files.tables.columns import listing
from sensoralloc.planning.scenarios import SiteModel
from sensoralloc.planning.scoring import BLIND_BELOW
from sensoralloc.planning.tables import FENCE
from sensoralloc.workflows.folders import PLAN_FILES, check_folder
from sensoralloc.workflows.plan_inputs import Site

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class SitePlan:
    """A layout and the case for it. Every score comes from the posterior of `estimate_leaks`, run on
    simulated windows of wind that the search did not see.

    An error is the root mean square error of the estimated rates, in kg/h. ``error_left`` is that as a share
    of the error with no sensor, and ``stderr`` the Monte Carlo standard error of that share.

    Attributes:
        sensors: ``name``, ``x``, ``y``, ``height`` (m), ``lat`` and ``lon`` if the sources had them, and
            ``status``, "new" or "existing". A beam has its far end in ``x2``, ``y2``, ``height2`` and so on.
        sources: for each ``source``: ``rate_kg_h``, ``leak_probability``, ``error_kg_h``,
            ``no_sensor_error_kg_h``, ``detection_probability``, ``blind_spot``, ``location_probability``,
            and the even fence's ``fence_detection_probability`` and ``fence_location_probability``.
        layouts: a row for the plan, then for an even fence and for your own layout: ``layout``, ``sensors``,
            ``error_kg_h``, ``error_left``, ``stderr``, the mean ``detection_probability``, ``blind_spots``,
            and the mean ``location_probability``.
        curve: ``error_kg_h``, ``error_left`` and ``stderr`` for each number of ``new_sensors``.
        fewest_sensors: the fewest new sensors found that meet the target, or None if none tried do.
        status: "finished", or "interrupted" with the best layout so far.
        settings: the arguments, with what was left to the files filled in.
        notes: what was assumed or left out.
    """

    sensors: pd.DataFrame
    sources: pd.DataFrame
    layouts: pd.DataFrame
    curve: pd.DataFrame
    fewest_sensors: int | None
    status: str
    settings: dict[str, Any]
    notes: tuple[str, ...]
    _site: Site = field(kw_only=True)
    _model: SiteModel = field(kw_only=True)
    _layouts: dict[str, Array] = field(kw_only=True)
    _method: dict[str, Any] = field(kw_only=True)

    def __repr__(self) -> str:
        return "\n".join(self.findings)

    @property
    def how_read(self) -> pd.DataFrame:
        """Which column of which file was read as what, in which unit, and why."""
        return self._site.how_read

    @property
    def blind_spots(self) -> tuple[str, ...]:
        """The sources whose leaks are detected less than half of the time, worst first."""
        blind = self.sources[self.sources["blind_spot"]]
        return tuple(blind.sort_values("detection_probability", kind="stable")["source"])

    @property
    def findings(self) -> tuple[str, ...]:
        """The result in a few sentences."""
        plan, *others = self.layouts.to_dict("records")
        new, target, hours = (self.settings[key] for key in ("n_sensors", "target_error", "window_hours"))
        old = f" and {plan['sensors'] - new} existing" if plan["sensors"] > new else ""
        also = ", the existing ones included," if old else ""
        kind, size = "new " + ("beam" if self.settings["beams"] else "sensor"), self.settings["detect_rate"]
        leak = f"A leak of {size:g} kg/h" if size else "A leak of its source's usual size"
        fence = [
            f" With the even fence, that is {row['detection_probability']:.0%} and "
            f"{row['location_probability']:.0%}."
            for row in others
            if row["layout"] == FENCE
        ]
        found = [
            f"With {_counted(new, kind)}{old}, the leak rates are estimated from "
            f"{hours:g} h of readings with an RMS error of {plan['error_kg_h']:.3g} kg/h. "
            f"That is {plan['error_left']:.0%} of the {plan['error_kg_h'] / plan['error_left']:.3g} kg/h "
            "with no sensor.",
            *(
                f"{row['layout']} of {_counted(row['sensors'], 'sensor')}{also} "
                f"leaves {row['error_left']:.0%}."
                for row in others
            ),
            f"{leak} is detected in that time with a mean chance of {plan['detection_probability']:.0%}, "
            f"and put at the right source with one of {plan['location_probability']:.0%}.{''.join(fence)}",
            f"Blind spots, detected less than {BLIND_BELOW:.0%} of the time: {listing(self.blind_spots, 10)}."
            if self.blind_spots
            else "No source is a blind spot.",
        ]
        if self.fewest_sensors is None:
            most = self.curve["new_sensors"].max()
            found.append(
                f"No layout tried, of up to {_counted(most, kind)}, meets the target of {target:.0%}."
            )
        else:
            found.append(
                f"The smallest layout found that meets the target of {target:.0%} has "
                f"{_counted(self.fewest_sensors, kind)}."
            )
        if self._site.stand_in:
            found.insert(0, self._site.stand_in)
        if self.status != "finished":
            found.insert(0, "The run was stopped early: this is the best layout found until then.")
        return tuple(found)

    def plot_map(self) -> Figure:
        """The site with its rules and sensors, and the wind rose."""
        from sensoralloc.display.plan import map_figure

        site = self._site
        return map_figure(site.sources, site.rules, site.weather, self.sensors, self.sources["blind_spot"])

    def plot_sources(self) -> Figure:
        """Each source's error, and the chances of detecting and of locating a leak at it."""
        from sensoralloc.display.plan import sources_figure

        return sources_figure(self.sources)

    def plot_curve(self) -> Figure:
        """The error against the number of new sensors."""
        from sensoralloc.display.plan import curve_figure

        return curve_figure(
            self.curve, self.layouts, self.settings["n_sensors"], self.settings["target_error"]
        )

    def write(self, folder: FilePath) -> None:
        """Write ``sensors.csv``, ``sensors.geojson``, ``source_scores.csv``, ``map.png``, ``report.html``,
        ``summary.json`` and, for a site on the map, ``sensors.kml``. Each appears whole or not at all."""
        from sensoralloc.display.plan_report import report_html
        from sensoralloc.display.reports import png

        check_folder(folder, PLAN_FILES, self._site.inputs)
        # Draw everything first, so that a failure leaves the files of an earlier run together.
        pictures = [png(plot) for plot in (self.plot_map, self.plot_sources, self.plot_curve)]
        summary = self._summary()
        report = report_html(summary, *pictures)
        target = Path(folder).expanduser()
        write_layout(target, self.sensors)
        write_csv(target / "source_scores.csv", four_digits(self.sources))
        write_bytes(target / "map.png", pictures[0])
        write_bytes(target / "report.html", report.encode())
        write_json(target / "summary.json", summary)

    def _summary(self) -> dict[str, Any]:
        weather, frame = self._site.weather, self._site.sources.frame
        tables = {
            "layouts": self.layouts,
            "curve": self.curve,
            "sensors": self.sensors,
            "sources": self.sources,
            "how_read": self.how_read,
        }
        return {
            "format_version": FORMAT_VERSION,
            "sensoralloc_version": version("sensoralloc"),
            "status": self.status,
            "seed": self.settings["seed"],
            "findings": self.findings,
            "error_kg_h": self.layouts["error_kg_h"][0],
            "error_left": self.layouts["error_left"][0],
            "fewest_sensors": self.fewest_sensors,
            "blind_spots": self.blind_spots,
            "inputs": self._site.inputs,
            "settings": self.settings,
            "origin": None if frame is None else {"lat": frame.latitude, "lon": frame.longitude},
            "wind": {
                "rows": weather.n_rows,
                "used": weather.n_used,
                "calm": weather.n_calm,
                "missing": weather.n_missing,
            },
            "method": self._method,
            **{name: table.to_dict("records") for name, table in tables.items()},
            "notes": self.notes,
        }


def _counted(count: int, kind: str) -> str:
    return f"{count} {kind}{'' if count == 1 else 's'}"
