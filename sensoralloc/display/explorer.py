"""A figure with sliders: redrawn by the kernel when a person runs the notebook, pre-computed otherwise."""

import itertools
import json
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from html import escape
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from sensoralloc.display.figures import captioned, data_url, encode, image_tag, publish
from sensoralloc.display.notebook import has_reader

_MAX_FRAMES = 150  # at about 25 kB each, a page stays under 5 MB
_DPI = 140

# An inline handler needs no script file, so it also works in a notebook that papermill saved.
_ON_INPUT = """
let frame = 0;
for (const input of this.querySelectorAll('input')) {
  const labels = JSON.parse(input.dataset.labels);
  input.nextElementSibling.textContent = labels[input.value];
  input.setAttribute('aria-valuetext', labels[input.value]);
  frame = frame * labels.length + Number(input.value);
}
this.querySelector('img').src = this.querySelector('template').content.children[frame].dataset.src;
"""


@dataclass(frozen=True)
class Slider:
    """One control of an explorer.

    Attributes:
        name: What it changes, in words.
        symbol: Its symbol in the text, as plain Unicode. May be empty.
        values: The numbers or strings that it steps through.
        start: The value shown first. By default, the first.
        unit: Follows the value.
    """

    name: str
    symbol: str
    values: Sequence[Any]
    _: KW_ONLY
    start: Any = None
    unit: str = ""

    def __post_init__(self) -> None:
        values = self.values.tolist() if hasattr(self.values, "tolist") else self.values
        object.__setattr__(self, "values", tuple(values))
        if not self.values or (self.start is not None and self.start not in self.values):
            raise ValueError(f"Slider {self.name!r} needs values, with start among them: got {self.values}.")

    @property
    def position(self) -> int:
        return 0 if self.start is None else self.values.index(self.start)

    @property
    def labels(self) -> list[str]:
        unit = self.unit if self.unit in ("", "°") else f" {self.unit}"
        return [(f"{value:.4g}" if isinstance(value, float) else str(value)) + unit for value in self.values]


def explore(draw: Callable[..., Figure], *, caption: str, alt: str, **sliders: Slider) -> None:
    """Show the figure that ``draw`` returns, with a slider for each of its keyword arguments.

    A person running the notebook gets ipywidgets that call ``draw`` at each move. The book build and
    papermill get every combination drawn in advance, behind plain range inputs that need no kernel.
    The environment variable ``SENSORALLOC_EXPLORER``, ``live`` or ``frames``, overrides that choice.

    Args:
        draw: Makes a new figure, of the same size each time, from one value of each slider.
        caption: What to try and what to see. Plain text.
        alt: What the figure looks like, for a reader who cannot see it. Plain text.
        **sliders: The controls, by the name of the argument that each sets.
    """
    frames = math.prod(len(slider.values) for slider in sliders.values())
    if not sliders or frames > _MAX_FRAMES:
        raise ValueError(f"An explorer needs sliders with at most {_MAX_FRAMES} combinations: got {frames}.")
    mode = os.environ.get("SENSORALLOC_EXPLORER") or ("live" if has_reader() else "frames")
    if mode not in ("live", "frames"):
        raise ValueError(f"SENSORALLOC_EXPLORER must be 'live' or 'frames', not {mode!r}.")

    def figure_at(positions: Sequence[int]) -> Figure:
        return draw(**{key: s.values[k] for (key, s), k in zip(sliders.items(), positions, strict=True)})

    if mode == "frames":
        publish(captioned(_frames(figure_at, list(sliders.values()), alt), caption), alt)
    else:
        from IPython.display import display

        display(_widgets(figure_at, list(sliders.values()), caption, alt))


def _frames(figure_at: Callable[[Sequence[int]], Figure], sliders: list[Slider], alt: str) -> str:
    images = {}
    for positions in itertools.product(*(range(len(slider.values)) for slider in sliders)):
        figure = figure_at(positions)
        images[positions] = encode(figure, dpi=_DPI)
    first = image_tag(images[tuple(slider.position for slider in sliders)], alt, figure.get_figwidth())
    controls = "".join(
        '<label style="display:flex;flex-wrap:wrap;align-items:center;gap:0 0.8em;margin:0.3em 0 0">'
        f'<span style="flex:0 0 13em">{escape(slider.name)} <i>{escape(slider.symbol)}</i></span>'
        '<span style="display:flex;flex:1 1 14em;align-items:center;gap:0.8em">'
        f'<input type="range" min="0" max="{len(slider.values) - 1}" value="{slider.position}" '
        f'autocomplete="off" data-labels="{escape(json.dumps(slider.labels))}" '
        f'aria-valuetext="{escape(slider.labels[slider.position])}" style="flex:1;min-width:0;height:2em">'
        '<output style="flex:0 0 6.5em;font-variant-numeric:tabular-nums">'
        f"{escape(slider.labels[slider.position])}</output></span></label>"
        for slider in sliders
    )
    stock = "".join(f'<span data-src="{data_url(image)}"></span>' for image in images.values())
    body = f"{first}{controls}<template>{stock}</template>"
    return f'<div class="sa-explorer" oninput="{escape(_ON_INPUT)}">{body}</div>'


def _widgets(
    figure_at: Callable[[Sequence[int]], Figure], sliders: list[Slider], caption: str, alt: str
) -> Any:
    import ipywidgets as widgets

    # Drawn outside any callback, so that a batch run fails if the drawing does.
    figure = figure_at([slider.position for slider in sliders])
    layout = {"width": f"{figure.get_figwidth() * 112:.0f}px", "max_width": "100%"}
    image = widgets.Image(value=encode(figure, dpi=_DPI), format="webp", layout=layout)
    error = widgets.HTML()
    controls = [
        widgets.SelectionSlider(
            options=[(label, k) for k, label in enumerate(slider.labels)],
            value=slider.position,
            description=f"{slider.name} {slider.symbol}",
            style={"description_width": "14em"},
            layout=layout,
        )
        for slider in sliders
    ]

    def redraw(change: object) -> None:
        before = set(plt.get_fignums())
        try:
            image.value = encode(figure_at([control.value for control in controls]), dpi=_DPI)
            error.value = ""
        except Exception as failure:  # a callback's traceback would go to a log that nobody reads
            error.value = f'<b role="alert">{escape(f"{type(failure).__name__}: {failure}")}</b>'
            for number in set(plt.get_fignums()) - before:
                plt.close(number)

    for control in controls:
        control.observe(redraw, names="value")
    note = widgets.HTML(captioned(f'<span role="img" aria-label="{escape(alt)}"></span>', caption))
    return widgets.VBox([image, *controls, error, note]).add_class("sa-explorer")
