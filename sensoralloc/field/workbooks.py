"""The sheets of an xlsx workbook as rows of text."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any


def visible_sheets(data: bytes, file: str) -> list[Any]:
    """The openpyxl sheets that are not hidden, with formulas as their last values. No cell is read yet."""
    import openpyxl

    with _reading(file):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def sheet_rows(sheet: Any, file: str, most: int | None = None) -> list[list[str]]:
    """The first `most` rows of a sheet, or all."""
    with _reading(file):
        sheet.reset_dimensions()  # some programs state a wrong size
        return [[_text(cell) for cell in row] for row in islice(sheet.iter_rows(), most)]


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    # A cell that shows 5% holds 0.05, which a header with % in it would divide once more.
    if cell.data_type == "n" and cell.number_format.endswith(("0%", "0 %", "#%")):
        return f"{cell.value * 100:.12g}%"
    return str(cell.value)


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter
            yield
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise ValueError(f"{file} is not a readable workbook ({error}). Save it as xlsx or CSV.") from None
