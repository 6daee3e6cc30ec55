"""The messages in the source, and their catalogues. `scripts/translations` runs this module."""

import argparse
import ast
import hashlib
import json
import re
import string
import sys
from collections import Counter

from quantimap.core import translation

from .checkout import ROOT, sources

_HEADER = """\
# Quantimap's messages. They are model-translated, and no native speaker has reviewed them.
# Keep every {{field}} as it is. `scripts/translations` lists what is missing or stale.
msgid ""
msgstr ""
"Language: {code}\\n"
"Content-Type: text/plain; charset=UTF-8\\n"
"""
_USAGE = """Without a command, counts the missing and stale messages of each language.

  missing CODE    prints a key, a tab and the English of each message with no translation
  stale CODE      prints the translated messages that the source no longer has
  add CODE FILE   takes lines of a key, a tab and a translation into the catalogue
  prune           removes the stale messages
"""


def marked(source):
    """The first argument of each call of `tr`, with its line, in the order of the source."""
    calls = [
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr" and node.args
    ]
    return [(call.lineno, call.args[0]) for call in sorted(calls, key=lambda call: call.lineno)]


def source_files():
    return [ROOT / "plugin.py", *sources("algorithms", "core")]


def templates():
    """Each English template that has words to translate, and the first file that holds it."""
    found = {}
    for path in source_files():
        for _, argument in marked(path.read_text(encoding="utf-8")):
            text = getattr(argument, "value", None)
            if isinstance(text, str) and re.search(r"[^\W\d_]", re.sub(r"{[^}]*}", "", text)):
                found.setdefault(text, path.relative_to(ROOT).as_posix())
    return found


def placeholders(template):
    """Each field with its conversion and format. None if the braces do not pair."""
    try:
        parts = list(string.Formatter().parse(template))
    except ValueError:
        return None
    return {tuple(field) for _, *field in parts if field[0] is not None}


def fault(source, target):
    """Why a translation cannot stand for its source, or None."""
    if placeholders(source) != placeholders(target):
        return "its {fields} differ"
    if Counter(re.findall(r"\*\.\w+|</?\w+", source)) != Counter(
        re.findall(r"\*\.\w+|</?\w+", target)
    ):
        return "its file patterns or tags differ"
    return None


def missing(code):
    return [text for text in templates() if text not in _known(code)]


def stale(code):
    present = templates()
    return [text for text in _known(code) if text not in present]


def key(template):
    return hashlib.sha256(template.encode()).hexdigest()[:6]


def write(code, entries):
    blocks = [_HEADER.format(code=code)]
    for source in sorted(entries):
        quoted = [json.dumps(text, ensure_ascii=False) for text in (source, entries[source])]
        blocks.append("msgid {}\nmsgstr {}\n".format(*quoted))
    (translation.CATALOGUES / f"{code}.po").write_text("\n".join(blocks), encoding="utf-8")
    translation.catalogue.cache_clear()


def add(code, lines):
    """Takes the sound lines, and returns a complaint for each of the others."""
    by_key, entries, complaints = {key(text): text for text in templates()}, _known(code), []
    for line in filter(str.strip, lines):
        name, _, target = line.rstrip("\n").partition("\t")
        source, target = by_key.get(name), target.replace("\\n", "\n")
        if reason := "no message has this key" if source is None else fault(source, target):
            complaints.append(f"{name}: {reason}")
        else:
            entries[source] = target
    write(code, entries)
    return complaints


def _known(code):
    return dict(translation.catalogue(code)) if code in translation.languages() else {}


def main():
    parser = argparse.ArgumentParser(
        "scripts/translations", description=_USAGE, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("command", nargs="?", choices=["missing", "stale", "add", "prune"])
    parser.add_argument("code", nargs="?", default="pt")
    parser.add_argument("file", nargs="?", type=argparse.FileType(encoding="utf-8"), default="-")
    asked = parser.parse_args()
    if asked.command == "add":
        sys.exit("\n".join(add(asked.code, asked.file)) or None)
    if asked.command in ("missing", "stale"):
        for text in (missing if asked.command == "missing" else stale)(asked.code):
            print(key(text), text.replace("\n", "\\n"), sep="\t")
        return
    for code in translation.languages()[1:]:
        gone = stale(code)
        if asked.command == "prune":
            write(code, {text: said for text, said in _known(code).items() if text not in gone})
        print(f"{code}: {len(_known(code))} held, {len(missing(code))} missing, {len(gone)} stale")


if __name__ == "__main__":
    main()
