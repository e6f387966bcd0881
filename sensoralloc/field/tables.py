"""The one place where a file becomes a table: separators, sheets, title rows, units rows and footers."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from . import cells
from .columns import Column, Table, listing
from .text import FilePath, decode, is_workbook, read_bytes
from .units import QUANTITIES

HeaderTest = Callable[[Sequence[Column]], bool]

MAX_COLUMNS = 5_000
_TITLE_ROWS = 200
_SEPARATORS = (",", ";", "\t", "|", " ")
_LOGGER_WORDS = re.compile(r"ts|rn|smp|avg|wvc|utc|units?|text|(yyyy|dd|mm|hh)[-/.:].*", re.I)
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?|average:?|mean:?", re.I)


@dataclass(frozen=True)
class Document:
    """A file that has been read: its name, and either its text or the bytes of its workbook."""

    file: str
    text: str
    workbook: bytes
    notes: list[str]


def read_document(path: FilePath) -> Document:
    """Read, unpack and decode a file."""
    data = read_bytes(path)
    if is_workbook(data):
        return Document(Path(path).name, "", data, [])
    text, notes = decode(data)
    return Document(Path(path).name, text, b"", notes)


def parse_table(document: Document, is_header: HeaderTest, wanted: str) -> Table:
    """The table under the first row that passes `is_header`. `wanted` describes that row for the error."""
    closest: list[Column] = []
    for separator, top, read_body in _sheets(document) if document.workbook else _splits(document):
        for position, row in enumerate(top):
            columns = [Column(i, label) for i, cell in enumerate(row) if (label := cells.clean(cell))]
            named = [column for column in columns if not re.match(r"[-+]?[\d.,:/ T-]+$", column.label)]
            if len(row) > MAX_COLUMNS:
                raise ValueError(
                    f"{document.file} has more than {MAX_COLUMNS:,} columns. Keep those that are needed."
                )
            if len(named) > 1 and is_header(columns):
                body = read_body(position)
                table = Table(document.file, columns, body, top[:position], separator, list(document.notes))
                return _trim(replace(table, row_word="row") if document.workbook else table, row)
            if len(named) > len(closest) and (separator != " " or len(closest) < 2):
                closest = columns
    found = f"Its columns seem to be {listing(closest)}." if closest else "It has no header row."
    raise ValueError(f"{document.file} needs a header row with {wanted}. {found}")


Candidate = tuple[str, list[list[str]], Callable[[int], pd.DataFrame]]


def _splits(document: Document) -> Iterator[Candidate]:
    """The top rows of a text file, split at each separator that it may use, the likeliest first."""
    text = document.text
    lines = [line + "\n" for line in text[:2_000_000].split("\n", _TITLE_ROWS)[:_TITLE_ROWS]]
    options = []
    for separator in _SEPARATORS:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            rows = [(row, reader.line_num) for row in reader]
        except csv.Error:
            continue
        # Decimal commas split rows but not the header, so only rows without numbers have a say.
        width = max((len(row) for row, _ in rows if not any(map(_is_value, row))), default=0)
        options.append((0.5 if separator == " " else width - 1, separator, rows))
    for _, separator, rows in sorted(options, key=lambda option: -option[0]):

        def read_body(header: int, separator: str = separator, rows: list = rows) -> pd.DataFrame:
            row, line = rows[header]
            return _read_lines(document.file, text[sum(map(len, lines[:line])) :], separator, len(row), line)

        yield separator, [row for row, _ in rows], read_body


def _read_lines(file: str, text: str, separator: str, width: int, header_line: int) -> pd.DataFrame:
    # A first row wider than the header makes room for trailing separators.
    spare = separator.join("x" * (width + 8)) + "\n"
    try:
        body = pd.read_csv(
            io.BytesIO((spare + text).encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        cause = re.sub(
            r"(line|row) (\d+)", lambda m: f"line {int(m[2]) + header_line - (m[1] == 'line')}", str(error)
        )
        raise ValueError(
            f"{file} is not a regular table ({cause.split('error: ')[-1].strip()}). "
            "Look there for an unclosed quote or for extra separators."
        ) from None
    return body.set_axis(body.index + header_line).iloc[1:]


def _sheets(document: Document) -> Iterator[Candidate]:
    """The top rows of each visible sheet of a workbook."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter
            book = openpyxl.load_workbook(io.BytesIO(document.workbook), read_only=True, data_only=True)
            sheets = []
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()
                    rows = sheet.iter_rows(values_only=True)
                    sheets.append([["" if cell is None else str(cell) for cell in row] for row in rows])
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise ValueError(
            f"{document.file} is not a readable workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    for grid in sheets:

        def read_body(header: int, grid: list[list[str]] = grid) -> pd.DataFrame:
            body = pd.DataFrame(grid[header:], index=range(header + 1, len(grid) + 1), dtype=object)
            return body.where(body.notna(), "").iloc[1:]

        yield "", list(islice(grid, _TITLE_ROWS)), read_body


def _is_value(cell: str) -> bool:
    return re.match(r"\s*[-+−]?[.,]?\d", cell) is not None and not re.match(
        r"\s*\d+m?[ _]?[a-z]{4}", cell, re.I
    )


def _is_units_row(row: Sequence[str]) -> bool:
    filled = [cell.strip(" ()[]") for cell in row if cell.strip()]
    return not any(_is_value(cell) and cell not in ("0-1", "1") for cell in filled) and any(
        cell != "M" and (_LOGGER_WORDS.fullmatch(cell) or any(q.exactly(cell) for q in QUANTITIES))
        for cell in filled
    )


def _trim(table: Table, header: list[str]) -> Table:
    """Keep the rows of data, and move the units rows into the columns."""
    grid, lines = table.body.to_numpy(), table.body.index.to_numpy()
    counts = (grid != "").sum(axis=1)
    keep = counts > 0
    after_blank = np.r_[False, ~keep[:-1]]
    for row in np.flatnonzero(counts == 1):
        cell = "".join(grid[row]).strip()
        footer = after_blank[row] and not (counts[row:] > 1).any() and " " in cell and not _is_value(cell)
        keep[row] = not (footer or not cell or cell.startswith(("#", "```")))
    keep &= ~np.array([cell.startswith("# ") and not cell[2:3].isdigit() for cell in grid[:, 0]], dtype=bool)

    columns = table.columns
    first = columns[0].index
    repeats = [header]
    for row in np.flatnonzero(keep)[:3]:
        if not _is_units_row(grid[row]):
            break
        columns = [replace(c, below=f"{c.below} {grid[row, c.index]}".strip()) for c in columns]
        repeats.append(list(grid[row]))
    # Files joined end to end repeat their title, header and units rows.
    for known in repeats + [row for row in table.preamble if len(row) > 1]:
        width = min(len(known), grid.shape[1])
        same = np.flatnonzero(grid[:, 0] == known[0])
        keep[same[(grid[same, :width] == np.array(known[:width], dtype=object)).all(axis=1)]] = False
    # Open-Meteo puts a second table, of daily values, below the hourly one.
    for row in np.flatnonzero(keep & after_blank & (grid[:, first] == header[first]))[:1]:
        table.notes.append(f"A second table, from {table.row_word} {lines[row]} on, was not read.")
        keep[row:] = False

    rows = np.flatnonzero(keep)
    if len(rows) > 1 and _is_total(grid, rows):
        table.notes.append(f"The totals in {table.row_word} {lines[rows[-1]]} were left out.")
        rows = rows[:-1]
    if not len(rows):
        raise ValueError(f"{table.file} has a header but no rows of data: it is empty. Export it again.")
    if table.separator:
        for row in rows[(grid[:, len(header) :] != "").any(axis=1)[rows]]:
            if "".join(grid[row, len(header) :]).strip():
                raise ValueError(
                    f"{table.file}, line {lines[row]}: there are more cells than the header has names. "
                    f"Put quotes around any cell that holds {table.separator!r}, or name every column."
                )
    return replace(table, columns=columns, body=table.body.iloc[rows, : len(header)])


def _is_total(grid: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the last row sums up the others, and is not just a source that is called Total."""
    last = grid[rows[-1]]
    label = next((cell.strip() for cell in last if _TOTAL.fullmatch(cell.strip())), None)
    if label is None:
        return False
    for cell, above in zip(last, grid[rows[:-1]].T, strict=True):
        if _is_value(above[-1]) and not _is_value(cell):
            return True
        if _is_value(cell):
            values = np.array([cells.number(text, ".")[0] for text in above])
            summary = np.nansum(values) / (len(values) if label[0] in "aAmM" else 1)
            if summary and np.isclose(cells.number(cell, ".")[0], summary, rtol=1e-3):
                return True
    return False
