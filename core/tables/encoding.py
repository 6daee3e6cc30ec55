"""Bytes to text. Unicode marks itself; a legacy code page is inferred, and the user is told.

chardet and charset-normalizer are made for prose. A laboratory's table has only a few accented
words, and they often take it for another code page.
"""

from __future__ import annotations

import codecs
import re
from itertools import filterfalse, islice
from operator import methodcaller

from ..errors import InputError
from ..findings import Note
from ..translation import joined, tr

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = ("äöüßé", "àâçéèêëîïôùûœ", "áéíóúüñ", "áâãàçéêíóôõú", "àèéìòù", "åäöé", "æøåé")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
#: Code pages, the likeliest first, each with the letters beyond ASCII of its languages.
_CODE_PAGES = {
    "cp1252": (*_WESTERN, "áðéíóúýþæö"),
    "cp1250": _CENTRAL,
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґ",),
    "cp1253": ("αβγδεζηθικλμνξοπρςστυφχψωάέήίόύώ",),
    "cp1254": ("çğıöşü",),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
_SIGNS = "µ°ºª²³±·×€£‰§–—‘’“”„«»…≤≥\xa0"
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, tuple[Note, ...]]:
    """The text, and a warning if its encoding had to be inferred."""
    encoding = _marked(data) or encoding
    if encoding:
        try:
            return data.decode(encoding), ()
        except LookupError:
            raise InputError(
                tr(
                    '"{encoding}" is not a known encoding. Examples are utf-8, cp1252 and cp932.'
                ).format(encoding=encoding)
            ) from None
        except UnicodeError:
            raise InputError(
                tr(
                    "The file is not valid {encoding}. Save it again as CSV UTF-8, or as xlsx."
                ).format(encoding=encoding)
            ) from None
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd") - data.count("\ufffd".encode())
    if not damaged:
        return text, ()
    # Text in a code page is seldom valid UTF-8 by chance, so this is UTF-8 with stray bytes.
    if len(text) - len(text.encode("ascii", "ignore")) > 3 * damaged:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        return text, (
            Note(
                tr("A character in row {line} is damaged and shows as �.").format(line=line), True
            ),
        )
    lines = b"\n".join(islice(filterfalse(methodcaller("isascii"), data.splitlines()), 2000))
    words = {name: _foreign_words(lines.decode(name, "replace")) for name in _CODE_PAGES}
    best = min(_CODE_PAGES, key=lambda name: _oddness(words[name], _CODE_PAGES[name]))
    examples = joined(", ", (f'"{word}"' for word in words[best][:3]))
    warning = tr(
        "The file does not state its encoding. It was read as {best}, which gives {examples}. If "
        'that looks wrong, set "Text encoding". Numbers are not affected.'
    ).format(best=best, examples=examples)
    return data.decode(best, "replace"), (Note(warning, warning=True),)


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every digit and separator has a zero byte on the same side.
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _foreign_words(text: str) -> list[str]:
    return [word for word in dict.fromkeys(_WORD.findall(text)) if not word.isascii()][:500]


def _oddness(words: list[str], alphabets: tuple[str, ...]) -> float:
    """The share of the words that no language of the code page could have written."""
    return sum(not any(_fits(word, a) for a in alphabets) for word in words) / max(len(words), 1)


def _fits(word: str, alphabet: str) -> bool:
    # A sign stands at the edge of a word, or else between words that it joins.
    for part in re.split("[\xa0’–—·]", word):
        letters = part.strip(_SIGNS)
        foreign = [letter for letter in letters.lower() if not letter.isascii()]
        if not foreign:
            continue
        if not set(foreign) <= set(alphabet) or not (letters.isupper() or _lower(letters[1:])):
            return False
        unmixed = len(foreign) == len(letters)
        if alphabet[0] > "\u036f" and not unmixed:  # Greek or Cyrillic, with Latin letters
            return False
        if alphabet[0] <= "\u036f" and unmixed and len(letters) > 2:
            return False
    return True


def _lower(text: str) -> bool:
    return text == text.lower()
