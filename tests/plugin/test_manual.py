"""What the Help buttons open."""

import re
from html import unescape
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from quantimap.algorithms.manual import pages
from quantimap.algorithms.manual.markdown import to_html
from support.checkout import ROOT
from support.toolbox import algorithms


def file_of(url):
    assert url.startswith("file:")
    return Path(url2pathname(urlsplit(url).path))


def test_every_algorithm_has_a_page_of_its_own_on_disk():
    """If this fails for a new algorithm, run scripts/update-reference."""
    files = {one.name(): file_of(one.helpUrl()) for one in algorithms()}
    assert [name for name, file in files.items() if file.name == "algorithms.html"] == []
    assert all("<h1" in file.read_text("utf-8") for file in files.values())
    assert files["spatialforest"].name == "spatial-forest.html"


def test_the_pages_named_for_algorithms_exist():
    assert [page for page in pages.PAGES if not (ROOT / page).exists()] == []


def test_links_and_pictures_need_no_network_and_no_markdown_is_left():
    for page in file_of(pages.page_url(pages.CONTENTS)).parent.rglob("*.html"):
        html = page.read_text("utf-8")
        for address in map(unescape, re.findall(r'(?:src="|href="(?=file:))([^"]+)', html)):
            target, anchor = file_of(address), urlsplit(address).fragment
            assert target.exists(), f"{page.name}: {address}"
            assert not anchor or f'id="{anchor}"' in target.read_text("utf-8"), address
        prose = re.sub(r"(?s)<(pre|code)>.*?</\1>", "", html)
        assert re.findall(r"\]\(|\*\*|`|\| ---", prose) == [], page.name


def test_markdown_becomes_html():
    text = (
        "# A & B\n\n<!-- hidden -->\n\nSee [**this** page](a.md#b), 2 * 3 * 4 and\n*`x<1`*.\n\n"
        "1. One\n   more\n2. Two\n\n       run it\n\n| H |\n| --- |\n| a \\| b &lt; |\n\n"
        "```python\n# no heading\n\n- no item\n```\n"
    )
    assert to_html(text, str.upper).split("\n") == [
        '<h1 id="a--b">A &amp; B</h1>',
        '<p>See <a href="A.MD#B"><strong>this</strong> page</a>, 2 * 3 * 4 and',
        "<em><code>x&lt;1</code></em>.</p>",
        "<ol><li><p>One",
        "more</p></li><li><p>Two</p>",
        "<pre>run it</pre></li></ol>",
        "<table><tr><th>H</th></tr><tr><td>a | b &lt;</td></tr></table>",
        "<pre># no heading",
        "",
        "- no item</pre>",
    ]


def test_a_profile_that_cannot_be_written_gets_the_markdown(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(pages, "home", lambda: tmp_path / "file")
    assert file_of(pages.help_url("installpackages")) == ROOT / "docs" / "install.md"
