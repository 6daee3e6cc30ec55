"""Keeps a map sheet from showing a new map under the verdict on an earlier one."""

from __future__ import annotations

from typing import Any

from ..framework.translation import tr

#: A layout's property: the id of the layer that its texts are about.
DESCRIBED = "quantimap/described"


def withdraw_verdicts(project: Any, layer: Any) -> None:
    """Of the sheets about a layer whose file has been replaced."""
    notice = tr("The map has been made again since this sheet. Run Map sheet for its verdict.")
    for layout in project.layoutManager().printLayouts():
        if layout.customProperty(DESCRIBED) != layer.id():
            continue
        for name, text in (("headline", notice), ("subtitle", ""), ("verdict", ""), ("method", "")):
            if (item := layout.itemById(name)) is not None:
                item.setText(text)
                item.setBackgroundEnabled(False)
