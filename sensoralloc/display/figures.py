"""Captioned figures and tables, as HTML that looks the same in the built book and in JupyterLab."""

import base64
import io
from collections.abc import Mapping
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

_DPI = 180


def encode(figure: Figure, *, dpi: int, crop: bool = False) -> bytes:
    """Render a figure as WebP, which is a fraction of the size of PNG, and close it.

    With ``crop`` the image fits what is drawn, so that no label is cut off.
    """
    buffer = io.BytesIO()
    try:
        if crop:
            figure.draw_without_rendering()  # the layout of a map to scale needs a second pass to settle
        box = "tight" if crop else None
        figure.savefig(
            buffer, format="webp", dpi=dpi, bbox_inches=box, pil_kwargs={"quality": 86, "method": 2}
        )
    finally:
        plt.close(figure)
    return buffer.getvalue()


def data_url(image: bytes) -> str:
    return "data:image/webp;base64," + base64.b64encode(image).decode()


def image_tag(image: bytes, alt: str, inches: float) -> str:
    style = f"display:block;margin:0 auto;width:{inches * 112:.0f}px;max-width:100%;border-radius:4px"
    return f'<img src="{data_url(image)}" alt="{escape(alt)}" style="{style}">'


def captioned(body: str, caption: str) -> str:
    """Wrap HTML in a figure. The classes keep MathJax from reading a ``$`` as mathematics."""
    return (
        '<figure class="sa-figure tex2jax_ignore mathjax_ignore" style="margin:0.5em 0 1em;max-width:780px">'
        f'{body}<figcaption style="margin-top:0.6em;font-size:0.9em;line-height:1.45">{escape(caption)}'
        "</figcaption></figure>"
    )


def publish(html: str, text: str) -> None:
    """Send HTML to the page, with ``text`` for a front end that cannot show it."""
    from IPython.display import display

    display({"text/html": html, "text/plain": text}, raw=True)


def show(figure: Figure, *, caption: str, alt: str) -> None:
    """Show a figure in a notebook, and close it.

    Args:
        figure: What to show.
        caption: What the reader should see in it. Plain text.
        alt: What it looks like, for a reader who cannot see it. Plain text.
    """
    image = encode(figure, dpi=_DPI, crop=True)
    inches = Image.open(io.BytesIO(image)).width / _DPI
    publish(captioned(image_tag(image, alt, inches), caption), alt)


def table(rows: Any, *, caption: str, formats: Mapping[str, str] | None = None) -> None:
    """Show a table in a notebook, without its index.

    Args:
        rows: A data frame, a list of dicts or a dict of columns.
        caption: What the reader should see in it. Plain text.
        formats: A format specification, such as ``".1%"``, for any column.
            Other decimals get three significant digits, or none after the point from 100 up.
    """
    frame = pd.DataFrame(rows)
    formats = formats or {}
    if unknown := set(formats) - set(frame.columns):
        raise ValueError(f"formats names {sorted(unknown)}, but the columns are {list(frame.columns)}.")

    def text(value: Any, column: Any) -> str:
        if pd.isna(value) is True:
            return "–"
        if column in formats and not isinstance(value, str):
            return format(value, formats[column])
        if isinstance(value, float):
            return format(value, ",.0f" if abs(value) >= 100 else ".3g")
        return str(value)

    def row(tag: str, cells: list[str]) -> str:
        rule = "#888" if tag == "th" else "#8883"
        styles = (f"padding:0.25em 0.7em;border-bottom:1px solid {rule};text-align:{side}" for side in sides)
        pairs = zip(styles, cells, strict=True)
        return "<tr>" + "".join(f'<{tag} style="{s}">{escape(c)}</{tag}>' for s, c in pairs) + "</tr>"

    sides = ["right" if pd.api.types.is_numeric_dtype(kind) else "left" for kind in frame.dtypes]
    body = "".join(
        row("td", [text(value, column) for value, column in zip(values, frame.columns, strict=True)])
        for values in frame.itertuples(index=False)
    )
    head = row("th", [str(column) for column in frame.columns])
    html = f'<div style="overflow-x:auto"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
    publish(captioned(html, caption), frame.to_string(index=False))
