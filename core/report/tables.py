"""The tables of a validation."""

from __future__ import annotations

from ..findings import Cell, Table
from ..translation import tr
from ..validation.assessment import Assessment
from ..validation.breakdown import By, Subset
from ..validation.comparison import Comparison
from ..validation.scores import Scores
from .wording import MISSING, REGIONS, level_percent, number, percent

#: Each score's field, name and meaning.
_POINT = (
    ("me", tr("ME"), tr("Mean of prediction minus sample; best at 0")),
    ("mae", tr("MAE"), tr("Mean size of the error")),
    ("rmse", tr("RMSE"), tr("Root mean squared error")),
    ("nrmse", tr("nRMSE"), tr("RMSE over the samples' standard deviation; useless from 1")),
    ("r2", "R²", tr("Share of the variance explained; best at 1")),
    ("ccc", tr("Lin's CCC"), tr("Agreement with the 1:1 line; best at 1")),
)
_INTERVAL = (
    ("coverage", tr("Coverage"), tr("Samples inside the interval, and its 95% sampling error")),
    ("below", tr("Below"), tr("Samples below the interval")),
    ("above", tr("Above"), tr("Samples above the interval")),
    ("mean_width", tr("Mean width"), tr("Upper minus lower bound")),
    (
        "interval_score",
        tr("Interval score"),
        tr("Width plus a penalty for each miss; lower is better"),
    ),
    ("crps", tr("CRPS"), tr("Error of the whole distribution; lower is better")),
    ("ad", "Ad", tr("Mean distance from the accuracy plot's diagonal; best at 0")),
    ("po", "Po", tr("Share of Ad from intervals too wide")),
    ("pu", "Pu", tr("Share of Ad from intervals too narrow")),
    ("theta_mean", tr("Mean θ"), tr("Squared error over predicted variance; best at 1")),
    ("theta_median", tr("Median θ"), tr("Best at 0.455, for normal errors")),
)
_SHARES = {"coverage", "below", "above", "ad", "po", "pu"}
_RATIOS = {"nrmse", "r2", "ccc", "theta_mean", "theta_median"}
_NAMES = {field: name for field, name, _ in (*_POINT, *_INTERVAL)}
_WAYS = {
    By.REGION: tr("Region"),
    By.PREDICTION: tr("Prediction"),
    By.WIDTH: tr("Width"),
    By.DISSIMILARITY: tr("Dissimilarity"),
}
_NULL = tr("Null model")
_NULL_CAPTION = tr("The null model gives the samples' own distribution everywhere.")
_AT_LIMITS = tr(
    "The null model's interval stops at the detection limits, so its width is too small."
)


def score_tables(assessment: Assessment) -> tuple[Table, ...]:
    """Every score that could be computed, beside the null model's."""
    scores, null = assessment.scores, assessment.null
    columns = (tr("Score"), tr("Model"), _NULL, tr("Meaning"))

    def table(title: str, entries: tuple[tuple[str, str, str], ...], caption: str) -> Table:
        rows = tuple(
            (name, _shown(scores, field), _shown(null.scores, field) if null else None, meaning)
            for field, name, meaning in entries
            if _shown(scores, field) != MISSING
        )
        return Table(title, columns, rows, caption)

    interval = tr("The {level} interval").format(level=level_percent(assessment.level))
    tables = [
        table(tr("The prediction"), _POINT, _NULL_CAPTION),
        table(interval, _INTERVAL, _AT_LIMITS if assessment.samples.censored.any() else ""),
        _by_subset(assessment.subsets),
        _by_depth(assessment, tr("By depth")),
    ]
    if checked := assessment.reliability:
        title = tr("The probability of exceeding {threshold}")
        meaning = tr("Mean squared error of the probability; lower is better")
        row = (tr("Brier score"), checked.brier, checked.null_brier, meaning)
        tables.append(Table(title.format(threshold=f"{checked.threshold:g}"), columns, (row,)))
    return tuple(table for table in tables if table.rows)


def criterion(comparison: Comparison) -> str:
    return tr("CRPS") if comparison.criterion == "CRPS" else tr("mean squared error")


def comparison_tables(comparison: Comparison) -> tuple[Table, ...]:
    """The ranking, and each method's main scores."""
    verdicts = {None: tr("Not ranked"), True: tr("Within noise"), False: tr("Worse")}
    ranking = tuple(
        (
            one.rank,
            one.name,
            *((MISSING,) * 2 if one.rank == 1 else (one.behind, one.margin)),
            tr("Best") if one.rank == 1 else verdicts[one.within_noise],
        )
        for one in comparison.standings
    )
    caption = tr(
        "A method is worse only if it is further behind than chance can explain, at 95% "
        "confidence over all pairs of methods."
    )
    assessments = {one.name: one.assessment for one in comparison.standings}
    if null := comparison.standings[0].assessment.null:
        assessments[_NULL] = null
    shown = ("crps", "rmse", "me", "r2", "coverage", "mean_width", "interval_score", "ad")
    scores = tuple(
        (name, *(_shown(one.scores, field) for field in shown)) for name, one in assessments.items()
    )
    title = tr("Ranking by {criterion}").format(criterion=criterion(comparison))
    method = tr("Method")
    columns = (tr("Rank"), method, tr("Behind the best by"), tr("Chance explains"), tr("Verdict"))
    return (
        Table(title, columns, ranking, caption),
        Table(tr("Scores"), (method, *map(_NAMES.__getitem__, shown)), scores, _NULL_CAPTION),
        *(
            _by_depth(one.assessment, tr("{method}, by depth").format(method=one.name))
            for one in comparison.standings
            if one.assessment.by_depth
        ),
    )


def _by_subset(subsets: tuple[Subset, ...]) -> Table:
    shown = ("coverage", "below", "above", "mean_width")
    rows: list[tuple[Cell, ...]] = []
    for one, before in zip(subsets, (None, *subsets)):
        part = tr("{low} to {high}").format(low=number(one.limits[0]), high=number(one.limits[1]))
        rows.append(
            (
                "" if before and before.by is one.by else _WAYS[one.by],
                REGIONS[one.name] if one.by is By.REGION else part,
                one.samples,
                one.independent,
                *(_shown(one, field) for field in shown),
                tr("Fails") if one.fails else "",
            )
        )
    columns = (tr("By"), tr("Part"), tr("Samples"), tr("Independent"))
    caption = tr(
        "In brackets is the 95% sampling error, which counts samples that were held out together "
        "as one. Among so many parts some stray by chance, so a part fails only when it misses far "
        "more samples than it should, and more than chance explains in any of them."
    )
    names = (*columns, *map(_NAMES.__getitem__, shown), "")
    return Table(tr("The interval, part by part"), names, tuple(rows), caption)


def _by_depth(assessment: Assessment, title: str) -> Table:
    shown = ["me", "rmse", "r2"]
    if assessment.has_interval:
        shown += ["coverage", "mean_width", "crps", "theta_mean"]
    rows: tuple[tuple[Cell, ...], ...] = tuple(
        (f"{row.top:g}–{row.bottom:g}", row.samples, *(_shown(row.scores, f) for f in shown))
        for row in assessment.by_depth
    )
    caption = tr("A sample counts where its mid-depth lies. R² is against the mean at that depth.")
    columns = (tr("Depth"), tr("Samples"), *map(_NAMES.__getitem__, shown))
    return Table(title, columns, rows, caption)


def _shown(scores: Scores | Subset, field: str) -> str:
    value = getattr(scores, field)
    if number(value) == MISSING:
        return MISSING
    if field == "coverage":
        return tr("{value} ({coverage_low:.0f}–{coverage_high:.0f})").format(
            value=percent(value),
            coverage_low=100 * scores.coverage_low,
            coverage_high=100 * scores.coverage_high,
        )
    if field == "me" and isinstance(scores, Scores) and scores.rmse > 0:
        rmse = number(scores.rmse)
        decimals = len(rmse.partition(".")[2])  # No more than the RMSE has.
        return number(value) if "e" in rmse else f"{round(value, decimals) + 0:.{decimals}f}"
    if field in _RATIOS and abs(value) < 100:
        return f"{value:.3f}"
    return percent(value) if field in _SHARES else number(value)
