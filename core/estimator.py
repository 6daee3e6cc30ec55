"""Any prediction method as a scikit-learn estimator. Importing this needs scikit-learn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_array, check_X_y
from sklearn.utils.validation import check_is_fitted

from .context import Context, available_threads
from .data import Covariate, Samples, Sites
from .errors import InputError
from .methods import configured
from .model import Method, Query
from .translation import joined, tr

_NESTED = "method__"


class Regressor(RegressorMixin, BaseEstimator):
    """A method of Quantimap for pipelines and searches, with `quantiles=` in `predict`.

    method: a `Method` or an algorithm's id; by default the spatial forest. A search reaches its
        settings as "method__trees" and the like.
    coordinates: the two columns of planar x and y, by number or by name. They are no covariates.
        Without them, nearness is measured along the covariates' two main axes.
    categorical: the columns of classes. A data frame's columns of text or categories always are.
    n_jobs: threads; -1 uses every core.

    >>> rng = np.random.default_rng(0)
    >>> X = rng.random((80, 3))
    >>> y = np.sin(5 * X[:, 0]) + X[:, 2] + rng.normal(0, 0.1, 80)
    >>> regressor = Regressor(coordinates=(0, 1)).set_params(method__trees=50).fit(X[:70], y[:70])
    >>> regressor.predict(X[70:], quantiles=[0.05, 0.5, 0.95]).shape
    (10, 3)
    >>> bool(regressor.score(X[70:], y[70:]) > 0.9)
    True
    """

    def __init__(
        self,
        method: Method | str | None = None,
        coordinates: Sequence[int | str] | None = None,
        categorical: Sequence[int | str] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.coordinates = coordinates
        self.categorical = categorical
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        own = super().get_params(deep)
        if deep and isinstance(self.method, Method):
            settings = self.method.defaults()
            own.update({_NESTED + name: getattr(self.method, name) for name in settings})
        return own

    def set_params(self, **params: Any) -> Regressor:
        nested = {k[len(_NESTED) :]: v for k, v in params.items() if k.startswith(_NESTED)}
        super().set_params(**{k: v for k, v in params.items() if not k.startswith(_NESTED)})
        if changed := {k: v for k, v in nested.items() if getattr(self.method, k, None) is not v}:
            self.method = configured(self.method or "spatialforest", **changed)
        return self

    def fit(self, X: Any, y: Any, groups: Any = None) -> Regressor:
        """Rows that share a value of `groups` are held out together when it calibrates."""
        method = configured(self.method or "spatialforest")
        if method.maps_classes:
            text = tr("{title} predicts classes, and is no regressor. Choose another method.")
            raise InputError(text.format(title=method.title))
        self.__dict__.pop("feature_names_in_", None)
        self.labels_: dict[int, tuple[str, ...]] = {}
        if hasattr(X, "iloc"):
            if all(isinstance(name, str) for name in X.columns):
                self.feature_names_in_ = np.asarray(X.columns, object)
            texts = (index for index, kind in enumerate(X.dtypes) if kind.kind in "OSU")
            self.labels_ = {i: tuple(sorted(set(X.iloc[:, i].dropna().astype(str)))) for i in texts}
        table, values = check_X_y(
            self._coded(X), y, dtype=float, y_numeric=True, ensure_min_samples=2, estimator=self
        )
        self.n_features_in_ = table.shape[1]
        self.coordinates_ = self._columns(self.coordinates)
        if len(set(self.coordinates_)) != (0 if self.coordinates is None else 2):
            raise InputError(tr("Give two different columns as the coordinates, x and y."))
        self.covariates_ = [i for i in range(table.shape[1]) if i not in self.coordinates_]
        classes = {*self._columns(self.categorical), *self.labels_}
        if not self.coordinates_:
            self.centre_, self.axes_ = _main_axes(table, classes)
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(table.shape[1])])
        covariates = tuple(
            Covariate(names[i], i in classes, self.labels_.get(i, ())) for i in self.covariates_
        )
        sets = None if groups is None else np.unique(groups, return_inverse=True)[1].ravel()
        samples = Samples(self._sites(table), values.astype(float), covariates, groups=sets)
        self.model_ = method.fit(samples, self._context())
        return self

    def predict(self, X: Any, quantiles: float | Sequence[float] | str | None = None) -> np.ndarray:
        """(n,) the mean; or for one probability its quantile; or (n, k) for several."""
        check_is_fitted(self)
        self._check_columns(X)
        table = check_array(self._coded(X), dtype=float, estimator=self)
        if table.shape[1] != self.n_features_in_:
            raise ValueError(  # In the words of every other estimator.
                f"X has {table.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        mean = quantiles is None or (isinstance(quantiles, str) and quantiles == "mean")
        query = Query(() if mean else tuple(np.array(quantiles, float).ravel().tolist()))
        answer = self.model_.predict(self._sites(table), query, self._context())
        if mean:
            return answer.mean
        return answer.quantiles[:, 0] if len(query.probabilities) == 1 else answer.quantiles

    def _check_columns(self, X: Any) -> None:
        known = list(getattr(self, "feature_names_in_", ()))
        if known and hasattr(X, "iloc") and list(X.columns) != known:
            text = tr("The feature names should match those that were passed during fit: {names}.")
            raise InputError(text.format(names=joined(", ", known)))

    def _coded(self, X: Any) -> Any:
        """A data frame with its classes as codes, of which -1 is one that was not fitted."""
        if not self.labels_:
            return X
        if not hasattr(X, "iloc"):
            raise InputError(tr("It was fitted to a data frame with classes. Give it another."))
        columns = [X.iloc[:, index] for index in range(X.shape[1])]
        for index, labels in self.labels_.items():
            codes, cells = {label: code for code, label in enumerate(labels)}, columns[index]
            columns[index] = np.where(cells.isna(), np.nan, [codes.get(str(c), -1) for c in cells])
        return np.column_stack(columns)

    def _columns(self, chosen: Sequence[int | str] | None) -> list[int]:
        count = self.n_features_in_
        places: dict[Any, int] = {number: number % count for number in range(-count, count)}
        places.update({name: i for i, name in enumerate(getattr(self, "feature_names_in_", ()))})
        chosen = () if chosen is None else chosen
        if lacking := [column for column in chosen if column not in places]:
            text = tr("X has no column {column!r}. Give a number, or a name in a data frame.")
            raise InputError(text.format(column=lacking[0]))
        return [places[column] for column in chosen]

    def _sites(self, table: np.ndarray) -> Sites:
        if self.coordinates_:
            xy = table[:, self.coordinates_]
        else:  # Not by BLAS, whose rounding depends on a row's place among the others.
            xy = ((table - self.centre_)[:, :, None] * self.axes_).sum(axis=1)
        return Sites(np.ascontiguousarray(xy), np.ascontiguousarray(table[:, self.covariates_]))

    def _context(self) -> Context:
        jobs = self.n_jobs or 1
        return Context(threads=jobs if jobs > 0 else max(available_threads() + 1 + jobs, 1))


def _main_axes(table: np.ndarray, classes: set[int]) -> tuple[np.ndarray, np.ndarray]:
    """The centre (p,) and the first two principal axes (p, 2) of the standardised columns.

    Codes of classes count only if there is nothing else, to tell rows apart.
    """
    centre, spread = table.mean(axis=0), table.std(axis=0)
    scale = 1 / np.where(spread > 0, spread, np.inf)
    if len(classes) < len(scale):
        scale[list(classes)] = 0
    found = np.linalg.svd((table - centre) * scale, full_matrices=False)[2][:2].T
    axes = np.zeros((len(scale), 2))
    axes[:, : found.shape[1]] = found * scale[:, None]
    return centre, axes
