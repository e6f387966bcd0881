"""Sources and sensors: named points and beams with heights, from a table or a GIS file."""

from dataclasses import replace
from typing import Literal

import numpy as np
import shapely
from scipy.spatial import KDTree

from sensoralloc.field.frame import Frame
from sensoralloc.field.sites import Points
from sensoralloc.files import FilePath, quantities
from sensoralloc.files.options import Columns, ReadOptions, by_columns, coordinate_system
from sensoralloc.files.quantities import HEIGHT
from sensoralloc.files.shapes.coordinates import Grid, Shapes, to_site
from sensoralloc.files.shapes.positions import FAR
from sensoralloc.files.shapes.read import read_shapes
from sensoralloc.files.shapes.stated import title_in_feet
from sensoralloc.files.tables.columns import Column, listing, matching
from sensoralloc.files.tables.table import Table
from sensoralloc.files.units import LENGTH, RATE

MAX_SOURCES = 20_000
MAX_SENSORS = 10_000
_SHORTEST_BEAM = 0.01  # m
_OF_BEAMS = r"(x|y|lat|lon) 2|refl\w*|retro\w*|mirror|azimuth|(path|beam) length"
_TALL = 30.0  # m; if nothing on a site is lower, its heights may be from sea level


def read_sources(
    path: FilePath,
    *,
    frame: Frame | None = None,
    height_unit: str | None = None,
    length_unit: str | None = None,
    rate_unit: str | None = None,
    crs: str | int | None = None,
    columns: Columns | None = None,
) -> Points:
    """Read candidate sources from CSV, xlsx, GeoJSON, KML, KMZ, a shapefile or a GeoPackage.

    Args:
        path: a table with ``lat`` and ``lon``, or ``x`` and ``y``; or a GIS file of points. ``name``,
            ``height``, ``size``, ``rate``, ``leak_probability`` and ``normal_rate`` are optional.
        frame: the frame for latitudes and longitudes. By default, one about the middle of the sources.
        height_unit: such as ``"ft"``, for heights that state no unit. By default metres.
        length_unit: such as ``"us-ft"``, for x and y that state none. By default that of `crs`, or metres.
        rate_unit: such as ``"g/s"``, for rates that state none. By default kg/h.
        crs: such as ``"EPSG:2277"``, the coordinate system of a file that names none.
        columns: which column holds what, where the names leave it open: ``{"rate": "Q 2024"}``. None in
            place of a column leaves that quantity out.
    """
    options = ReadOptions(columns, crs, length_unit, height_unit, rate_unit)
    sources = read_points(path, options, "source", Grid(frame) if frame else None)[0]
    options.check_columns(sources.choices)
    return sources


def read_sensors(
    path: FilePath,
    *,
    frame: Frame | Literal["own"] | None = "own",
    height_unit: str | None = None,
    length_unit: str | None = None,
    crs: str | int | None = None,
    columns: Columns | None = None,
) -> Points:
    """Read sensors or mounting points, from the same kinds of file and with the arguments of `read_sources`.

    A row with two ends (``x1, y1, x2, y2``, or the same in ``lat`` and ``lon``), or a line of two points, is
    an open-path beam from the instrument to its reflector.

    Pass ``frame=sources.frame`` to have them in the coordinates of the sources. That is None for sources in
    plain x and y, and the sensors must then be so too. Left out, the file is read on its own.
    """
    options = ReadOptions(columns, crs, length_unit, height_unit)
    sensors = read_points(path, options, "sensor", None if frame == "own" else Grid(frame))[0]
    options.check_columns(sensors.choices)
    return sensors


def read_points(path: FilePath, options: ReadOptions, role: str, grid: Grid | None) -> tuple[Points, Grid]:
    """The places of a `role`, such as "source" or "sensor", in `grid` or else in a grid of their own."""
    limit = MAX_SOURCES if role == "source" else MAX_SENSORS
    kind = role.replace("mount", "sensor")
    shapes = _wanted(read_shapes(path, options, role, grid, limit), role)
    table = shapes.table
    if len(table) > limit:
        raise ValueError(
            f"{table.file} has {len(table):,} {kind}s; the limit is {limit:,}. Split the site into parts."
        )
    geometry, grid = to_site(shapes, grid)
    dimensions = shapely.get_dimensions(geometry)
    beams, areas = dimensions == 1, dimensions == 2
    xy = shapely.get_coordinates(np.where(beams, shapely.get_point(geometry, 0), shapely.centroid(geometry)))
    ends = np.full(xy.shape, np.nan)
    ends[beams] = shapely.get_coordinates(shapely.get_point(geometry[beams], 1))

    levels = [column for column in table.unused if role == "sensor" and matching([column], HEIGHT)]
    far = [c for c in levels if c.says("1" if any(level.says("0") for level in levels) else FAR)]
    far = far if beams.any() or len(far) < len(matching(table.unused, HEIGHT)) else []
    heights = _heights(table, [column for column in table.unused if column not in far], shapes)
    end_heights = _heights(table, far, shapes, " of a beam's far end") if beams.any() else heights
    heights = np.where(beams & np.isnan(heights), end_heights, heights)
    end_heights = np.where(beams, np.where(np.isnan(end_heights), heights, end_heights), np.nan)
    rates, normal, probabilities, sizes = np.full((4, len(table)), np.nan)
    if role == "source":
        free = [column for column in table.unused if column not in (table.asked("rate") or ())]
        if column := table.choose(quantities.NORMAL_RATE, free):
            normal = table.read(column, quantities.NORMAL_RATE)
        rates = _rates(table)
        if column := table.choose(quantities.LEAK_PROBABILITY):
            probabilities = table.read(column, quantities.LEAK_PROBABILITY)
        sizes = np.where(areas, np.sqrt(shapely.area(geometry)), _sizes(shapes))
    names = _names(table, kind)
    like_beams = table.filled([column for column in table.unused if column.says(_OF_BEAMS)])
    if role == "sensor" and like_beams and not beams.any():
        table.notes.append(
            f"The sensors were read as points, without {listing(like_beams)}. A beam needs x1, y1, x2, y2, "
            "or lat1, lon1, lat2, lon2."
        )
    notes = (*table.notes, *_doubtful_positions(names, np.where(np.isnan(ends), xy, ends), kind))
    points = Points(
        names, xy, heights, rates, probabilities, grid.frame, notes, sizes, ends, end_heights, table.account()
    )
    points = replace(points, normal_rates=normal)
    if (short := points.path_lengths < _SHORTEST_BEAM).any():
        raise ValueError(
            f"{table.file}, {table.row_word} {table.body.index[short][0]}: the beam "
            f"{names[short.argmax()]!r} has no length, as its ends are the same. "
            "Correct an end, or leave the second empty for a point sensor."
        )
    return points, grid


def _wanted(shapes: Shapes, role: str) -> Shapes:
    """Points, and beams among sensors. Sources that have no points may be outlines of equipment."""
    dimensions = shapely.get_dimensions(shapes.geometry)
    keep = dimensions == 0
    if role == "sensor":
        keep |= (dimensions == 1) & (shapely.get_num_coordinates(shapes.geometry) == 2)
    elif role == "source" and not keep.any() and (keep := dimensions == 2).any():
        shapes.table.notes.append("The sources are polygons. Each was put at its centre, with its own size.")
    if not keep.any():
        raise ValueError(f"{shapes.table.file} has no points. Give each {role} as a Point feature.")
    if not keep.all():
        shapes.table.notes.append(f"Shapes that are not points were left out: {(~keep).sum()}.")
    return shapes.rows(keep)


def _heights(table: Table, among: list[Column], shapes: Shapes, of: str = "") -> np.ndarray:
    """Heights above the ground. Points and beams may each have their own column, if no row fills both."""
    table = replace(table, options=replace(table.options, columns=None)) if of else table
    found = table.find(HEIGHT, among)
    apart = len(found) > 1 and (sum(table.text(column) != "" for column in found) <= np.int_(1)).all()
    heights = np.full(len(table), np.nan)
    for column in found if apart else filter(None, [table.choose(HEIGHT, among)]):
        if table.unit(column, HEIGHT)[0] is None and (feet := _in_feet(shapes)):
            raise ValueError(
                f"{table.file}: {column.label!r} has no unit, and {feet} is in feet. "
                "Pass height_unit='ft' or height_unit='m'."
            )
        lowest = np.nanmin(table.numbers(column, LENGTH, table.unit(column, HEIGHT)[0]), initial=np.inf)
        if _TALL < lowest < np.inf and not (table.asked("height") or column.says("agl|ground|release|stack")):
            doubt = (
                f"{column.label!r} may be measured from sea level. If it is from the ground, pass "
                f"{by_columns('height', column.label)}, and if not, columns={{'height': None}}."
            )
            if not column.says("height") or len(table) > 2:
                raise ValueError(f"{table.file}: {doubt}")
            table.notes.append(doubt)
        values = table.read(column, HEIGHT, read_as=HEIGHT.meaning + of)
        if table.choices[-1].because.endswith("assumed") and (values > 5).sum() > (values <= 5).sum():
            table.notes.append(
                f"{column.label!r} was read as metres. If it is in feet, pass height_unit='ft'."
            )
        heights = np.fmax(heights, values)
    return heights


def _in_feet(shapes: Shapes) -> str | None:
    """What in a file is in feet, so that a length without a unit may be too."""
    table = shapes.table
    if feet := [c for c in table.columns if (unit := c.unit(LENGTH)) and "ft" in unit.name]:
        return repr(feet[0].label)
    crs, given = shapes.crs or coordinate_system(table.options.crs), table.options.length_unit
    unit = shapes.unit or LENGTH.argument(given, "length_unit")
    if (unit and "ft" in unit.name) or (crs and "foot" in crs.axis_info[0].unit_name):
        return "the position"
    return title_in_feet(table, "elev|alt") and "a title"


def _rates(table: Table) -> np.ndarray:
    """Leak rates. A bare "rate" in the units of gas sales may as well be a well's production."""
    rate = quantities.RATE
    if (column := table.choose(rate)) is None:
        return np.full(len(table), np.nan)
    unit = column.unit(RATE)
    sure = table.asked(rate.key) or column.says(r"leak\w*|emis\w*|release|vent|fugitive|ch 4|methane")
    if unit and unit.name.startswith(("Mscf", "MMscf", "e3m3")) and not sure:
        raise ValueError(
            f"{table.file}: {column.label!r} may be a rate of production. If it is the leak rate, pass "
            f"{by_columns(rate.key, column.label)}, and if not, columns={{'rate': None}}."
        )
    return table.read(column, rate)


def _sizes(shapes: Shapes) -> np.ndarray:
    """A column called "size" may be anything, so one that does not read as a length is left out."""
    table = shapes.table
    try:
        if column := table.choose(quantities.SIZE):
            if (_in_feet(shapes) or table.options.height_unit) and not table.unit(column, quantities.SIZE)[0]:
                raise ValueError(f"Put the unit of {column.label!r} in its header.")
            return table.read(column, quantities.SIZE)
    except ValueError as error:
        table.notes.append(f"The sizes were not used. {error}")
    return np.full(len(table), np.nan)


def _doubtful_positions(names: tuple[str, ...], xy: np.ndarray, kind: str) -> list[str]:
    """What rounded coordinates and a mistyped digit look like."""
    if len(xy) < 3:
        return []
    notes, gaps = [], KDTree(xy).query(xy, k=2)[0][:, 1]
    if (gaps == 0).mean() > 0.5:
        notes.append(
            f"{(gaps == 0).sum()} of {len(xy)} {kind}s share their position with another. Check that the "
            "coordinates were not rounded: degrees need five decimals."
        )
    others = np.delete(xy, gaps.argmax(), axis=0)
    if gaps.max() > max(1000, 10 * np.ptp(others, axis=0).max()):
        name, km = names[gaps.argmax()], gaps.max() / 1000
        notes.append(f"{name!r} is {km:.3g} km from all other {kind}s. Check its position.")
    return notes


def _names(table: Table, kind: str) -> tuple[str, ...]:
    named = [column for column in table.unused if any(cell.strip() for cell in table.raw(column))]
    found = table.asked("name") or matching(named, quantities.NAME)
    written = table.text(found[0]) if found else [""] * len(table)
    table.report(found[:1], "name", "", table.why(quantities.NAME) if found else "none given, so numbered")
    wanted = [name or f"{kind} {row}" for row, name in enumerate(written, start=1)]
    taken, names = set(wanted), []
    copies: dict[str, int] = {}
    for name in wanted:
        unique = name
        while name in copies and unique in taken:
            copies[name] += 1
            unique = f"{name} ({copies[name]})"
        copies.setdefault(name, 1)
        taken.add(unique)
        names.append(unique)
    if repeated := [name for name, count in copies.items() if count > 1]:
        table.notes.append(f"Names that occur more than once were numbered: {listing(repeated, 5)}.")
    return tuple(names)
