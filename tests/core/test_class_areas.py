"""Each class's share of an area, against maps whose classes are known."""

import numpy as np

from quantimap.core import Context
from quantimap.core.area.class_draws import ClassDraws
from quantimap.core.class_answers import PROBABILITIES
from quantimap.core.methods.class_forest import ClassForest
from support.class_maps import class_map, class_survey
from support.survey_kinds import EXTENT

ONE = Context(threads=1)


def test_the_shares_of_quarters_hold_with_clustered_samples():
    hits = []
    for seed in range(16):
        rng = np.random.default_rng(seed)
        cells = class_map(rng, 3)
        samples, truth = class_survey(cells, 150, rng, clusters=12), cells[::7]
        answer = ClassForest(trees=60).fit(samples, ONE).predict(truth.sites, None, ONE)
        draws = ClassDraws.of(samples, 100, 1, 0, ONE)
        maps = draws.classes(truth.sites, answer.extras[PROBABILITIES], ONE, mirrored=True)
        quarters = 1.0 * ((truth.sites.xy * 2 // EXTENT) @ [1, 2] == np.arange(4)[:, None])
        for label in range(3):
            lower, upper = np.quantile(quarters @ (maps == label), [0.05, 0.95], axis=1)
            true = quarters @ (truth.values == label)
            hits.append((lower <= true) & (true <= upper))
    assert 0.8 < np.mean(hits) < 0.97
