"""Why an interval is wide where it is: the covariate that widens it most (Baake 2018, 6 and 8)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..context import Context
from ..data import Covariate, Sites
from ..findings import Finding, Ranking
from ..model import Model, Product, Query
from ..saved_model.companion import Companion
from ..stored import stored
from ..translation import tr
from ..validation.neighbours import some_rows
from ..validation.scores import interval_ends

#: Stands for the coordinates among the columns of covariates.
_LOCATION = -1
_LOCATION_NAME = tr("Location (the samples nearby)")
#: Also the code of a cell with no driver, which the class colours show in grey.
_MOST_DRIVERS = 7
#: Sites that screen all covariates, that try the stand-ins, and that give the ranking.
_SCREENING, _TRYING, _RANKING = 96, 24, 320
#: The most predictions that screening takes, and the covariates screened in one call.
_SCREENED, _TOGETHER = 8000, 64
#: Stand-ins that are tried for each driver, and kept.
_TRIED, _KEPT = 24, 3
#: A driver widens the interval by more than this share of it.
_NOTICEABLE = 0.03


@stored
@dataclass(frozen=True, eq=False)
class Drivers(Companion):
    """A covariate's effect at a site is the width there, less its mean with that covariate
    replaced by a few stand-ins that are typical of the map. It works with any model.

    columns: of the covariates that matter most, in order; -1 is the location.
    stand_ins: for each of them, the sites whose value it takes.
    effects: each one's mean absolute effect over the map, as a share of the mean width.
    """

    columns: tuple[int, ...]
    names: tuple[str, ...]
    stand_ins: tuple[Sites, ...]
    effects: tuple[float, ...]

    @classmethod
    def learn(
        cls, model: Model, covariates: tuple[Covariate, ...], sites: Sites, level: float,
        context: Context,
    ) -> Drivers:  # fmt: skip
        """From `sites` that are spread over the map."""
        rng = np.random.default_rng(0)
        sites = sites[rng.permutation(some_rows(len(sites), _RANKING, rng))]
        own = _widths(model, sites, level, context)
        # A spectrum's bands are many, and each is screened at fewer sites.
        count = int(np.clip(_SCREENED // (len(covariates) + 1), 4, _SCREENING))
        some, others, quiet = sites[:count], sites[::-1][:count], context.muted()
        columns, changes = [*range(len(covariates)), _LOCATION], dict[int, float]()
        for start in range(0, len(columns), _TOGETHER):
            group = columns[start : start + _TOGETHER]
            swaps = [_swapped(some, column, others) for column in group]
            xy, table = np.vstack([s.xy for s in swaps]), np.vstack([s.covariates for s in swaps])
            together = some[np.tile(np.arange(len(some)), len(group))]
            changed = _widths(model, replace(together, xy=xy, covariates=table), level, context)
            gaps = np.abs(changed.reshape(len(group), -1) - own[:count])
            changes.update(zip(group, gaps.mean(axis=1)))
        active = [column for column, change in changes.items() if change > 1e-9 * own.mean()]
        leading = sorted(active, key=lambda column: -changes[column])[:_MOST_DRIVERS]

        def measured(column: int) -> tuple[int, str, Sites, float]:
            stand_ins = _typical(model, sites, column, level, quiet)
            usual = _widths_with(model, sites, column, stand_ins, level, quiet).mean(axis=0)
            name = _LOCATION_NAME if column == _LOCATION else covariates[column].name
            return column, name, stand_ins, float(np.abs(own - usual).mean() / own.mean())

        found = []
        for driver in context.map(measured, leading):
            found.append(driver)
            context.advance(len(found) / len(leading))
        found.sort(key=lambda driver: -driver[-1])
        return cls(*zip(*found)) if found else cls((), (), (), ())

    def products(self) -> dict[str, Product]:
        title, unused = (
            tr("what widens the interval most"),
            [""] * (_MOST_DRIVERS - len(self.names)),
        )
        classes = (*self.names, *unused, tr("No single cause"))
        return {"driver": Product(title, (title,), "classes", classes)}

    def compute(
        self, sites: Sites, model: Model, level: float, context: Context
    ) -> dict[str, np.ndarray]:
        own = _widths(model, sites, level, context)
        effects = [
            own - _widths_with(model, sites, column, stand_ins, level, context).mean(axis=0)
            for column, stand_ins in zip(self.columns, self.stand_ins)
        ]
        codes = np.array([_MOST_DRIVERS, *range(len(effects))], float)
        return {"driver": codes[np.argmax([_NOTICEABLE * own, *effects], axis=0), None]}

    def findings(self) -> tuple[Finding, ...]:
        if not self.names:
            return ()
        ranking = Ranking(
            tr("What drives the interval's width"),
            tr("Mean change in width (%)"),
            self.names,
            tuple(100 * effect for effect in self.effects),
            tr(
                "How much a place's width changes when this alone is given values typical of the "
                "map. It describes the model: covariates that vary together share their effect."
            ),
        )
        return (ranking,)


def _typical(model: Model, sites: Sites, column: int, level: float, context: Context) -> Sites:
    """Stand-ins that give narrow, middling and wide intervals, and on average the usual width."""
    values = sites.xy[:, 0] if column == _LOCATION else sites.covariates[:, column]
    tried = sites[np.argsort(values)[(np.arange(_TRIED) * 2 + 1) * len(sites) // (2 * _TRIED)]]
    means = _widths_with(model, sites[:_TRYING], column, tried, level, context).mean(axis=1)
    aims = np.sort(means).reshape(_KEPT, -1).mean(axis=1)
    return tried[np.abs(means - aims[:, None]).argmin(axis=1)]


def _widths_with(
    model: Model, sites: Sites, column: int, stand_ins: Sites, level: float, context: Context
) -> np.ndarray:
    """(stand-ins, sites) the widths with `column` taken from each stand-in in turn."""
    donors, rows = np.divmod(np.arange(len(stand_ins) * len(sites)), len(sites))
    swapped = _swapped(sites[rows], column, stand_ins[donors])
    return _widths(model, swapped, level, context).reshape(len(stand_ins), -1)


def _swapped(sites: Sites, column: int, donors: Sites) -> Sites:
    if column == _LOCATION:
        return replace(sites, xy=donors.xy)
    covariates = sites.covariates.copy()
    covariates[:, column] = donors.covariates[:, column]
    return replace(sites, covariates=covariates)


def _widths(model: Model, sites: Sites, level: float, context: Context) -> np.ndarray:
    return np.diff(model.predict(sites, Query(interval_ends(level)), context).quantiles)[:, 0]
