"""The league's sets: the samples that are fitted and those that check the fit, round by round."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from quantimap.core import Covariate, Samples, Sites
from quantimap.core.validation.designs import Plan, make_folds
from quantimap.core.validation.neighbours import some_rows
from support import datasets, fouedjio
from support.shared import DATA
from support.surveys import fox_case, soil_map, survey

#: Larger surveys are thinned to this many samples, and have 5 folds where the others have 10.
MOST = 1000
SEEDS = 3
_FARMS = ("BB.250", "BB.30_1", "BB.51", "BB.72", "G.104", "G.150", "SM.40", "W.50")
_SPECTRA = ("H.138", "MG.44", "RP.62", "SP.231", "SSP.58")
_ARRAYS = ("values", "targets", "cells")


@dataclass(frozen=True)
class Task:
    """rounds: pairs of samples to fit and samples to check. located: the coordinates are real."""

    rounds: list[tuple[Samples, Samples]]
    size: int
    located: bool = True


def _folded(samples, folds, located=True):
    rounds = [(samples[folds != fold], samples[folds == fold]) for fold in np.unique(folds)]
    return Task(rounds, len(samples), located)


def _default_folds(read):
    samples = read()
    count = 5 if len(samples) > MOST else 10
    samples = samples[some_rows(len(samples), MOST, np.random.default_rng(0))]
    return samples, make_folds(samples, Plan(count)).numbers[0]


def _gartner():
    """Every fifth reading. Whole passes are held out, since a map is made between passes."""
    samples, passes = datasets.gartner()
    return samples[::5], passes[::5] % 5


def _survey(read, name, folder):
    """Samples and folds are kept in the folder, so that every later run has the same."""
    file = folder / f"{name}.npz"
    if not file.exists():
        samples, folds = read()
        np.savez(
            file, xy=samples.sites.xy, table=samples.sites.covariates, folds=folds,
            names=[one.name for one in samples.covariates],
            classes=[one.categorical for one in samples.covariates],
            **{key: getattr(samples, key) for key in _ARRAYS if getattr(samples, key) is not None},
        )  # fmt: skip
    with np.load(file) as kept:
        covariates = tuple(map(Covariate, kept["names"].tolist(), kept["classes"].tolist()))
        arrays = {key: kept[key] for key in _ARRAYS if key in kept}
        samples = Samples(Sites(kept["xy"], kept["table"]), covariates=covariates, **arrays)
        return _folded(samples, kept["folds"])


def _limesoda(name, folder):
    return _folded(*datasets.limesoda(*name.split()))


def _simulated(draw, name, folder):
    rounds = [draw(np.random.default_rng(seed)) for seed in range(SEEDS)]
    return Task([(fit, replace(check, targets=None)) for fit, check in rounds], len(rounds[0][0]))


def _properties(sets):
    return [
        f"{name} {field}"
        for name in sets
        for field in ("SOM" if name == "SP.231" else "SOC", "pH", "Clay")
    ]


def published_r2(name):
    """The best of the four tuned learners of Schmidinger et al. (2025), on the same folds."""
    table, (farm, field) = datasets.read_csv(DATA / "limesoda" / "published.csv"), name.split()
    return float(table["r2"][(table["set"] == farm) & (table["property"] == field)].max())


_SURVEYS = {
    "Meuse zinc": datasets.meuse,
    "Edgeroi pH": partial(datasets.edgeroi, "ph"),
    "Edgeroi SOC": partial(datasets.edgeroi, "soc"),
    "Hunter pH": datasets.hunter,
    "Cook farm pH": partial(datasets.cookfarm, "ph"),
    "Cook farm density": partial(datasets.cookfarm, "bulk_density"),
    "Ebergoetzen sand": partial(datasets.ebergoetzen, "sand"),
    "Ebergoetzen clay": partial(datasets.ebergoetzen, "clay"),
    "NRSA": datasets.nrsa,
    "USGS lead": partial(datasets.usgs, "PB_ICP40"),
    "USGS copper": partial(datasets.usgs, "CU_ICP40"),
    "Pacific cod": datasets.pcod,
    "Heaton temperature": datasets.heaton,
}
_FIELD_2021 = partial(fouedjio.field_2021, side=100)
_MAPS = {
    **{f"Fox {case}": partial(fox_case, case) for case in range(1, 9)},
    "Fouedjio 2020": lambda rng: survey(fouedjio.field_2020(rng), 1000, rng),
    "Fouedjio 2021": lambda rng: survey(_FIELD_2021(rng), 300, rng),
    "Fouedjio 2020, 12 clusters": lambda rng: survey(fouedjio.field_2020(rng), 300, rng, 12),
    "Fouedjio 2021, 8 clusters": lambda rng: survey(_FIELD_2021(rng), 300, rng, 8),
    "Skewed, 20 clusters": lambda rng: survey(soil_map(rng), 300, rng, 20, 2),
}
#: By group and name, what makes a `Task` from its name and the folder of kept samples.
GROUPS = {
    "surveys": {
        **{n: partial(_survey, partial(_default_folds, read)) for n, read in _SURVEYS.items()},
        "Gartner yield": partial(_survey, _gartner),
    },
    "farms": dict.fromkeys(_properties(_FARMS), _limesoda),
    "spectra": dict.fromkeys(_properties(_SPECTRA), _limesoda),
    "simulated": {name: partial(_simulated, draw) for name, draw in _MAPS.items()},
}
