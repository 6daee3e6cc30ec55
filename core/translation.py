"""Messages in the user's language.

A message is a whole English sentence with named `{fields}`. Its translations stand in
`locale/<language>.po`, and one that has none stays English.

>>> with speaking("pt"):
...     message = tr("Scale 1:{scale}").format(scale=5000)
>>> message, english(message)
('Escala 1:5000', 'Scale 1:5000')
"""

from __future__ import annotations

import json
import os
import re
import string
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

Value = TypeVar("Value")

ENGLISH = "en"
CATALOGUES = Path(__file__).parent / "locale"
#: This environment variable chooses the language, whatever QGIS's is.
VARIABLE = "QUANTIMAP_LANGUAGE"

_ENTRY = re.compile(
    r'^(?P<comments>(?:#.*\n)*)msgid (?P<source>(?:".*"\n)+)msgstr (?P<target>(?:".*"\n)+)', re.M
)


class Message(str):
    """Text in the language of the moment, which can still be said in any other.

    It stays a message through `format`, `+` and `joined`. An f-string makes it plain text.
    """

    _template: str
    _positional: tuple[Any, ...]
    _named: Mapping[str, Any] | None

    def __new__(
        cls, template: str, positional: tuple[Any, ...] = (), named: Mapping[str, Any] | None = None
    ) -> Message:
        message = super().__new__(cls, _say(template, positional, named, _language))
        message._template, message._positional, message._named = template, positional, named
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self._template, self._positional, self._named)

    def format(self, /, *positional: Any, **named: Any) -> Message:
        return Message(self._template, positional, named)

    def __add__(self, other: str) -> Message:
        return joined("", (self, other)) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> Message:
        return joined("", (other, self)) if isinstance(other, str) else NotImplemented


def tr(text: str) -> str:
    """Marks a whole sentence, with named `{fields}`, for translation. Give it a literal."""
    return Message(text)


def joined(separator: str, parts: Iterable[str]) -> Message:
    """`separator.join(parts)`, for messages."""
    pieces = [piece for part in parts for piece in (separator, part)][1:]
    return Message("{}" * len(pieces), tuple(pieces), {})


def figure(value: float, form: str = ",") -> Message:
    """`format(value, form)`, with the thousands grouped as in a message."""
    return Message(f"{{:{form}}}", (value,), {})


def capitalised(text: str) -> Message:
    """With a capital first letter, in every language."""
    return Message("{!c}", (text,), {})


def in_language(value: Value, code: str) -> Value | str:
    """A message as plain text. Anything else is left as it is."""
    if not isinstance(value, Message):
        return value
    return _say(value._template, value._positional, value._named, code)


def english(value: Value) -> Value | str:
    """A message as files that programs read must hold it."""
    return in_language(value, ENGLISH)


def translated(value: Value) -> Value | str:
    """A message in today's language, though it was made earlier, as a constant is."""
    return in_language(value, _language)


def languages() -> tuple[str, ...]:
    """The codes of the languages that can be chosen."""
    return (ENGLISH, *sorted(path.stem for path in CATALOGUES.glob("*.po")))


def language() -> str:
    return _language


def set_language(locale: str) -> str:
    """Chooses the language of messages and reports, for all threads, and returns its code.

    It takes a code or a locale, such as "es" or "pt_BR". One with no catalogue gives English.

    >>> set_language("pt_BR"), set_language("en")
    ('pt', 'en')
    """
    global _language
    code = re.split("[-_.@]", locale.strip().lower())[0]
    _language = code if code in languages() else ENGLISH
    return _language


@contextmanager
def speaking(locale: str) -> Iterator[None]:
    """`set_language`, for the length of a `with` block."""
    before = _language
    set_language(locale)
    try:
        yield
    finally:
        set_language(before)


@cache
def catalogue(code: str) -> dict[str, str]:
    """The translations of a language, by English template.

    Python's gettext reads only compiled catalogues, so the PO file is read here.
    """
    if code == ENGLISH:
        return {}
    entries = _ENTRY.finditer((CATALOGUES / f"{code}.po").read_text(encoding="utf-8") + "\n")
    sure = (entry for entry in entries if "#, fuzzy" not in entry["comments"])
    pairs = ((_unquoted(entry["source"]), _unquoted(entry["target"])) for entry in sure)
    return {source: target for source, target in pairs if source and target}


def _unquoted(lines: str) -> str:
    return "".join(json.loads(line) for line in lines.split("\n") if line)


class _Formatter(string.Formatter):
    def __init__(self, code: str) -> None:
        self._code = code

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        if isinstance(said := str(value), Message):  # such as an extent, which has words
            value = said
        value = in_language(value, self._code)
        if conversion == "c":
            return value[:1].upper() + value[1:]
        return super().convert_field(value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        if self._code == ENGLISH or "," not in format_spec:
            return text
        # Most other languages would read a comma between thousands as the decimal mark.
        return text.replace(",", "\N{NO-BREAK SPACE}")


def _say(
    template: str, positional: tuple[Any, ...], named: Mapping[str, Any] | None, code: str
) -> str:
    text = catalogue(code).get(template, template)
    return text if named is None else _Formatter(code).vformat(text, positional, named)


_language = ENGLISH
set_language(os.environ.get(VARIABLE, ENGLISH))
