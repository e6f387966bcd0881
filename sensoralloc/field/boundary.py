"""Outlines, of a lease or of keep-out zones, from GeoJSON or from a table of vertices."""

import warnings

import numpy as np
import pandas as pd
import shapely

from .columns import find
from .coordinates import POSITION_COLUMNS, Frame, has_positions, read_positions
from .geojson import is_geojson, read_features, to_site
from .tables import Document, parse_table, read_document
from .text import FilePath

MAX_VERTICES = 200_000


def read_boundary(path: FilePath, *, frame: Frame | None = None) -> shapely.Polygon | shapely.MultiPolygon:
    """Read an area in local metres: the union of all the outlines in a file, less their holes.

    Args:
        path: GeoJSON polygons or closed lines; or a table with one vertex to a row, in order round the
            outline, and a column such as ``zone`` if there are several outlines.
        frame: ``sources.frame``. If that is None the sources are in metres, and so must this file be.
    """
    document = read_document(path)
    outlines = _from_geojson(document, frame) if is_geojson(document) else _from_table(document, frame)
    for number, outline in enumerate(outlines, start=1):
        if not outline.is_valid or outline.area < 1e-6:
            raise ValueError(
                f"{document.file}: outline {number} crosses itself or has no area "
                f"({shapely.is_valid_reason(outline)}). List its vertices in order round the edge."
            )
    return shapely.union_all(outlines) if len(outlines) > 1 else outlines[0]


def _from_geojson(document: Document, frame: Frame | None) -> list[shapely.Polygon]:
    shapes = [part for part, _ in read_features(document)]
    outlines = [
        part if part.geom_type == "Polygon" else shapely.Polygon(part.coords)
        for part in shapes
        if part.geom_type == "Polygon" or (part.is_closed and len(part.coords) > 3)
    ]
    if not outlines:
        raise ValueError(
            f"{document.file} has no polygon. Draw the area as a Polygon, or as a line that is closed."
        )
    if len(outlines) < len(shapes):
        message = f"{document.file}: {len(shapes) - len(outlines)} points or open lines enclose no area, and were left out."
        warnings.warn(message, stacklevel=3)
    _check_count(shapely.get_num_coordinates(outlines).sum(), document.file)
    return list(shapely.transform(outlines, lambda vertices: to_site(vertices, frame, document.file)))


def _from_table(document: Document, frame: Frame | None) -> list[shapely.Polygon]:
    table = parse_table(document, has_positions, POSITION_COLUMNS)
    _check_count(len(table), table.file)
    xy = read_positions(table, frame)
    groups = np.zeros(len(xy), dtype=int)
    for column in find(
        table.columns, "(zone|polygon|outline|area|part|ring|shape|feature|group)( id| name)?|name|id"
    ):
        # A name may stand only on the first row of its outline. One that differs on every row names a corner.
        codes = pd.factorize(pd.Series(table.text(column)).replace("", None).ffill().fillna(""))[0]
        if codes.max() > 0 and np.median(np.bincount(codes)) >= 3:
            groups = codes
            break
    rings = [xy[groups == group] for group in range(groups.max() + 1)]
    if min(len(np.unique(ring, axis=0)) for ring in rings) < 3:
        raise ValueError(
            f"{table.file}: an outline needs at least three different vertices. Add the missing corners."
        )
    return [shapely.Polygon(ring) for ring in rings]


def _check_count(vertices: int, file: str) -> None:
    if vertices > MAX_VERTICES:
        raise ValueError(
            f"{file} has {vertices:,} vertices; the limit is {MAX_VERTICES:,}. Simplify the outline."
        )
