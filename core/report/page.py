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
from ..translation import capitalised, language, tr, translated
from .document import ABOUT, Part, Picture, Report, Section
from .drawing import BLUE, HEIGHT, WIDTH, chart_picture, png
from .glossary import glossary
from .palette import TRUST_COLOURS
from .provenance import closing_sections, methods_paragraph
from .samples import samples_section
from .wording import number

_NUMBER = re.compile(r"[-–\d.,e+%\xa0]*( \(.*\))?$")
_BARS = 20
_BAR_WIDTH = 360
#: Of the first screen's pictures, two or three abreast.
_GLANCE_SIZES = ((WIDTH, 290), (305, 290))
_STYLE = """
body { font-family: "Segoe UI", "Helvetica Neue", Arial, sans-serif; font-size: 15px;
       color: #1d2329; background-color: #ffffff; }
.page { word-break: break-word; max-width: 960px; margin: 0 auto; padding: 0 12px 12px; }
h1 { font-size: 24px; margin-top: 6px; margin-bottom: 2px; overflow-wrap: anywhere; }
h2 { font-size: 20px; margin-top: 32px; border-bottom: 1px solid #c9d1d9; }
h3 { font-size: 15px; margin-top: 14px; margin-bottom: 4px; }
p { line-height: 135%; margin-top: 6px; margin-bottom: 6px; overflow-wrap: anywhere; }
table { border-collapse: collapse; }
img { max-width: 100%; height: auto; }
.quiet { color: #555f69; font-size: 13px; }
.scroll { overflow-x: auto; }
.headline td { font-size: 19px; }
.verdict td { font-size: 15px; overflow-wrap: anywhere; }
.data th, .data td { border-bottom: 1px solid #dde2e7; padding: 3px 10px; font-size: 14px; }
.data { word-break: normal; }
.data th { background-color: #eef2f6; }
.pictures td { padding-right: 12px; }
@media print { .pictures tr, .data { break-inside: avoid; } }
"""


def render_page(report: Report, context: Context | None = None) -> str:
    """The whole HTML document."""
    subject, context = report.subject, context or Context()
    line = (
        tr("{title} · {count} samples · Quantimap")
        if subject.samples
        else tr("{title} · Quantimap")
    )
    body = "\n".join(
        [
            f"<h1>{_text(subject.label or subject.field)}</h1>",
            _caption(line.format(title=subject.title, count=number(len(subject.samples)))),
            _first_screen(report, context),
            *(_section(one, context) for one in report.sections),
            _section(samples_section(report), context) if report.shows_samples else "",
        ]
    )
    used = re.sub("<[^>]*>", " ", body) + translated(methods_paragraph(report))
    words = Section(tr("Words explained"), (glossary(used),))
    return "\n".join(
        [
            f'<!DOCTYPE html>\n<html lang="{language()}"><head>',
            '<meta http-equiv="Content-Type" content="text/html; charset=utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_text(subject.field)}: {_text(subject.title)}</title>",
            f'<style>{_STYLE}</style></head><body><div class="page">',
            body,
            *(_section(one, context) for one in (words, *closing_sections(report))),
            "</div></body></html>\n",
        ]
    )


def _first_screen(report: Report, context: Context) -> str:
    """What a client needs: the headline, the maps, and the verdict with its cautions first."""
    blocks = []
    if headline := report.headline:
        cell = f'<td bgcolor="{TRUST_COLOURS[headline.trust]}"><b>{_text(headline.text)}</b></td>'
        blocks.append(
            f'<table class="headline" width="100%" cellpadding="9"><tr>{cell}</tr></table>'
        )
    size = _GLANCE_SIZES[len(report.glance) > 2]
    cells = []
    for picture in report.glance:
        context.check()
        cells.append(_titled(picture, _image(picture, *size)))
    blocks.append(_in_rows(cells, max(len(cells), 2)))
    notes = sorted(report.verdict, key=lambda note: not note.warning)
    told = {note.text for note in notes}
    findings = (one for one in report.subject.findings if isinstance(one, Note))
    if cautions := sum(one.warning and one.text not in told for one in findings):
        text = tr("Further cautions under “{section}”: {count}.")
        notes.append(Note(text.format(section=ABOUT, count=cautions)))
    rows = "".join(map(_callout, notes))
    return "\n".join(
        [*blocks, f'<table class="verdict" width="100%" cellpadding="5">{rows}</table>']
    )


def _text(text: str) -> str:
    return escape(translated(text))


def _section(section: Section, context: Context) -> str:
    if not section.parts:
        return ""
    parts = [chart_picture(part) if isinstance(part, Chart) else part for part in section.parts]
    blocks = [f"<h2>{_text(section.title)}</h2>"]
    for pictures, alike in groupby(parts, lambda part: isinstance(part, Picture)):
        cells = []
        for part in alike:
            context.check()
            cells.append(_part(part))
        blocks += [_in_rows(cells, 2)] if pictures else cells
    return "\n".join(blocks)


def _part(part: Part) -> str:
    if isinstance(part, Note):
        if part.warning:
            return f'<table width="100%" cellpadding="6">{_callout(part)}</table>'
        return f"<p>{_text(part.text)}</p>"
    if isinstance(part, Table):
        body = _table(part)
    elif isinstance(part, Ranking):
        body = _bars(part)
    else:
        body = _image(chart_picture(part) if isinstance(part, Chart) else part)
    return _titled(part, body)


def _titled(part: Table | Ranking | Chart | Picture, body: str) -> str:
    heading = f"<h3>{_text(part.title)}</h3>" if part.title else ""
    return heading + body + _caption(part.caption)


def _caption(text: str) -> str:
    return f'<p class="quiet">{_text(text)}</p>' if text else ""


def _callout(note: Note) -> str:
    if note.warning:
        caution = _text(tr("Caution."))
        return f'<tr><td bgcolor="#fdf0d5"><b>{caution}</b> {_text(note.text)}</td></tr>'
    return f'<tr><td bgcolor="#e8f2f9">{_text(note.text)}</td></tr>'


def _image(picture: Picture, width: int = WIDTH, height: int = HEIGHT) -> str:
    if find_spec("matplotlib") is None:
        return _caption(tr("Figures need the Python package matplotlib, which is not installed."))
    source = "data:image/png;base64," + base64.b64encode(png(picture, width, height)).decode()
    size = f'width="{width}" height="{height}"'
    # Without a block of its own, Qt sets the picture in the heading's last line.
    return f'<div><img {size} alt="{_text(picture.title)}" src="{source}"></div>'


def _in_rows(cells: Sequence[str], across: int) -> str:
    padded = [*cells, *[""] * (-len(cells) % across)]
    cells = [f'<td width="{100 // across}%" valign="top">{cell}</td>' for cell in padded]
    rows = (f"<tr>{''.join(cells[at : at + across])}</tr>" for at in range(0, len(cells), across))
    return f'<table class="pictures" width="100%">{"".join(rows)}</table>'


def _table(table: Table) -> str:
    text = [[number(cell) for cell in row] for row in table.rows]
    numeric = [all(map(_NUMBER.match, column)) for column in zip(*text)]
    sides = ["right" if is_number else "left" for is_number in numeric]

    def row(tag: str, cells: Iterable[str]) -> str:
        shown = (f'<{tag} align="{side}">{_text(cell)}</{tag}>' for cell, side in zip(cells, sides))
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
            f'<tr><td>{_text(name)}</td><td align="right">{number(value)}</td>'
            f'<td width="{_BAR_WIDTH}" valign="middle">{bar if length else ""}</td></tr>\n'
        )
    first = tr("The first {shown} of {count}.").format(shown=_BARS, count=len(known))
    unit = translated(ranking.unit)
    table = f'<div class="scroll"><table cellpadding="3">{"".join(rows)}</table></div>'
    return _caption(capitalised(unit)) + table + _caption(first * (len(known) > _BARS))
