"""Studio: a map on which to edit, score and optimise a layout. It needs Jupyter, from the extra ``book``."""

import base64
import io
import zipfile
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from sensoralloc import examples
from sensoralloc._checks import Array
from sensoralloc.display.figures import captioned, publish
from sensoralloc.display.reports import bullets
from sensoralloc.field import pad
from sensoralloc.studio.editor import Editor
from sensoralloc.studio.form import DEFAULTS, FIELDS, Form, flow, in_plain_words
from sensoralloc.studio.ground import Example, Export, Ground
from sensoralloc.studio.site import RealSite
from sensoralloc.workflows.site_plan import SitePlan

__all__ = ["Studio"]

_PADS: dict[str, dict[str, Path]] = {
    "Example pad": {"boundary_file": pad.BOUNDARY, "keep_out_file": pad.KEEP_OUT},
    "Example pad, on mounting points": {"boundary_file": pad.BOUNDARY, "mounts_file": pad.MOUNTS},
}
# Each with its usual number of sensors.
_PAPER = {
    "The road (the paper's Example I)": (examples.line, 2),
    "The yard (the paper's Example II)": (examples.ten_sources, 5),
}
_OWN = "My own files"


class Studio:
    """A map to plan a site on. Make it the last line of a cell, or pass it to ``display``.

    Keyword arguments are those of `plan_site`, and set the controls' first values.
    """

    def __init__(self, **settings: Any) -> None:
        known = [*FIELDS, "device"]
        if unknown := [name for name in settings if name not in known]:
            raise ValueError(f"Studio has no setting {unknown[0]!r}. It takes: {', '.join(known)}.")
        values = DEFAULTS | settings
        self._device = values["device"]
        self._usual = values["n_sensors"]
        self._filled: str | None = None
        self._form, self._editor = Form(values, self._changed), Editor(self._fill)
        self._site = widgets.Dropdown(
            options=[*_PADS, *_PAPER, _OWN],
            value=_OWN if values["sources_file"] else next(iter(_PADS)),
            description="Site",
            style={"description_width": "2.5em"},
        )
        self._bar = widgets.FloatProgress(max=1, layout={"width": "auto", "height": "6px"})
        self._message, self._result, self._about = widgets.HTML(), widgets.HTML(), widgets.HTML()
        top = flow([self._site, *self._form.always.children])
        shown = [top, self._form.folded, self._message, self._bar, self._editor, self._result, self._about]
        self._panel = widgets.VBox(shown, layout={"max_width": "940px"}).add_class("sa-studio")
        self._site.observe(self._chosen, "value")
        self._editor.observe(self._show, ["status", "failure", "fraction", "about"])
        self._editor.observe(self._offer, "result")
        self._open(keep=False, counted="n_sensors" in settings)

    @property
    def plan(self) -> SitePlan | None:
        """The plan for the layout on the map, after Optimise or Export. None for the paper's examples."""
        export = self._editor.exported()
        return None if export is None else export.plan

    @property
    def sensors(self) -> Array:
        """The layout on the map, as (n, 3) metres of east, north and height. A beam's instrument is first."""
        return self._editor.rows.copy()

    def still(self, *, caption: str) -> None:
        """Show the map and its score as a figure that needs no kernel, as the built book does."""
        self._editor.wait()
        if self._editor.score is None:
            raise ValueError(self._editor.failure or self._editor.status)
        alt = "The Studio: a map of the site with its sensors, and the layout's score."
        publish(captioned(self._editor.still(alt), caption), alt)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self._panel._repr_mimebundle_(**options)

    def _fill(self, n_sensors: int) -> None:
        """Write the number of sensors into its control, without reading the site again."""
        self._filled = str(n_sensors)
        self._form.controls["n_sensors"].value = self._filled

    def _chosen(self, change: Any) -> None:
        if change.new in _PAPER:
            self._fill(_PAPER[change.new][1])
        elif change.old in _PAPER:
            self._fill(self._usual)
        if change.new == _OWN:
            self._form.open_files()
        self._form.folded.layout.display = "none" if change.new in _PAPER else None
        self._open(keep=False)

    def _changed(self, name: str) -> None:
        value = self._form.controls[name].value
        if name == "sources_file" and value and self._site.value != _OWN:
            self._site.value = _OWN
        elif name != "n_sensors" or value != self._filled:
            self._filled = None
            self._open(keep=name not in ("sources_file", "layout_file"), counted=name == "n_sensors")

    def _open(self, *, keep: bool, counted: bool = False) -> None:
        site, value = self._site.value, self._form.value

        def read() -> Ground:
            if site in _PAPER:
                problem = _PAPER[site][0]().replace(device=self._device)
                return Example(problem, value("n_sensors"), effort=value("effort"), seed=value("seed"))
            given = {name: value(name) for name in FIELDS} | {"device": self._device}
            if site != _OWN:
                given |= {name: path for name, path in _PADS[site].items() if not given[name]}
                given["sources_file"] = None
            return RealSite(given)

        waiting = site == _OWN and not value("sources_file")
        self._editor.visit(None if waiting else read, keep=keep, counted=counted)

    def _show(self, change: object) -> None:
        editor = self._editor
        text, role = (editor.failure, "alert") if editor.failure else (editor.status, "status")
        colour = "var(--jp-error-color1, #B00020)" if editor.failure else "inherit"
        self._message.value = (
            f'<p role="{role}" class="tex2jax_ignore mathjax_ignore" style="color:{colour};margin:0;'
            f'min-height:1.45em">{escape(in_plain_words(text))}</p>'
        )
        self._bar.value, self._about.value = editor.fraction, editor.about
        self._bar.layout.visibility = "visible" if editor.fraction else "hidden"

    def _offer(self, change: Any) -> None:
        self._result.value = (
            "" if change.new is None else _downloads(change.new) + bullets(change.new.findings)
        )


def _downloads(export: Export) -> str:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, data in export.files.items():
            bundle.writestr(name, data)
    files = {name: data for name, data in export.files.items() if name.startswith(("sensors.", "report."))}
    links = (
        f'<a download="{name}" href="data:application/octet-stream;base64,{base64.b64encode(data).decode()}">'
        f"{name}</a>"
        for name, data in (files | {"plan.zip": archive.getvalue()}).items()
    )
    return f"<p><b>Download:</b> {' · '.join(links)}</p>"
