"""The one place where a file becomes a table: separators, sheets, title rows, units rows and footers."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import cells
from .columns import Column, Table, listing
from .text import FilePath, decode, is_workbook, read_bytes
from .units import QUANTITIES, words
from .workbooks import sheet_rows, visible_sheets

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


@dataclass(frozen=True)
class _Candidate:
    """One way to see a file as a grid: a sheet, or text split at a separator."""

    top: list[list[str]]
    read_body: Callable[[int], pd.DataFrame]
    separator: str = ""
    sheet: str = ""


def parse_table(
    document: Document, is_header: HeaderTest, wanted: str, *, sheet: str, most_rows: int | None = None
) -> Table:
    """The table under the first row that passes `is_header`. `wanted` describes that row for the error.

    Among the sheets of a workbook, those whose title matches the pattern `sheet` come first.
    """
    if most_rows and next(islice(re.finditer(r"\d.*", document.text), 2 * most_rows, None), None):
        raise ValueError(
            f"{document.file} has too many rows; the limit is {most_rows:,}. Split it into parts."
        )
    if document.text[:100].lstrip().startswith(('{"', "{\n")):
        raise ValueError(f"{document.file} is JSON. Download or save it as CSV.")
    candidates = _sheets(document, sheet) if document.workbook else _splits(document)
    for number, candidate in enumerate(candidates):
        position = _header_row(document.file, candidate.top, is_header)
        if position is None:
            continue
        header, notes = candidate.top[position], list(document.notes)
        if document.workbook and not re.search(sheet, words(candidate.sheet)):
            rest = candidates[number + 1 :]
            if others := [c.sheet for c in rest if _header_row(document.file, c.top, is_header) is not None]:
                notes.append(f"Sheet {candidate.sheet!r} was read, and {listing(others)} left out.")
        body, above = candidate.read_body(position), candidate.top[:position]
        row_word = "row" if document.workbook else "line"
        # In a header of two rows, a cell that spans both has its text in the upper one.
        upper = above[-1] if above and len(_names(above[-1])) > 1 else []
        labels = [cell or "".join(upper[index : index + 1]) for index, cell in enumerate(header)]
        table = Table(document.file, _columns(labels), body, above, candidate.separator, notes, row_word)
        return _trim(table, header)
    headers = [[_names(row) for row in c.top if len(_names(row)) > 1] for c in candidates]
    closest = next((max(rows, key=len) for rows in headers if rows), None)
    found = f"Its columns seem to be {listing(closest)}." if closest else "It has no such row."
    raise ValueError(f"{document.file} needs a header row with {wanted}. {found}")


def _columns(row: list[str]) -> list[Column]:
    return [Column(index, label) for index, cell in enumerate(row) if (label := cells.clean(cell))]


def _names(row: list[str]) -> list[Column]:
    return [column for column in _columns(row) if not re.match(r"[-+]?[\d.,:/ T-]+$", column.label)]


def _header_row(file: str, top: list[list[str]], is_header: HeaderTest) -> int | None:
    def passes(row: list[str]) -> bool:
        if len(row) > MAX_COLUMNS and len(_columns(row)) > MAX_COLUMNS:
            raise ValueError(f"{file} has more than {MAX_COLUMNS:,} columns. Keep those that are needed.")
        return len(_names(row)) > 1 and is_header(_columns(row))

    for position, row in enumerate(top):
        if passes(row):
            # A short title block may look like a header too: the site's position, or the weather now.
            below = top[position + 1 : position + 4]
            after_gap = [other for gap, other in pairwise(below) if not any(gap)]
            at_once = [other for other in below[:1] if not any(map(_is_value, other))]
            if not any(other != row and passes(other) for other in after_gap + at_once):
                return position
    return None


def _splits(document: Document) -> list[_Candidate]:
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

    def read_body(separator: str, rows: list[tuple[list[str], int]], header: int) -> pd.DataFrame:
        row, line = rows[header]
        return _read_lines(document.file, text[sum(map(len, lines[:line])) :], separator, len(row), line)

    return [
        _Candidate([row for row, _ in rows], partial(read_body, separator, rows), separator)
        for _, separator, rows in sorted(options, key=lambda option: -option[0])
    ]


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


def _sheets(document: Document, preferred: str) -> list[_Candidate]:
    """The top rows of each visible sheet of a workbook, the `preferred` first."""

    def read_body(sheet: Any, header: int) -> pd.DataFrame:
        grid = sheet_rows(sheet, document.file)
        width = max(map(len, grid))
        rows = [row + [""] * (width - len(row)) for row in grid[header:]]
        return pd.DataFrame(rows, index=range(header + 1, len(grid) + 1), dtype=object).iloc[1:]

    sheets = visible_sheets(document.workbook, document.file)
    return [
        _Candidate(
            sheet_rows(sheet, document.file, _TITLE_ROWS), partial(read_body, sheet), sheet=sheet.title
        )
        for sheet in sorted(sheets, key=lambda sheet: not re.search(preferred, words(sheet.title)))
    ]


def _is_value(cell: str) -> bool:
    return re.match(r"\s*[-+−]?[.,]?\d", cell) is not None and not re.match(
        r"\s*\d+m?[ _]?[a-z]{4}", cell, re.I
    )


def _is_units_row(row: Sequence[str]) -> bool:
    filled = [cell.strip(" ()[]") for cell in row if cell.strip()]
    dashes = [re.fullmatch("[-–—=:]+", cell) is not None for cell in filled]  # a rule, or "no unit"
    if all(dashes) or (sum(dashes) > 1 and dashes[0] and not any(map(_is_value, filled))):
        return True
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
    comments = keep & np.array(
        [cell[:2] == "# " and not cell[2:3].isdigit() for cell in grid[:, 0]], dtype=bool
    )
    if comments.any():
        table.notes.append(f"Rows that start with '# ' were left out as comments: {comments.sum()}.")
    keep &= ~comments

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
    for row in np.flatnonzero(keep & after_blank & (grid[:, first] == (header[first] or None)))[:1]:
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
