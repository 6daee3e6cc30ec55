import ast
import copy
import io
import json
import pickle
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import translation
from quantimap.core.findings import Note
from quantimap.core.saved_model import qmap
from quantimap.core.translation import (
    capitalised,
    english,
    figure,
    joined,
    speaking,
    tr,
    translated,
)
from support import catalogues

SHIPPED = ("es", "pt")


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Catalogues of the test's own."""
    monkeypatch.setattr(translation, "CATALOGUES", tmp_path)
    catalogues.write("pt", {"{n:.1f} of {what}": "{what}: {n:.1f}", "clay": "argila"})
    yield tmp_path
    translation.catalogue.cache_clear()


@pytest.mark.parametrize(
    ("locale", "code"),
    [
        ("pt_BR", "pt"),
        ("pt-PT", "pt"),
        ("es_419.UTF-8", "es"),
        ("ES", "es"),
        ("de", "en"),
        ("", "en"),
    ],
)
def test_a_locale_gives_its_language_or_english(locale, code):
    with speaking(locale):
        assert translation.language() == code
    assert translation.language() == "en"


def test_a_message_keeps_its_english_however_it_is_put_together(own):
    constant = tr("clay")
    with speaking("pt"):
        message = tr("{n:.1f} of {what}").format(n=1234.56, what=constant)
        longer = "> " + joined("; ", [message, "clay", tr("untranslated")]) + "."
        assert (constant, translated(constant)) == ("clay", "argila")
        assert longer == "> argila: 1234.6; clay; untranslated."
        for same in (longer, copy.deepcopy(longer), pickle.loads(pickle.dumps(longer))):
            assert english(same) == "> 1234.6 of clay; clay; untranslated."


@given(st.lists(st.text()), st.text())
def test_users_text_is_never_taken_for_a_template(parts, separator):
    with speaking("pt"):
        assert joined(separator, parts) == separator.join(parts)
        assert english(tr("{a}").format(a=separator) + separator) == 2 * separator


def test_thousands_do_not_read_as_decimals(own):
    with speaking("pt"):
        message = tr("{n:,}, {what}, {x}").format(n=1547, what="a,b", x=figure(12345.6, ",.1f"))
    assert message == "1\N{NO-BREAK SPACE}547, a,b, 12\N{NO-BREAK SPACE}345.6"
    assert english(message) == "1,547, a,b, 12,345.6"


def test_a_capital_is_given_in_each_language(own):
    with speaking("pt"):
        message = capitalised(tr("clay"))
    assert (message, english(message)) == ("Argila", "Clay")


def test_a_saved_model_holds_english(own):
    with speaking("pt"):
        note, file = Note(tr("clay")), io.BytesIO()
        qmap.save((note, np.arange(3)), file)
    assert note.text == "argila"
    index = json.loads(zipfile.ZipFile(file).read("model.json"))
    assert index["predictor"][0]["fields"]["text"] == "clay"


def test_a_catalogue_saved_by_a_translators_editor_is_read(own):
    entries = '#: a.py:1\nmsgid ""\n"one \\"a\\" "\n"two"\nmsgstr ""\n"uno\\n"\n"dos"\n\n'
    entries += '#, fuzzy\nmsgid "guess"\nmsgstr "quizá"\n\nmsgid "empty"\nmsgstr ""'
    (own / "es.po").write_bytes(entries.replace("\n", "\r\n").encode())
    assert translation.catalogue("es") == {'one "a" two': "uno\ndos"}


@pytest.mark.parametrize("code", SHIPPED)
def test_every_translation_keeps_its_placeholders(code):
    entries = translation.catalogue(code)
    assert entries
    assert {text: f for text, said in entries.items() if (f := catalogues.fault(text, said))} == {}
    assert "model-translated" in (translation.CATALOGUES / f"{code}.po").read_text("utf-8")[:200]


@pytest.mark.parametrize("code", SHIPPED)
def test_the_catalogue_is_complete_and_not_stale(code):
    """`scripts/translations --help` says how to mend it."""
    assert (catalogues.missing(code), catalogues.stale(code)) == ([], [])


@pytest.mark.parametrize("code", SHIPPED)
def test_a_quoted_label_is_called_what_the_dialog_calls_it(code):
    entries = translation.catalogue(code)
    assert [
        (label, said)
        for text, said in entries.items()
        for label in re.findall(r'["“]([A-Z][^"”]+)["”]', text)
        if label in entries and entries[label] not in said
    ] == []


@pytest.mark.parametrize("wrong", ["{nome} {n:.1f}", "{name} {n}", "{name}", "{name} {n:.1f} {"])
def test_a_changed_placeholder_is_noticed(wrong):
    assert catalogues.fault("{name} {n:.1f}", wrong)
    assert not catalogues.fault("{name} {n:.1f}", "{n:.1f} de {name}")


def test_every_marked_message_can_be_extracted():
    assert [
        f"{path.name}:{line}"
        for path in catalogues.source_files()
        for line, argument in catalogues.marked(path.read_text(encoding="utf-8"))
        if not isinstance(argument, ast.Constant)
    ] == []


def test_the_script_finds_what_is_missing_or_stale_and_adds_what_is_sound(own, monkeypatch):
    monkeypatch.setattr(catalogues, "templates", lambda: dict.fromkeys(["clay", "sand", "{a} b"]))
    assert catalogues.missing("pt") == ["sand", "{a} b"]
    assert catalogues.stale("pt") == ["{n:.1f} of {what}"]
    lines = [f"{catalogues.key('sand')}\tareia\n", f"{catalogues.key('{a} b')}\t{{c}} b\n"]
    assert len(catalogues.add("pt", lines)) == 1
    assert catalogues.missing("pt") == ["{a} b"]
