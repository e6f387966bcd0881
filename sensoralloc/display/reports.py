"""What the reports of a plan and of an estimate share. Each is one HTML page that needs no other file."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping
from html import escape
from pathlib import PurePath
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from sensoralloc.display.style import STYLE

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 760px;
       margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h2 { margin: 1.8em 0 0.4em; font-size: 1.2em; border-bottom: 1px solid #ccc; break-after: avoid }
img { display: block; width: 100%; margin: 1em 0 }
div { overflow-x: auto }
table { border-collapse: collapse; font-size: 0.9em; font-variant-numeric: tabular-nums; margin: 1em 0 }
th, td { padding: 0.2em 0.4em; text-align: right; border-bottom: 1px solid #e4e4e4 }
th:first-child, td:first-child, .words th, .words td { text-align: left }
td:first-child { min-width: min(9em, 20vw) }
.words td:last-child { min-width: 13em }
summary { cursor: pointer; margin: 0.6em 0 }
tr, img { break-inside: avoid }
"""


def document(title: str, body: str) -> str:
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1>
{body}
</body></html>
"""


def png(plot: Callable[[], Figure]) -> bytes:
    """A figure, drawn in the book's style."""
    image = io.BytesIO()
    with matplotlib.rc_context(STYLE):
        plot().savefig(image, format="png")
    return image.getvalue()


def bullets(lines: Iterable[str]) -> str:
    """Plain sentences as an HTML list. The classes keep MathJax from reading a ``$`` as mathematics."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul class="tex2jax_ignore mathjax_ignore">{items}</ul>'


def text_table(table: pd.DataFrame, kind: str = "numbers") -> str:
    """A table whose cells are text. A `kind` of "words" aligns them left."""

    def row(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in table.itertuples(index=False))
    head = row("th", table.columns)
    return f'<div><table class="{kind}"><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def picture(png: bytes, alt: str) -> str:
    return f'<img alt="{alt}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def how_read_table(summary: Mapping[str, Any]) -> str:
    table = pd.DataFrame(summary["how_read"])
    return text_table(table.rename(columns=lambda name: name.replace("_", " ").capitalize()), "words")


def how_to_repeat(summary: Mapping[str, Any]) -> str:
    """The files and the settings of a run."""
    inputs = [
        {"Input": name, "File": PurePath(read["path"]).name, "SHA-256 begins": read["sha256"][:16]}
        for name, read in summary["inputs"].items()
        if read is not None
    ]
    chosen = ", ".join(
        f"{name} = {format(value, '.4g' if isinstance(value, float) else '')}"
        for name, value in summary["settings"].items()
        if value is not None
    )
    return f"""{text_table(pd.DataFrame(inputs), "words")}
<p>sensoralloc {escape(summary["sensoralloc_version"])}, with {escape(chosen)}.
summary.json has the settings in full.</p>"""
