"""The report as one HTML file that needs nothing else.

It is laid out with tables and has PNG pictures and no script, so that Qt's own viewers show it as
a browser does. Every piece of text passes through `escape`.
"""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.util import find_spec
from itertools import groupby

from ..context import Context
from ..findings import Chart, Note, Ranking, Table
from .document import ABOUT, Part, Picture, Report, Section
from .drawing import BLUE, HEIGHT, WIDTH, chart_picture, png
from .provenance import closing_sections
from .wording import counted, number

_NUMBER = re.compile(r"[-–\d.,e+%]*( \(.*\))?$")
_BARS = 20
_BAR_WIDTH = 360
_STYLE = """
body { font-family: "Segoe UI", "Helvetica Neue", Arial, sans-serif; font-size: 15px;
       color: #1d2329; background-color: #ffffff; }
.page { max-width: 910px; margin: 0 auto; padding: 12px; }
h1 { font-size: 26px; margin-bottom: 2px; overflow-wrap: anywhere; }
h2 { font-size: 20px; margin-top: 32px; border-bottom: 1px solid #c9d1d9; }
h3 { font-size: 15px; margin-top: 18px; margin-bottom: 4px; }
p { line-height: 135%; margin-top: 6px; margin-bottom: 6px; overflow-wrap: anywhere; }
table { border-collapse: collapse; }
img { max-width: 100%; height: auto; }
.quiet { color: #555f69; font-size: 13px; }
.scroll { overflow-x: auto; }
.verdict td { font-size: 17px; }
.data th, .data td { border-bottom: 1px solid #dde2e7; padding: 3px 10px; font-size: 14px; }
.data th { background-color: #eef2f6; }
.pictures td { padding-right: 20px; }
@media print { .pictures tr, .data { break-inside: avoid; } }
"""


def render_page(report: Report, context: Context | None = None) -> str:
    """The whole HTML document."""
    subject, context = report.subject, context or Context()
    sections = [
        section for section in (*report.sections, *closing_sections(report)) if section.parts
    ]
    cautions = sum(isinstance(one, Note) and one.warning for one in subject.findings)
    more = [Note(f"See {counted(cautions, 'more caution')} under “{ABOUT}”.")] if cautions else []
    verdict = "".join(_callout(note) for note in (*report.verdict, *more))
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head>',
            '<meta http-equiv="Content-Type" content="text/html; charset=utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(subject.field)}: {escape(subject.title)}</title>",
            f'<style>{_STYLE}</style></head><body><div class="page">',
            f"<h1>{escape(subject.field)}</h1>",
            _caption(f"{subject.title} · {counted(len(subject.samples), 'sample')} · Quantimap"),
            "<h2>Verdict</h2>",
            f'<table class="verdict" width="100%" cellpadding="8">{verdict}</table>',
            *(_section(section, context) for section in sections),
            "</div></body></html>\n",
        ]
    )


def _section(section: Section, context: Context) -> str:
    parts = [chart_picture(part) if isinstance(part, Chart) else part for part in section.parts]
    blocks = [f"<h2>{escape(section.title)}</h2>"]
    for pictures, alike in groupby(parts, lambda part: isinstance(part, Picture)):
        cells = []
        for part in alike:
            context.check()
            cells.append(_part(part))
        blocks += [_in_pairs(cells)] if pictures else cells
    return "\n".join(blocks)


def _part(part: Part) -> str:
    if isinstance(part, Note):
        if part.warning:
            return f'<table width="100%" cellpadding="6">{_callout(part)}</table>'
        return f"<p>{escape(part.text)}</p>"
    if isinstance(part, Table):
        body = _table(part)
    elif isinstance(part, Ranking):
        body = _bars(part)
    else:
        body = _image(chart_picture(part) if isinstance(part, Chart) else part)
    heading = f"<h3>{escape(part.title)}</h3>" if part.title else ""
    return heading + body + _caption(part.caption)


def _caption(text: str) -> str:
    return f'<p class="quiet">{escape(text)}</p>' if text else ""


def _callout(note: Note) -> str:
    if note.warning:
        return f'<tr><td bgcolor="#fdf0d5"><b>Caution.</b> {escape(note.text)}</td></tr>'
    return f'<tr><td bgcolor="#e8f2f9">{escape(note.text)}</td></tr>'


def _image(picture: Picture) -> str:
    if find_spec("matplotlib") is None:
        return _caption("Figures need the Python package matplotlib, which is not installed.")
    source = "data:image/png;base64," + base64.b64encode(png(picture)).decode()
    size = f'width="{WIDTH}" height="{HEIGHT}"'
    # Without a block of its own, Qt sets the picture in the heading's last line.
    return f'<div><img {size} alt="{escape(picture.title)}" src="{source}"></div>'


def _in_pairs(cells: Sequence[str]) -> str:
    cells = [f'<td width="50%" valign="top">{cell}</td>' for cell in [*cells, ""]]
    rows = (f"<tr>{left}{right}</tr>" for left, right in zip(cells[::2], cells[1::2]))
    return f'<table class="pictures" width="100%">{"".join(rows)}</table>'


def _table(table: Table) -> str:
    text = [[number(cell) for cell in row] for row in table.rows]
    numeric = [all(map(_NUMBER.match, column)) for column in zip(*text)]
    sides = ["right" if is_number else "left" for is_number in numeric]

    def row(tag: str, cells: Iterable[str]) -> str:
        shown = (
            f'<{tag} align="{side}">{escape(cell)}</{tag}>' for cell, side in zip(cells, sides)
        )
        return f"<tr>{''.join(shown)}</tr>\n"

    rows = row("th", table.columns) + "".join(row("td", cells) for cells in text)
    return f'<div class="scroll"><table class="data" cellspacing="0">{rows}</table></div>'


def _bars(ranking: Ranking) -> str:
    """Bars of table cells: names stay text, in any script."""
    known = [pair for pair in zip(ranking.names, ranking.values) if math.isfinite(pair[1])]
    pairs = sorted(known, key=lambda pair: -pair[1])[:_BARS]
    rows = []
    for name, value in pairs:
        length = round(_BAR_WIDTH * value / pairs[0][1]) if value > 0 else 0
        bar = (
            f'<table cellspacing="0" cellpadding="0" width="{length}"><tr>'
            f'<td bgcolor="{BLUE}" style="font-size: 9px">&nbsp;</td></tr></table>'
        )
        rows.append(
            f'<tr><td>{escape(name)}</td><td align="right">{number(value)}</td>'
            f'<td width="{_BAR_WIDTH}" valign="middle">{bar if length else ""}</td></tr>\n'
        )
    shown = f"The first {_BARS} of {len(known)}." if len(known) > _BARS else ""
    table = f'<div class="scroll"><table cellpadding="3">{"".join(rows)}</table></div>'
    return _caption(ranking.unit[:1].upper() + ranking.unit[1:]) + table + _caption(shown)
