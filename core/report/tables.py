"""The tables of a validation."""

from __future__ import annotations

from ..findings import Cell, Table
from ..validation.assessment import Assessment
from ..validation.comparison import Comparison
from ..validation.scores import Scores
from .wording import MISSING, level_percent, number, percent

#: Each score's field, name and meaning.
_POINT = (
    ("me", "ME", "Mean of prediction minus sample; best at 0"),
    ("mae", "MAE", "Mean size of the error"),
    ("rmse", "RMSE", "Root mean squared error"),
    ("nrmse", "nRMSE", "RMSE over the samples' standard deviation; useless from 1"),
    ("r2", "R²", "Share of the variance explained; best at 1"),
    ("ccc", "Lin's CCC", "Agreement with the 1:1 line; best at 1"),
)
_INTERVAL = (
    ("coverage", "Coverage", "Samples inside the interval, and its 95% sampling error"),
    ("below", "Below", "Samples below the interval"),
    ("above", "Above", "Samples above the interval"),
    ("mean_width", "Mean width", "Upper minus lower bound"),
    ("interval_score", "Interval score", "Width plus a penalty for each miss; lower is better"),
    ("crps", "CRPS", "Error of the whole distribution; lower is better"),
    ("ad", "Ad", "Mean distance from the accuracy plot's diagonal; best at 0"),
    ("po", "Po", "Share of Ad from intervals too wide"),
    ("pu", "Pu", "Share of Ad from intervals too narrow"),
    ("theta_mean", "Mean θ", "Squared error over predicted variance; best at 1"),
    ("theta_median", "Median θ", "Best at 0.455, if errors are normal"),
)
_SHARES = {"coverage", "below", "above", "ad", "po", "pu"}
_RATIOS = {"nrmse", "r2", "ccc", "theta_mean", "theta_median"}
_NAMES = {field: name for field, name, _ in (*_POINT, *_INTERVAL)}
_NULL_CAPTION = "The null model gives the samples' own distribution everywhere."
_AT_LIMITS = "The null model's interval stops at the detection limits, so its width is too small."


def score_tables(assessment: Assessment) -> tuple[Table, ...]:
    """Every score that could be computed, beside the null model's."""
    scores, null = assessment.scores, assessment.null

    def table(title: str, entries: tuple[tuple[str, str, str], ...], caption: str) -> Table:
        rows = tuple(
            (name, _shown(scores, field), _shown(null.scores, field) if null else None, meaning)
            for field, name, meaning in entries
            if _shown(scores, field) != MISSING
        )
        return Table(title, ("Score", "Model", "Null model", "Meaning"), rows, caption)

    at_limits = _AT_LIMITS if assessment.samples.censored.any() else ""
    tables = (
        table("The prediction", _POINT, _NULL_CAPTION),
        table(f"The {level_percent(assessment.level)} interval", _INTERVAL, at_limits),
        _by_depth(assessment),
    )
    return tuple(table for table in tables if table.rows)


def comparison_tables(comparison: Comparison) -> tuple[Table, ...]:
    """The ranking, and each method's main scores."""
    verdicts = {None: "Not ranked", True: "Within noise", False: "Worse"}
    ranking = tuple(
        (
            one.rank,
            one.name,
            *((MISSING,) * 2 if one.rank == 1 else (one.behind, one.margin)),
            "Best" if one.rank == 1 else verdicts[one.within_noise],
        )
        for one in comparison.standings
    )
    caption = (
        "A method is worse only if it is further behind than chance can explain, at 95% "
        "confidence over all pairs of methods."
    )
    assessments = {one.name: one.assessment for one in comparison.standings}
    if null := comparison.standings[0].assessment.null:
        assessments["Null model"] = null
    shown = ("crps", "rmse", "me", "r2", "coverage", "mean_width", "interval_score", "ad")
    scores = tuple(
        (name, *(_shown(one.scores, field) for field in shown)) for name, one in assessments.items()
    )
    columns = ("Rank", "Method", "Behind the best by", "Chance explains", "Verdict")
    return (
        Table(f"Ranking by {comparison.criterion}", columns, ranking, caption),
        Table("Scores", ("Method", *map(_NAMES.__getitem__, shown)), scores, _NULL_CAPTION),
        *(
            _by_depth(one.assessment, f"{one.name}, by depth")
            for one in comparison.standings
            if one.assessment.by_depth
        ),
    )


def _by_depth(assessment: Assessment, title: str = "By depth") -> Table:
    shown = ["me", "rmse", "r2"]
    if assessment.has_interval:
        shown += ["coverage", "mean_width", "crps", "theta_mean"]
    rows: tuple[tuple[Cell, ...], ...] = tuple(
        (f"{row.top:g}–{row.bottom:g}", row.samples, *(_shown(row.scores, f) for f in shown))
        for row in assessment.by_depth
    )
    caption = "A sample counts where its mid-depth lies. R² is against the mean at that depth."
    return Table(title, ("Depth", "Samples", *map(_NAMES.__getitem__, shown)), rows, caption)


def _shown(scores: Scores, field: str) -> str:
    value = getattr(scores, field)
    if number(value) == MISSING:
        return MISSING
    if field == "coverage":
        return (
            f"{percent(value)} ({100 * scores.coverage_low:.0f}–{100 * scores.coverage_high:.0f})"
        )
    if field == "me" and scores.rmse > 0:  # No more decimals than the RMSE has.
        decimals = len(number(scores.rmse).partition(".")[2])
        return (
            number(value)
            if "e" in number(scores.rmse)
            else f"{round(value, decimals) + 0:,.{decimals}f}"
        )
    if field in _RATIOS and abs(value) < 100:
        return f"{value:.3f}"
    return percent(value) if field in _SHARES else number(value)
