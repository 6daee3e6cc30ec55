"""The rows under a header that are samples, and not units, repeated headers or sums."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..errors import InputError
from ..findings import Note
from ..translation import tr
from .coordinates import Pair, read_angle
from .header import Header
from .numbers import looks_like_number
from .sheet import Row, as_text

_SUM = (
    r"(?:grand |sub-?)?total[es]?|sum|summe|zwischensumme|gesamt|somme|suma|soma|razem|итого|"
    r"(?:overall |arithmetic |geometric )?mean|mittelwert|durchschnitt|promedio|gemiddelde|среднее"
)
#: These may also be a class, a state or a sample's name.
_STATISTIC = (
    r"average|avg|moyenne|m[eé]dia|m[eé]dian[ae]?|mittel|ø|średnia|průměr|medel|m[ií]n(?:imum|imo)?|"
    r"m[aá]x(?:imum|imo)?|sd|std|st(?:d|andard)?\.? ?(?:dev(?:iation)?|error|abw(?:eichung)?)|"
    r"[eé]cart[- ]type|variance|cv|count|anzahl|range"
)
_ENDING = r"\.?(?: (?:values?|of .*|all.*))?\s*(?:\(.*\))?\s*[:=]?"
_CERTAIN = re.compile(rf"(?:{_SUM}){_ENDING}", re.IGNORECASE)
_SUMMARY = re.compile(rf"(?:{_SUM}|{_STATISTIC}){_ENDING}", re.IGNORECASE)


def body_of(
    header: Header, pair: Pair | None, notes: list[Note]
) -> tuple[dict[int, str], list[Row]]:
    """The units by column, and the samples' rows. What is left out is added to `notes`."""
    repeated, last = [row.cells for row in header.top], header.top[-1].number
    rows = [row for row in header.sheet.rows if row.number > last and row.cells not in repeated]
    units = {}
    if rows and _holds_units(first := rows[0], pair):
        units = {
            column: as_text(cell).strip("[]() ")
            for column, cell in enumerate(first.cells)
            if cell not in ("-", header.top[-1].cell(column))
        }
        rows = [row for row in rows if row.cells != first.cells]
    if not rows:
        raise InputError(
            tr('"{sheet}" has a header but no samples.').format(sheet=header.sheet.name)
        )
    if summaries := _closing_summaries(rows, pair) | _inner_summaries(rows):
        text = tr("Left out as a summary: {rows}.").format(rows=listed_rows(sorted(summaries)))
        notes.append(Note(text, warning=True))
        rows = [row for row in rows if row.number not in summaries]
    if header.sheet.separator is not None:
        _check_lengths(header, rows, notes)
    return units, rows


def listed_rows(numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return tr("row {number}").format(number=numbers[0])
    listed = ", ".join(map(str, numbers[:10])) + (", ..." if len(numbers) > 10 else "")
    return tr("{count} rows ({numbers})").format(count=len(numbers), numbers=listed)


def _holds_units(row: Row, pair: Pair | None) -> bool:
    if any(map(looks_like_number, row.cells)):
        return False
    return not pair or read_angle(as_text(row.cell(pair.x)), "ew") is None


def _closing_summaries(rows: Sequence[Row], pair: Pair | None) -> set[int]:
    """A closing row of sums or means has numbers under the coordinates too, but is no sample."""
    found = set()
    for row in rows[:0:-1][:100]:
        texts = [(c, cell) for c, cell in enumerate(row.cells) if cell != ""]
        labels = [
            (column, cell)
            for column, cell in texts
            if (_SUMMARY if column == texts[0][0] else _CERTAIN).fullmatch(as_text(cell))
        ]
        # A label that repeats is a class of samples, as "SD" is in a column of states.
        if any(sum(other.cell(column) == cell for other in rows) == 1 for column, cell in labels):
            found.add(row.number)
        elif re.search(r"\d", as_text(row.cell(pair.x))) if pair else len(texts) > 2:
            break  # It is a sample, and not a remark under the table.
    return found


def _inner_summaries(rows: Sequence[Row]) -> set[int]:
    """Sums under each block of samples, where the first column holds the samples' names."""
    names = {row.cells[0] for row in rows}
    words = [name for name in names if isinstance(name, str) and not name[-1:].isdigit()]
    labels = set(filter(_CERTAIN.fullmatch, words))
    if not labels or len(names) < 8:
        return set()
    return {row.number for row in rows if row.cells[0] in labels}


def _check_lengths(header: Header, rows: Sequence[Row], notes: list[Note]) -> None:
    """In a text file, a separator too many or too few moves values into the wrong columns."""
    width = len(header.names)
    named = max(column for column, name in enumerate(header.names) if name) + 1
    odd = [row for row in rows if not named <= len(row.cells) <= width]
    for row in odd:
        if any(row.cells[width:]):
            text = tr(
                "Row {row} has {cells} cells and the header has {width}. Name every column, and "
                'put a value that holds "{separator}" in quotes, or save the table as xlsx.'
            )
            separator = header.sheet.separator
            raise InputError(
                text.format(row=row.number, cells=len(row.cells), width=width, separator=separator)
            )
    if short := [row.number for row in odd if 1 < len(row.cells) < named]:
        text = tr("Shorter than the header, so the last columns were left empty: {rows}.")
        notes.append(Note(text.format(rows=listed_rows(short)), warning=True))
