"""Which columns hold the position, and angles written in degrees, minutes and seconds."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

#: Words for x and y, and whether they mean degrees.
_AXES = (
    (
        "longitude|longitud|long|lon|lng|laenge|lange|langengrad",
        "latitude|latitud|lat|breite|breitengrad",
        True,
    ),
    (
        "eastings?|east|este|leste|rechtswert|ostwert|rw",
        "northings?|north|norte|hochwert|nordwert|hw",
        False,
    ),
    ("e", "n", False),
    ("x", "y", False),
)
#: What may stand against such a word with nothing between, as in LONGDA94, XCOORD and UTMX.
_AFFIX = r"coord[a-z]*|koord[a-z]*|utm|gps|pos|point|dd|decimal|deg|[a-z]*(?:wgs|gda|nad|etrs)\d*"
_SIDES = {
    "n": ("n", "north", "nord", "norte"),
    "s": ("s", "south", "sud", "sued", "sur", "sul"),
    "e": ("e", "east", "est", "este", "leste", "ost"),
    "w": ("w", "west", "oeste", "ouest", "ovest", "o"),
}
_ANGLE = re.compile(
    r"(?P<before>[nsew+-])?\s*(?P<degrees>\d{1,3}(?:[.,]\d+)?)"
    r"(?:(?:\s*[°º˚:]\s*|\s+)(?P<minutes>\d{1,2}(?:[.,]\d+)?)"
    r"(?:(?:\s*['′’´:]\s*|\s+)(?P<seconds>\d{1,2}(?:[.,]\d+)?))?)?"
    r"""[\s°º˚'′’´"″”]*(?P<after>[nsew])?"""
)


@dataclass(frozen=True)
class Pair:
    """The indices of two columns, and whether their names say longitude and latitude."""

    x: int
    y: int
    degrees: bool


def coordinate_pairs(names: Sequence[str]) -> list[Pair]:
    """Columns named alike but for the axis. Nitrogen or yttrium alone makes no pair."""
    pairs = []
    words = [_words(name) if name.strip("0123456789.,-") else [] for name in names]
    for x_words, y_words, degrees in _AXES:
        xs, ys = (
            [_rest(_without_side(name, sides) if degrees else name, axis) for name in words]
            for axis, sides in ((x_words, "ew"), (y_words, "ns"))
        )
        pairs += [
            Pair(x, y, degrees)
            for x, rest in enumerate(xs)
            if rest is not None
            for y, other in enumerate(ys)
            if other == rest
        ]
    return pairs


def read_angle(text: str, hemispheres: str) -> float | None:
    """Decimal degrees from 51°03'02"N and the like. `hemispheres` is "ew" or "ns"."""
    match = _ANGLE.fullmatch(text.lower().replace("−", "-"))
    if not match:
        return None
    signs = (match["before"] or "") + (match["after"] or "")
    if len(signs) > 1 or signs not in ("", "+", "-", *hemispheres):
        return None
    parts = [match[unit] for unit in ("degrees", "minutes", "seconds") if match[unit]]
    amounts = [float(part.replace(",", ".")) for part in parts]
    if not all(part.isdigit() for part in parts[:-1]) or any(a >= 60 for a in amounts[1:]):
        return None
    angle = sum(amount / 60**place for place, amount in enumerate(amounts))
    return -angle if signs in ("-", "s", "w") else angle


def hemisphere(name: str, hemispheres: str) -> str:
    """The one of "ew" or "ns" that ends a header such as "Latitude (°S)", or else nothing."""
    words = _all_words(name.replace("º", "°"))
    named = {side for side in hemispheres for word in words if word in _SIDES[side]}
    if len(named) != 1 or words[-1] not in _SIDES[(side := named.pop())]:
        return ""
    if words[-1] == "s" and words[-2:-1] in (["m"], ["min"], ["mm"]):  # seconds
        return ""
    if words[-1] == "o" and words[0].startswith(("lange", "laenge")):  # Ost, not oeste or ouest
        return "e"
    return "" if re.search(r"[+=]|-\s*\w*[)\]]", name) else side


def _without_side(words: list[str], hemispheres: str) -> list[str]:
    if words and any(words[-1] in _SIDES[side] for side in hemispheres):
        return words[:-1]
    return words


def _words(name: str) -> list[str]:
    """Lower case, without accents and without a unit in brackets."""
    return _all_words(re.sub(r"[(\[].*?[)\]]", " ", name).replace("º", "°"))


def _all_words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", name.replace("°", " "))
    return re.findall(r"[a-z0-9]+", plain.encode("ascii", "ignore").decode().lower())


def _rest(words: list[str], axis: str) -> str | None:
    """The name less the axis word, if it has one."""
    for place, word in enumerate(words):
        if match := re.fullmatch(rf"({_AFFIX})??(?:{axis})({_AFFIX}|\d+)?", word):
            return "".join([*words[:place], match[1] or "", match[2] or "", *words[place + 1 :]])
    return None
