from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from quantimap.core import Context, InputError
from quantimap.core.forest.class_shares import class_probabilities, leaf_shares
from quantimap.core.forest.growing import Growth, grow_forest, unit_bags
from support.friedman import friedman

COMPILED, PLAIN = Context(threads=1), Context(threads=3, compiled=False)


@settings(max_examples=150)
@given(
    rows=st.sampled_from([1, 2, 7, 40, 300]),
    columns=st.sampled_from([1, 2, 6, 17, 70]),
    mtry=st.sampled_from([None, 1, 4, 99]),
    leaf_size=st.sampled_from([1, 1, 4]),
    extra_random=st.booleans(),
    classes=st.sampled_from([0, 0, 2, 5]),
    digits=st.sampled_from([-1, 0, 6]),
    seed=st.integers(0, 99),
)
def test_numba_and_numpy_grow_the_same_true_trees(
    rows, columns, mtry, leaf_size, extra_random, classes, digits, seed
):
    rng = np.random.default_rng(seed)
    features = rng.normal(0, 3, (rows, columns)).round(digits).astype(np.float32)
    target = (features[:, 0] + rng.normal(size=rows)).round(seed % 4)
    target = target.astype(int) % classes if classes else target
    growth = Growth(4, mtry, 2 + seed % 5, leaf_size, extra_random, seed)
    first, second = (
        grow_forest(features, target, growth, context, classes=classes > 0)
        for context in (COMPILED, PLAIN)
    )
    for field in fields(first):
        np.testing.assert_array_equal(getattr(first, field.name), getattr(second, field.name))
    first.verify()
    second.verify()
    sizes = np.diff(first.first_member)
    leaf = np.repeat(np.arange(len(sizes)), sizes)
    reached = first.leaves(features, COMPILED)
    np.testing.assert_array_equal(reached[first.leaf_trees[leaf], first.member], leaf)
    assert (first.in_bag_counts().sum(axis=1) == rows).all()
    assert (sizes[np.diff(first.first_leaf)[first.leaf_trees] > 1] >= leaf_size).all()


@pytest.mark.parametrize("leaf_size", [1, 3])
def test_a_tree_that_tries_every_feature_is_scikit_learns(leaf_size):
    rng = np.random.default_rng(0)
    features = rng.integers(60, size=(400, 4)).astype(np.float32)
    target = np.sin(features[:, 0] / 9) * features[:, 1] + rng.normal(size=400)
    bags = unit_bags(np.arange(400), 10, 0)
    forest = grow_forest(features, target, Growth(10, 4, 12, leaf_size), COMPILED, bags)
    fall = 0
    for bag, found in zip(bags, forest.tree_predictions(features, COMPILED)):
        tree = DecisionTreeRegressor(min_samples_split=12, min_samples_leaf=leaf_size)
        tree.fit(features, target, sample_weight=bag)
        np.testing.assert_allclose(found[bag > 0], tree.predict(features[bag > 0]))
        fall += tree.tree_.compute_feature_importances(False).sum() * 400
    assert forest.impurity.sum() == pytest.approx(fall)


def test_a_tree_of_classes_is_scikit_learns():
    rng = np.random.default_rng(0)
    features = rng.integers(60, size=(900, 3)).astype(np.float32)
    labels = (features[:, 0] + features[:, 1] + rng.normal(0, 15, 900)).clip(0, 119) // 30
    bags = rng.integers(1, 50, (1, 900))
    forest = grow_forest(features, labels, Growth(1, 3, 60, 9), COMPILED, bags, classes=True)
    tree = DecisionTreeClassifier(min_samples_split=60, min_samples_leaf=9)
    tree.fit(features, labels, sample_weight=bags[0])
    found = class_probabilities(forest, leaf_shares(forest, 4), features, COMPILED)
    np.testing.assert_allclose(found, tree.predict_proba(features))


@pytest.mark.parametrize("kind", [RandomForestRegressor, ExtraTreesRegressor])
def test_forests_predict_as_scikit_learns_do(kind):
    rng = np.random.default_rng(0)
    train, test = friedman(600, rng), friedman(1000, rng)
    features, sites = train.sites.covariates, test.sites.covariates
    theirs, again = (
        kind(150, max_features=2, min_samples_split=5, bootstrap=True, random_state=seed)
        .fit(features, train.values)
        .predict(sites)
        for seed in (0, 1)
    )
    growth = Growth(150, 2, extra_random=kind is ExtraTreesRegressor)
    forest = grow_forest(features, train.values, growth, COMPILED)
    ours = forest.tree_predictions(sites, COMPILED).mean(axis=0)
    assert np.std(ours - theirs) < 1.2 * np.std(again - theirs)
    assert np.std(ours - test.values) == pytest.approx(np.std(theirs - test.values), rel=0.03)


def test_units_are_drawn_whole_and_as_often_as_their_weights_say():
    units = np.arange(60) // 3
    weights = np.where(units < 5, 3.0, 1.0) * (units != 19)
    features = np.arange(60.0)[:, None]
    forest = grow_forest(features, units, Growth(2000), COMPILED, units=units, weights=weights)
    counts = forest.in_bag_counts()
    np.testing.assert_array_equal(counts, counts[:, ::3].repeat(3, axis=1))
    np.testing.assert_allclose(counts.mean(axis=0), weights / weights.mean(), rtol=0.1)


def test_a_bag_can_be_smaller_than_the_samples():
    features = np.arange(500.0)[:, None]
    forest = grow_forest(features, features[:, 0], Growth(5, most_drawn=50), COMPILED)
    assert (forest.in_bag_counts().sum(axis=1) == 50).all()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_missing_covariate_is_refused(value):
    with pytest.raises(InputError, match="missing or infinite"):
        grow_forest(np.array([[1.0], [value]]), np.arange(2.0), Growth(1), COMPILED)
