"""CSV and its kin, with whichever separator."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ..errors import InputError
from ..translation import tr
from .encoding import decode
from .numbers import looks_like_number
from .sheet import Row, Sheet

_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', re.IGNORECASE)
_SPACES = [chr(code) for code in range(0x3001) if chr(code).isspace() and code != 10]
_END = "\ue000"
_SAMPLED_ROWS = 200
_FILLED_LINE = re.compile(r"^[^\w\n]*\w.*", re.MULTILINE)


def read_delimited(data: bytes, name: str, encoding: str | None = None) -> Sheet:
    text, notes = decode(data, encoding)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            tr('"{name}" is not a table. Save it as CSV or as an xlsx workbook.').format(name=name)
        )
    if text[:1000].lstrip().lower().startswith(("<html", "<!doctype", "<?xml", "<table")):
        message = tr('"{file}" is a web page, not a table. Open it in Excel, and save it as xlsx.')
        raise InputError(message.format(file=name))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        lines = (match[0] for match in _FILLED_LINE.finditer(text))
        start = "\n".join(islice(lines, _SAMPLED_ROWS))
        separator = max(_SEPARATORS, key=lambda candidate: _fitness(start, candidate))
        if _fitness(start, separator) == (0, 0):
            separator = " "
    # Excel saves each empty row that has a format as a line of separators.
    text = re.sub(f"\n[{re.escape(separator)}]+(?=\n)", "\n", text).rstrip("\n")
    # A quotation mark that is never closed swallows the rest of the file, and this line with it.
    *rows, last = _rows(f"{text}\n{_END}", separator)
    if last.cells != (_END,):
        raise InputError(
            tr('A quotation mark in row {number} of "{name}" is never closed. Remove it.').format(
                number=last.number, name=name
            )
        )
    return Sheet(name, tuple(rows), separator, notes)


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    plain = '"' not in text and not _padded(text, separator)
    try:
        for cells in reader:
            if cells and any(trimmed := tuple(cells if plain else map(str.strip, cells))):
                yield Row(number, trimmed)
            number = reader.line_num + 1
    except csv.Error:  # an overlong cell, which is how an open quotation ends in a large file
        yield Row(number, ())


def _padded(text: str, separator: str) -> bool:
    """Whether any cell may begin or end with a space of some kind."""
    spaces = [space for space in _SPACES if space != separator and space in text]
    ends = (separator, "\n")
    return (
        text[:1].isspace()
        or text[-1:].isspace()
        or any(space + end in text or end + space in text for space in spaces for end in ends)
    )


def _fitness(text: str, separator: str) -> tuple[int, int]:
    """The right separator lays bare the most numbers, in rows of one length."""
    rows = [row for row in _rows(text, separator) if len(row.cells) > 1]
    if not rows:
        return 0, 0
    regular = Counter(len(row.cells) for row in rows).most_common(1)[0][1]
    return sum(looks_like_number(cell) for row in rows for cell in row.cells), regular
