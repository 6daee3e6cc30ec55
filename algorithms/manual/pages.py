"""Writes the manual into the profile as HTML, and finds each algorithm's page in it."""

from __future__ import annotations

import re
from functools import cache
from html import escape
from pathlib import Path

from ..packages.folder import home
from .markdown import to_html

PLUGIN_FOLDER = Path(__file__).resolve().parents[2]
CONTENTS = "README.md"
REFERENCE = "docs/reference/algorithms.md"
#: The page about each algorithm. Any other gets its section of the reference.
PAGES = {
    "docs/install.md": ("installpackages",),
    "docs/tutorial.md": ("exampledata",),
    "docs/map-sheet.md": ("mapsheet",),
    "docs/tables.md": ("importsamples",),
    "docs/exploring.md": ("exploresamples",),
    "docs/covariates.md": ("preparecovariates",),
    "docs/first-survey.md": ("firstsurvey",),
    "docs/several-fields.md": ("mapfields",),
    "docs/saved-models.md": ("predict", "sitedistribution"),
    "docs/choosing.md": ("comparemethods",),
    "docs/methods/spatial-forest.md": ("spatialforest",),
    "docs/methods/quantile-forest.md": ("quantileforest",),
    "docs/methods/kriging.md": ("regressionkriging", "spatialregression", "ordinarykriging"),
    "docs/methods/classes.md": ("classforest",),
    "docs/methods/conditioned-forests.md": ("conditionedforest", "censoredforest"),
    "docs/methods/confidence.md": ("jackknife", "ustatistic"),
    "docs/methods/depth.md": ("depthspline", "gaussianprocess3d"),
    "docs/methods/area-means.md": ("zonalmean",),
    "docs/simulating.md": ("simulate",),
    "docs/change.md": ("change",),
    "docs/zones.md": ("zones",),
    "docs/next-samples.md": ("nextsamples",),
    "docs/examples.md": ("comparemapsample", "tabletofieldmeans", "carbonstock", "spreadingrates"),
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 52em; margin: 1em auto 4em;
  padding: 0 1em }
nav { border-bottom: 1px solid #ccc; padding-bottom: .5em } nav a { margin-right: 1.5em }
img { max-width: 100% } li > p { margin: .2em 0 } code, pre { background: #f3f3f3 }
pre { padding: .7em; overflow-x: auto } table { border-collapse: collapse; margin: 1em 0 }
th, td { border: 1px solid #ccc; padding: .3em .6em; text-align: left; vertical-align: top }
"""


def help_url(algorithm_id: str) -> str:
    """The address of a file, which needs no network."""
    own = [page for page, names in PAGES.items() if algorithm_id in names]
    known = _written(home())
    return page_url(next(p for p in (*own, _section_page(algorithm_id), REFERENCE) if p in known))


def page_url(page: str) -> str:
    """`page` is a Markdown file's path in the plugin."""
    return _written(home())[page].as_uri()


@cache
def _written(profile: Path) -> dict[str, Path]:
    """Each page's file. In a profile that cannot be written, that is the Markdown itself."""
    files = [PLUGIN_FOLDER / CONTENTS, *sorted((PLUGIN_FOLDER / "docs").rglob("*.md"))]
    pages = {file.relative_to(PLUGIN_FOLDER).as_posix(): file.read_text("utf-8") for file in files}
    # Windows drops the anchor of a file's address, so each section is also a page by itself.
    for section in re.split(r"^(?=## )", pages[REFERENCE], flags=re.M):
        if found := re.match(r".*\s+`quantimap:(\w+)`", section):
            pages[_section_page(found[1])] = section[1:].replace("](#", "](algorithms.md#")
    folder = profile.absolute() / "manual"
    written = {page: (folder / page).with_suffix(".html") for page in pages}
    try:
        for file in set(folder.rglob("*.html")) - set(written.values()):
            file.unlink()  # a page of an earlier version
        for page, file in written.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(_html(page, pages[page], written), encoding="utf-8")
    except OSError:
        own = {page: PLUGIN_FOLDER / page for page in pages}
        return {page: file for page, file in own.items() if file.exists()}
    return written


def _section_page(algorithm_id: str) -> str:
    return f"docs/reference/{algorithm_id}.md"


def _html(page: str, text: str, written: dict[str, Path]) -> str:
    by_source = {PLUGIN_FOLDER / name: file for name, file in written.items()}

    def resolve(target: str) -> str:
        name, sign, anchor = target.partition("#")
        if not name or ":" in name:
            return target
        source = ((PLUGIN_FOLDER / page).parent / name).resolve()
        return by_source.get(source, source).as_uri() + sign + anchor

    links = {"Quantimap": CONTENTS, "Tutorial": "docs/tutorial.md", "Parameters": REFERENCE}
    menu = "".join(f'<a href="{written[to].as_uri()}">{label}</a>' for label, to in links.items())
    title = escape(text.partition("\n")[0].lstrip("# "))
    return (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>'
        f"<style>{_STYLE}</style>\n<nav>{menu}</nav>\n{to_html(text, resolve)}\n</html>\n"
    )
