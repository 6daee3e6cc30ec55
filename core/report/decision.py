"""How much of a map lies above a threshold, how much below, and how much is undecided."""

from __future__ import annotations

from dataclasses import replace

from ..findings import Note, Table
from ..map_summary import DrawnMap
from ..translation import tr
from .document import Report, Section
from .wording import number


def with_decision(report: Report, drawn: DrawnMap, threshold: float, level: float) -> Report:
    """If the map has the layers "decision" and "exceedance"."""
    if not {"decision", "exceedance"} <= set(drawn.layers):
        return report
    decision = drawn.layers["decision"]
    below, undecided, above = map(float, decision.hectares)
    whole = below + undecided + above
    likely = min(drawn.layers["exceedance"].hectares[0] / whole, 1.0)
    measured = bool(drawn.grid.crs)
    text = tr(
        "{above:.0%} of the map lies above {threshold:g} and {below:.0%} below it, each with its "
        "whole {level:g}% interval. The other {undecided:.0%} is undecided."
    ).format(
        above=above / whole,
        below=below / whole,
        undecided=undecided / whole,
        threshold=threshold,
        level=100 * level,
    )
    unit = tr("Hectares") if measured else tr("Hectares, if the map's unit is the metre")
    decided = Table(
        tr("Above, below or undecided"),
        (tr("Decision"), unit, tr("Share of the map (%)")),
        tuple(
            (name, area, 100 * area / whole)
            for name, area in zip(decision.product.classes, (below, undecided, above))
        ),
        tr("A cell is undecided where its interval includes the threshold."),
    )
    chances = Table(
        tr("The probability on each side"),
        (tr("Value"), tr("Mean probability"), tr("Hectares to expect")),
        (
            (tr("Above {value}").format(value=number(threshold)), likely, likely * whole),
            (
                tr("At or below {value}").format(value=number(threshold)),
                1 - likely,
                (1 - likely) * whole,
            ),
        ),
        tr("The expected hectares add up the probabilities of all cells, the undecided included."),
    )
    figures = {
        "threshold": threshold,
        "hectares": {"below": below, "undecided": undecided, "above": above},
        "probability_above": likely,
        "probability_below": 1 - likely,
    }
    section = Section(tr("Against the threshold"), (Note(text), decided, chances))
    return replace(
        report,
        sections=[section, *report.sections],
        figures={**report.figures, "decision": figures},
    )
