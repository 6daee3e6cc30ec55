"""The Markdown that the manual uses, as HTML.

QGIS brings no Markdown package, and Qt's reader gives headings no anchors for links to land on.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from html import escape, unescape
from typing import Callable

#: Turns the target of a link or an image into its address.
Resolver = Callable[[str], str]

_ITEM = r"(?:[-*]|\d+\.) +"
_BLOCK = re.compile(
    r"(?P<comment><!--(?s:.*?)-->)"
    r"|```.*\n(?P<fenced>(?s:.*?))^```"
    r"|(?P<level>#{1,6}) +(?P<heading>.*)"
    r"|(?P<table>(?:\|.*\n)+)"
    r"|(?P<indented>(?: {4}.*\n|\n(?= {4}))+)"
    rf"|(?P<list>{_ITEM}.*\n(?:(?:{_ITEM}| +).*\n|\n(?= |{_ITEM}))*)"
    r"|(?P<paragraph>.+\n(?:(?![#|]|```|[-*] |1\. ).+\n)*)",
    re.M,
)
_SPAN = re.compile(
    r"\\(?P<literal>[^\w\s])"
    r"|`(?P<code>[^`]+)`"
    r"|(?P<image>!?)\[(?P<label>[^\]]*)\]\((?P<target>[^)\s]+)\)"
    r"|\*\*(?P<strong>.+?)\*\*"
    r"|(?<![\w*])\*(?P<em>[^\s*][^*]*)\*"
    r"|(?P<plain>&\w+;|.[^\\`!\[*&]*)",
    re.S,
)


def anchor(heading: str) -> str:
    """The name by which links reach a heading."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def to_html(text: str, resolve: Resolver) -> str:
    return "\n".join(_blocks(text + "\n", resolve))


def _blocks(text: str, resolve: Resolver) -> Iterator[str]:
    for block in _BLOCK.finditer(text):
        if code := block["fenced"] or block["indented"]:
            yield f"<pre>{escape(textwrap.dedent(code).strip())}</pre>"
        elif heading := block["heading"]:
            tag = f"h{len(block['level'])}"
            yield f'<{tag} id="{anchor(heading)}">{_spans(heading, resolve)}</{tag}>'
        elif block["table"]:
            yield _table(block["table"].splitlines(), resolve)
        elif block["list"]:
            yield _list(block["list"], resolve)
        elif block["paragraph"]:
            yield f"<p>{_spans(block['paragraph'].strip(), resolve)}</p>"


def _table(lines: list[str], resolve: Resolver) -> str:
    rows = []
    for number, line in enumerate([lines[0], *lines[2:]]):
        tag = "td" if number else "th"
        cells = (cell.replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", line.strip())[1:-1])
        rows.append("".join(f"<{tag}>{_spans(cell.strip(), resolve)}</{tag}>" for cell in cells))
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _list(text: str, resolve: Resolver) -> str:
    tag, items = "ol" if text[0].isdigit() else "ul", []
    _, *parts = re.split(rf"^({_ITEM})", text, flags=re.M)
    for marker, item in zip(parts[::2], parts[1::2]):
        inner = re.sub(rf"^ {{1,{len(marker)}}}", "", item, flags=re.M)
        items.append(f"<li>{to_html(inner, resolve)}</li>")
    return f"<{tag}>{''.join(items)}</{tag}>"


def _spans(text: str, resolve: Resolver) -> str:
    def replace(span: re.Match[str]) -> str:
        if span["target"]:
            address = escape(resolve(span["target"]))
            if span["image"]:
                return f'<img src="{address}" alt="{escape(span["label"])}">'
            return f'<a href="{address}">{_spans(span["label"], resolve)}</a>'
        if span["code"]:
            return f"<code>{escape(span['code'])}</code>"
        for tag in ("strong", "em"):
            if span[tag]:
                return f"<{tag}>{_spans(span[tag], resolve)}</{tag}>"
        return escape(span["literal"] or unescape(span["plain"]))

    return _SPAN.sub(replace, text)
