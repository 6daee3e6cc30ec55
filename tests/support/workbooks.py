"""Writes xlsx files by hand, so that tests control every cell."""

import zipfile
from dataclasses import dataclass
from xml.sax.saxutils import escape, quoteattr

_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


@dataclass(frozen=True)
class Formatted:
    """A number with a number format."""

    value: float
    code: str


def write_workbook(path, sheets, *, hidden=(), merged=()):
    """`sheets` maps names to rows of text, numbers, `Formatted` and None."""
    strings, codes = [], []

    def cell(reference, value):
        if value is None or value == "":
            return ""
        if isinstance(value, str):
            strings.append(f'<si><t xml:space="preserve">{escape(value)}</t></si>')
            return f'<c r="{reference}" t="s"><v>{len(strings) - 1}</v></c>'
        if isinstance(value, Formatted):
            codes.append(value.code)
            return f'<c r="{reference}" s="{len(codes)}"><v>{value.value}</v></c>'
        return f'<c r="{reference}"><v>{value}</v></c>'

    def row(number, values):
        cells = "".join(cell(f"{chr(65 + c)}{number}", value) for c, value in enumerate(values))
        return f'<row r="{number}">{cells}</row>'

    def link(name, kind):
        return f'<Relationship Id="{name}" Type="{_LINKS}/{kind}" Target="{name}.xml"/>'

    with zipfile.ZipFile(path, "w") as archive:
        listed, links = "", link("sharedStrings", "sharedStrings") + link("styles", "styles")
        merges = "".join(f'<mergeCell ref="{reference}"/>' for reference in merged)
        for index, (name, rows) in enumerate(sheets.items()):
            data = "".join(row(number, values) for number, values in enumerate(rows, 1))
            body = f"<sheetData>{data}</sheetData><mergeCells>{merges}</mergeCells>"
            archive.writestr(f"xl/s{index}.xml", f"<worksheet {_MAIN}>{body}</worksheet>")
            state = "hidden" if name in hidden else "visible"
            listed += f'<sheet name={quoteattr(name)} state="{state}" r:id="s{index}"/>'
            links += link(f"s{index}", "worksheet")
        formats = "".join(
            f'<numFmt numFmtId="{164 + i}" formatCode={quoteattr(code)}/>'
            for i, code in enumerate(codes)
        )
        styles = "".join(f'<xf numFmtId="{i}"/>' for i in (0, *range(164, 164 + len(codes))))
        listed = f"<sheets>{listed}</sheets>"
        parts = {
            "workbook": f'<workbook {_MAIN} xmlns:r="{_LINKS}">{listed}</workbook>',
            "sharedStrings": f"<sst {_MAIN}>{''.join(strings)}</sst>",
            "styles": f"<styleSheet {_MAIN}><numFmts>{formats}</numFmts>"
            f"<cellXfs>{styles}</cellXfs></styleSheet>",
        }
        for name, xml in parts.items():
            archive.writestr(f"xl/{name}.xml", xml)
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
    return path
