"""The XML parts of a zipped workbook, read as a stream of events."""

from __future__ import annotations

import zipfile
from typing import Callable
from xml.parsers import expat

from ...context import Context
from ...errors import InputError
from ...translation import tr

Attributes = dict[str, str]

_LARGEST_PART = 400_000_000
_CHUNK = 1 << 20


def too_large() -> InputError:
    return InputError(tr("The workbook is too large to read. Save the samples' sheet as CSV."))


def read_part(archive: zipfile.ZipFile, path: str) -> bytes:
    """Some programs write a part's name in other letters, or with backslashes."""
    path = {name.lower().replace("\\", "/"): name for name in archive.namelist()}[path.lower()]
    if archive.getinfo(path).file_size > _LARGEST_PART:
        raise too_large()
    return archive.read(path)


def parse(
    xml: bytes, context: Context, start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None, text: Callable[[str], None] | None = None,
) -> None:  # fmt: skip
    """Names reach the handlers as they are written, with any prefix."""

    def refuse(*_: object) -> None:
        raise ValueError("No workbook has a document type, through which entities could swell it.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, refuse
    for offset in range(0, len(xml), _CHUNK):
        context.check()
        parser.Parse(xml[offset : offset + _CHUNK], False)
    parser.Parse(b"", True)


def elements(xml: bytes, context: Context) -> list[tuple[str, Attributes]]:
    """Those of a small part, in order, with the prefixes taken off all names."""
    found = []

    def start(tag: str, attributes: Attributes) -> None:
        found.append((bare(tag), {bare(key): value for key, value in attributes.items()}))

    parse(xml, context, start)
    return found


def bare(name: str) -> str:
    return name.rpartition(":")[2]
