"""Workbooks, read as their cells are shown.

GDAL's drivers for these formats give no number formats, so a limit shown as <0.5 would be read as
a measured 0.5. They also miss merged cells, and the xls driver leaves every formula's cell empty.
openpyxl, xlrd and odfpy do not come with every QGIS.
"""

from __future__ import annotations

import io
import struct
import zipfile
import zlib
from xml.parsers import expat

from ...context import Context
from ...errors import InputError
from ...translation import tr
from ..sheet import Sheet
from .ods import read_ods
from .xls import read_xls
from .xlsx import read_xlsx

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, expat.ExpatError, struct.error, LookupError, ValueError,
    RuntimeError, EOFError, OverflowError,
)  # fmt: skip


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(data: bytes, name: str, context: Context) -> list[Sheet]:
    """The visible sheets, in order. The contents tell the format, whatever the file is called."""
    try:
        if data.startswith(_COMPOUND):
            return read_xls(data, context)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            read = read_ods if "content.xml" in archive.namelist() else read_xlsx
            return read(archive, context)
    except InputError:
        raise
    except _DAMAGE:
        text = tr(
            '"{file}" is damaged, has a password, or is not an xlsx, xls or ods workbook. Save it '
            "again as xlsx without a password, or as CSV."
        )
        raise InputError(text.format(file=name)) from None
