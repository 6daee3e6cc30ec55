"""A spreadsheet runs a CSV's cell that begins like a formula. An apostrophe keeps it text."""

from __future__ import annotations

import re
from pathlib import Path

_CELL = re.compile(rb'"(?:[^"]|"")*"|[^,;\t\r\n]+')
_FORMULA = re.compile(rb"\s*(?:[=@]|[+-](?!(?:[\d.,]*(?:e[+-]?\d+)?|inf|nan)\s*$))", re.IGNORECASE)
#: Passes over the lines that have no sign but a number's.
_SUSPECT = re.compile(rb'[=@+]|["\s]-|-(?![\d.]+(?:[,;\t\r\n]|$))')
_GUARDED = re.compile(r"'(?=\s*[=@+-])")
_MARK = b"\xef\xbb\xbf"


def guard_formulas(source: Path, target: Path) -> None:
    """Copies a CSV, with an apostrophe before each such cell. Numbers stay numbers."""
    with source.open("rb") as lines, target.open("wb") as guarded:
        guarded.write(lines.read(3 * lines.peek(3).startswith(_MARK)))
        record, quotes = [], 0
        for line in lines:
            record.append(line)
            quotes += line.count(b'"')
            if quotes % 2 == 0:
                guarded.write(_guarded_record(b"".join(record)))
                record = []
        guarded.write(_guarded_record(b"".join(record)))


def unguarded(text: str) -> str:
    """A cell as it was before `guard_formulas`."""
    return text[1:] if _GUARDED.match(text) else text


def _guarded_record(record: bytes) -> bytes:
    return _CELL.sub(_guarded_cell, record) if _SUSPECT.search(record) else record


def _guarded_cell(match: re.Match[bytes]) -> bytes:
    cell = match[0]
    start = int(cell.startswith(b'"'))
    is_formula = _FORMULA.match(cell[start : len(cell) - start])
    return cell[:start] + b"'" + cell[start:] if is_formula else cell
