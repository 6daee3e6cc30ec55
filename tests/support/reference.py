"""The algorithm reference, from their own definitions. Run as a module, it writes the page."""

import re
from collections import Counter

from quantimap.algorithms.framework.base import Group
from quantimap.algorithms.manual.markdown import anchor as heading_anchor

from .checkout import ROOT
from .toolbox import algorithms

PAGE = ROOT / "docs" / "reference" / "algorithms.md"
_INTRODUCTION = """# Algorithm reference

<!-- Written by scripts/update-reference. Change the algorithms' help, not this page. -->

Each algorithm is in the Processing Toolbox under Quantimap, and runs from a terminal or Python:

    qgis_process run quantimap:spatialforest -- INPUT=samples.gpkg FIELD=zinc \\
        COVARIATES=distance.tif COVARIATES=height.tif OUTPUT_PREDICTION=zinc.tif

    processing.run("quantimap:spatialforest", {"INPUT": "samples.gpkg", "FIELD": "zinc", ...})

A choice is given by its number, and a list by repeating the name. Names in **bold** are required.
Those in *italics* are under "Advanced" in the dialog, or are outputs that it skips by default.
"""
_TYPES = {
    "source": "features",
    "multilayer": "layers",
    "enum": "choice",
    "string": "text",
    "boolean": "true or false",
    "crs": "CRS",
    "sink": "new layer",
    "rasterDestination": "new raster",
    "fileDestination": "new file",
    "folderDestination": "folder",
}
_HEAD = ["| Name | Label | Type and default | Meaning |", "| --- | --- | --- | --- |"]
#: A parameter that stands word for word in this many algorithms is described once.
_SHARED = 3


def page():
    order = ["", *(group.name.lower() for group in Group)]
    listed = sorted(
        algorithms(), key=lambda a: ([*order, a.groupId()].index(a.groupId()), a.displayName())
    )
    own = [algorithm for algorithm in listed if algorithm.groupId() in order]
    counts = Counter(_row(p) for algorithm in own for p in algorithm.parameterDefinitions())
    shared = {}
    for row, count in counts.most_common():
        if count >= _SHARED:
            shared.setdefault(re.search("`(.+?)`", row)[1], row)
    rows = [row for row in counts if row in shared.values()]

    lines = [_INTRODUCTION, "| Group | Algorithm | Id |", "| --- | --- | --- |"]
    for algorithm in listed:
        title = algorithm.displayName()
        anchor = heading_anchor(title)
        lines.append(
            f"| {algorithm.group() or 'Start here'} | [{title}](#{anchor}) | `{algorithm.id()}` |"
        )
    lines += ["", "## Shared parameters", "", *_HEAD, *rows]
    for algorithm in listed:
        lines += _section(algorithm, rows)
    return "\n".join(lines) + "\n"


def _section(algorithm, shared):
    parameters = algorithm.parameterDefinitions()
    is_model = hasattr(algorithm, "helpContent")
    text = algorithm.helpContent()["ALG_DESC"] if is_model else algorithm.shortHelpString()
    blocks = [f"## {algorithm.displayName()}", f"`{algorithm.id()}`"]
    blocks += [_plain(paragraph) for paragraph in text.split("\n") if paragraph]
    if names := [_name(parameter) for parameter in parameters if _row(parameter) in shared]:
        blocks.append(f"[Shared parameters](#shared-parameters): {', '.join(names)}.")
    if rows := [row for row in map(_row, parameters) if row not in shared]:
        blocks.append("\n".join([*_HEAD, *rows]))
    outputs = [
        f"`{output.name()}` ({_plain(output.description())})"
        for output in algorithm.outputDefinitions()
        if algorithm.parameterDefinition(output.name()) is None
    ]
    if outputs:
        blocks.append(f"Also returns {', '.join(outputs)}.")
    return [line for block in blocks for line in ("", block)]


def _name(parameter):
    flags, name = parameter.flags(), f"`{parameter.name()}`"
    if not flags & parameter.Flag.FlagOptional and parameter.defaultValue() is None:
        return f"**{name}**"
    return f"*{name}*" if flags & parameter.Flag.FlagAdvanced else name


def _row(parameter):
    kind, meaning = _TYPES.get(parameter.type(), parameter.type()), parameter.help()
    default = parameter.defaultValue()
    if isinstance(default, list):
        kind += f"s, `{','.join(map(str, default))}`" if default else "s"
    elif default is not None:
        kind += f", `{str(default).lower() if isinstance(default, bool) else default}`"
    if parameter.type() == "enum":
        meaning += (
            " " + "; ".join(f"{i}: {text}" for i, text in enumerate(parameter.options())) + "."
        )
    return (
        f"| {_name(parameter)} | {_plain(parameter.description())} | {kind} | {_plain(meaning)} |"
    )


def _plain(text):
    return text.replace("|", "\\|").replace("<", "&lt;").replace("\n", " ")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
