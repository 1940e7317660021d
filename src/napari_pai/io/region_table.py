"""A table of regions or of motion as a CSV file that a spreadsheet shows as it is."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_pai.io.atomic import check_text_target, replacing
from napari_pai.model.axes import FRAME, SLICE, TIME, WAVELENGTH
from napari_pai.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# For a column of `measure` in each SI unit: the unit that is written, and its size.
_SHOWN = {
    ("size", "m²"): ("mm²", 1e-6),
    ("size", "m³"): ("mm³", 1e-9),
    (WAVELENGTH, "m"): ("nm", 1e-9),
    (SLICE, "m"): ("mm", 1e-3),
    (FRAME, "s"): ("s", 1.0),
    (TIME, "s"): ("s", 1.0),
    **{(name, "m"): ("mm", 1e-3) for name in ("shift_x", "shift_y", "shift_z", "deformation")},
}
_AS_WRITTEN = re.compile(
    rb"\xef\xbb\xbf(.*,)?(label,.*size[^,\n]*,mean,std,min,max(,unit)?|deformed,kept)\r\n"
)


def check_table_target(path: Path) -> None:
    """Refuse to replace anything but a table as we write it: another may be raw signals."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"Cannot save a table as {path.name!r}. End the name in .csv.")
    check_text_target(path, "table", _AS_WRITTEN, 2**12)


def write_table(table: "pd.DataFrame", path: Path) -> None:
    check_table_target(path)
    shown = as_shown(table).map(_as_text).rename(columns=_as_text)
    with replacing(path) as partial:
        # The mark at the start makes Excel read UTF-8.
        shown.to_csv(partial, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def as_shown(table: "pd.DataFrame") -> "pd.DataFrame":
    """With mm and nm, named in the headings, where `measure` has left the columns' units."""
    shown = table.copy()
    for column, unit in table.attrs.get("units", {}).items():
        if column in table and (column, unit) in _SHOWN:
            name, size = _SHOWN[column, unit]
            if size != 1:
                shown[column] = [float(f"{value / size:.12g}") for value in table[column]]
            shown = shown.rename(columns={column: f"{column} ({name})"})
    return shown


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name that begins like a formula. After a quote it is text."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
