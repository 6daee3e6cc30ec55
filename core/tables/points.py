"""A table that is given straight to a job, as its points."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..context import Context
from ..errors import InputError
from ..findings import Note
from .header import find_headers, header_without_coordinates
from .sample_table import read_sheets, sample_table, without_collection
from .sheet import Sheet
from .survey import Points

_PART = 8192
#: What GDAL and QGIS call a column whose name they did not find.
_NUMBERED = re.compile(r"field_?(\d+)", re.IGNORECASE)


class TablePoints:
    """A job's `PointSource`, read as "Import samples" reads it. Tell the user its `notes`.

    It need have no coordinates until its points are asked for. The header is then the row that has
    the `wanted` names.
    """

    def __init__(
        self, name: str, sheets: Sequence[Sheet], crs: str = "", *,
        axes: tuple[str, str] = ("", ""), degrees: bool | None = None, wanted: Sequence[str] = (),
        context: Context | None = None,
    ) -> None:  # fmt: skip
        context = context or Context()
        self._unplaced: InputError | None = None
        with without_collection():
            try:
                self.table = sample_table(find_headers(sheets, *axes), degrees, None, True, context)
            except InputError as error:
                if not wanted:
                    raise
                header, self._unplaced = header_without_coordinates(sheets, wanted), error
                try:
                    self.table = sample_table([header], None, None, True, context)
                except InputError:
                    raise error from None
        self.name, self.crs, self.count = name, crs, len(self.table.xy)
        self.field_names = [field.name for field in self.table.fields]
        self.notes: list[Note] = [n for n in self.table.notes if n not in self.table.field_notes]

    @classmethod
    def open(
        cls, path: str | Path, crs: str = "", sheet: str = "", context: Context | None = None,
        **options: Any,
    ) -> TablePoints:  # fmt: skip
        """From a CSV, TSV, xlsx, xls or ods file."""
        with without_collection():
            sheets = read_sheets(Path(path), sheet, None, context or Context())
        return cls(Path(path).stem, sheets, crs, context=context, **options)

    def read(self, every: int = 1) -> Points:
        return self.points(np.arange(0, self.count, every))

    def parts(self) -> Iterator[Points]:
        for first in range(0, self.count, _PART):
            yield self.points(np.arange(first, min(first + _PART, self.count)), first)

    def points(
        self, rows: np.ndarray, first_row: int = 0, cells: Mapping[str, Sequence[Any]] | None = None
    ) -> Points:
        """Of some rows. `cells` may stand in for the table's own."""
        if self._unplaced:
            raise self._unplaced
        cells = _Columns(self, rows.tolist()) if cells is None else cells
        xy, order = self.table.xy[rows], np.arange(len(rows))
        return Points(self.name, self.crs, xy, order, cells, False, first_row, self.table.degrees)

    def field_index(self, name: str) -> int | None:
        """Also by the name in other letters or spacing, or by QGIS's name for its column."""
        for spelling in (str, lambda text: " ".join(text.split()).casefold(), _ascii_words):
            names = [spelling(own) for own in self.field_names]
            if spelling(name) and names.count(spelling(name)) == 1:
                return names.index(spelling(name))
        match = _NUMBERED.fullmatch(name)
        own = match and self.table.names.get(int(match[1]) - 1)
        return self.field_names.index(own) if own else None


def _ascii_words(name: str) -> str:
    """The same for a name and for that name read in the wrong encoding."""
    return "" if name.isascii() else re.sub(r"[^\0-\x7f]+", "?", name)


class _Columns(Mapping):
    def __init__(self, source: TablePoints, rows: list[int]) -> None:
        self._source, self._rows = source, rows

    def __getitem__(self, name: str) -> list[Any]:
        if (index := self._source.field_index(name)) is None:
            raise KeyError(name)
        return list(map(self._source.table.fields[index].values.__getitem__, self._rows))

    def __iter__(self) -> Iterator[str]:
        return iter(self._source.field_names)

    def __len__(self) -> int:
        return len(self._source.field_names)
