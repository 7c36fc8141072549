"""The rows of an Excel workbook."""

import re
import warnings
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from pipeline.inputs.tables.columns import ShownNumber
from windcore.errors import InputError

MAX_SHEET_CELLS = 30_000_000
_MIDNIGHT = datetime(1900, 1, 1)  # how openpyxl reads 24:00


def read_sheets(path: Path, only: str | None) -> dict[str, list[list[Any]]]:
    """The rows of each visible sheet. With `only`, other sheets are named but not read."""
    import openpyxl

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets: dict[str, list[list[Any]]] = {}
            for sheet in book.worksheets:
                if only is None and sheet.sheet_state != "visible":
                    continue
                wanted = only is None or sheet.title.strip().casefold() == only.strip().casefold()
                sheets[sheet.title] = _rows(sheet, path) if wanted else []
            return sheets
    except (InputError, PermissionError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            f"{path.name} cannot be read as an Excel workbook ({error}). Save it again as XLSX or CSV."
        ) from None


def _rows(sheet: Any, path: Path) -> list[list[Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows, cells = [], 0
    for row in sheet.iter_rows():
        rows.append([_value(cell) for cell in row])
        cells += len(row)
        if cells > MAX_SHEET_CELLS:
            raise InputError(
                f"{path.name} has more than {MAX_SHEET_CELLS:,} cells in a sheet. Save it as CSV."
            )
    return rows


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if value == _MIDNIGHT and "y" not in cell.number_format.lower():
        return "24:00"
    if type(value) not in (int, float) or cell.number_format == "General":
        return value
    digits = re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format)
    if not digits:
        return value
    decimals = len(digits[2] or "")
    text = f"{value:0{len(digits[1]) + decimals + bool(decimals)}.{decimals}f}"
    if float(text) != value:
        return value
    shown = ShownNumber(value)
    shown.text = text
    return shown
