import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core.composition.model import TextureDraws, closed, reconciled
from quantimap.core.composition.texture import class_names, texture_class, texture_order
from quantimap.core.moments import NODES


def by_definition(sand, silt, clay):
    """Every class whose definition holds, each written out in full."""
    coarse = silt + 2 * clay >= 30
    holds = {
        "Sand": silt + 1.5 * clay < 15,
        "Loamy sand": silt + 1.5 * clay >= 15 and not coarse,
        "Sandy loam": coarse and ((7 <= clay < 20 and sand > 52) or (clay < 7 and silt < 50)),
        "Loam": 7 <= clay < 27 and 28 <= silt < 50 and sand <= 52,
        "Silt loam": (silt >= 50 and 12 <= clay < 27) or (50 <= silt < 80 and clay < 12),
        "Silt": silt >= 80 and clay < 12,
        "Sandy clay loam": 20 <= clay < 35 and silt < 28 and sand > 45,
        "Clay loam": 27 <= clay < 40 and 20 < sand <= 45,
        "Silty clay loam": 27 <= clay < 40 and sand <= 20,
        "Sandy clay": clay >= 35 and sand > 45,
        "Silty clay": clay >= 40 and silt >= 40,
        "Clay": clay >= 40 and sand <= 45 and silt < 40,
    }
    return [name for name, true in holds.items() if true]


def test_every_whole_percentage_has_its_one_class():
    points = [(sand, clay) for sand in range(101) for clay in range(101 - sand)]
    found = [[class_names()[code]] for code in texture_class(*np.array(points).T)]
    assert found == [by_definition(sand, 100 - sand - clay, clay) for sand, clay in points]


@pytest.mark.parametrize(
    ("fields", "order"),
    [
        (("Clay_pct", "SAND", "silt 0-10"), (1, 2, 0)),
        (("areia", "silte", "argila"), (0, 1, 2)),
        (("Ton", "Schluff", "Sand"), (2, 1, 0)),
        (("sand", "silt", "stones"), None),
        (("sand", "silt", "clay", "gravel"), None),
    ],
)
def test_the_parts_are_known_by_their_names(fields, order):
    assert texture_order(fields) == order


@given(st.lists(st.floats(0, 100), min_size=2, max_size=6))
def test_closed_parts_add_up_and_keep_their_order(parts):
    (result,) = closed(np.array([parts]), 100)
    assert result.sum() == pytest.approx(100)
    assert (np.diff(result[np.argsort(parts)]) >= 0).all()


def test_class_probabilities_are_those_of_the_joint_distribution():
    truth = 100 * np.random.default_rng(0).dirichlet([8, 8, 5], 50_000)
    draws = TextureDraws.learn((0, 1, 2), truth, seed=1)
    (found,) = draws.probabilities([np.quantile(part, NODES)[None] for part in truth.T])
    shares = np.bincount(texture_class(truth[:, 0], truth[:, 2]), minlength=12) / len(truth)
    assert found == pytest.approx(shares, abs=0.04)


def test_the_least_sure_part_gives_way_most():
    found = reconciled(np.array([[50.0, 30, 30]]), np.array([[0.0, 1, 2]]), 100)
    assert found[0] == pytest.approx([50, 28, 22])


def test_probabilities_that_are_too_sure_fall_back_on_the_frequencies():
    true = np.tile([0, 1], 500)
    stated = np.eye(12)[np.where(np.arange(1000) < 200, 1 - true, true)]  # Right 8 times in 10.
    draws = TextureDraws((0, 1, 2), np.zeros((1, 3))).calibrated(stated, true)
    assert draws.fallback[:3] == pytest.approx([0.2, 0.2, 0])
