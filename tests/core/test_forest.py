from concurrent.futures import Future
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from quantile_forest import RandomForestQuantileRegressor

from quantimap.core import Context, InputError, Query, Samples, Sites, Transform
from quantimap.core.forest import engine, numpy_kernels
from quantimap.core.forest.growing import Growth, grow_forest, grow_quantile_forest
from quantimap.core.forest.weights import WeightedForest
from quantimap.core.methods.quantile_forest import QuantileForest
from support.jobs import Watcher

COMPILED, PLAIN = Context(threads=1), Context(threads=1, compiled=False)
both_kernels = pytest.mark.parametrize("context", [COMPILED, PLAIN], ids=["numba", "numpy"])


def table(rows, columns=4, seed=0):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(rows, columns)).astype(np.float32)
    return features, features[:, 0] + rng.normal(size=rows) * (0.3 + (features[:, -1] > 0))


def library_forest(features, values, trees):
    return RandomForestQuantileRegressor(
        trees, max_features="sqrt", min_samples_split=5, max_samples_leaf=None, random_state=1
    ).fit(features, values)


def literal_weights(library, features, sites):
    """Baake's Eq. 15 and 16 in exact fractions, from the library's own trees and bags."""
    weights = np.full((len(sites), len(features)), Fraction(0))
    for tree, bag in zip(library.estimators_, library.estimators_samples_):
        bag_leaves = tree.apply(features[bag])
        for site, leaf in enumerate(tree.apply(sites)):
            members = bag[bag_leaves == leaf]
            for member in members:
                weights[site, member] += Fraction(1, len(members) * len(library.estimators_))
    return weights


def test_the_two_contexts_use_different_kernels():
    assert engine.kernels(COMPILED).__name__.endswith("numba_kernels")
    assert engine.kernels(PLAIN).__name__.endswith("numpy_kernels")


@both_kernels
def test_quantiles_equal_a_literal_reading_of_baake(context):
    features, values = table(60)
    sites = table(70, seed=1)[0]
    # Twenty trees and these probabilities give many exact ties in Eq. 12.
    probabilities = [Fraction(k, 20) for k in range(1, 20)]
    weights = literal_weights(library_forest(features, values, 20), features, sites)
    order = np.argsort(values)
    cdf = np.cumsum(weights[:, order], axis=1)
    expected = [[values[order][np.argmax(row >= p)] for p in probabilities] for row in cdf]

    forest = grow_quantile_forest(features, values, Growth(20), context)
    query = Query(tuple(map(float, probabilities)), threshold=values[3])
    found = WeightedForest(forest, values).predict(sites, query, context)

    np.testing.assert_array_equal(found.quantiles, expected)
    np.testing.assert_allclose(found.mean, weights.astype(float) @ values, atol=1e-7)
    above = weights.astype(float) @ (values > values[3])
    np.testing.assert_allclose(found.exceedance, above, atol=1e-7)


def test_the_librarys_quantiles_lie_at_their_level_of_our_distribution():
    features, values = table(200)
    sites = table(40, seed=1)[0]
    levels = [0.05, 0.5, 0.95]
    library = library_forest(features, values, 1000)
    theirs = library.predict(sites, quantiles=levels, weighted_leaves=True)
    ours = WeightedForest(grow_quantile_forest(features, values, Growth(), COMPILED), values)
    for site, quantiles in zip(sites, theirs):
        for level, quantile in zip(levels, quantiles):
            # The distribution jumps at a sample, so the level must lie on or near the jump.
            before, after = (
                1 - ours.predict(site[None], Query(threshold=edge), COMPILED).exceedance[0]
                for edge in (quantile - 1e-9, quantile + 1e-9)
            )
            assert before - 0.005 <= level <= after + 0.005


@pytest.mark.parametrize("extra_random", [False, True])
def test_the_library_gives_the_same_trees_on_any_threads(extra_random):
    features, values = table(80)
    growth = Growth(300, extra_random=extra_random, seed=7)
    first = grow_quantile_forest(features, values, growth, Context(threads=1))
    second = grow_quantile_forest(features, values, growth, Context(threads=3))
    for name in ("roots", "feature", "threshold", "children", "member", "count"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


@both_kernels
def test_tree_predictions_and_importance_equal_scikit_learns(context):
    features, values = table(90)
    library = library_forest(features, values, 37)
    forest = grow_quantile_forest(features, values, Growth(37), context)
    # Sites on the thresholds themselves test their rounding to float32.
    edges = np.repeat(library.estimators_[0].tree_.threshold[:, None], 4, axis=1)
    sites = np.vstack([table(131, seed=2)[0], edges]).astype(np.float32)
    expected = [tree.predict(sites) for tree in library.estimators_]
    np.testing.assert_allclose(forest.tree_predictions(sites, context), expected, atol=1e-12)
    gains = [tree.tree_.compute_feature_importances(False) for tree in library.estimators_]
    np.testing.assert_allclose(forest.impurity, np.sum(gains, axis=0) * len(values))


@given(st.integers(2, 60), st.integers(1, 5), st.integers(1, 40), st.integers(1, 200), st.data())
def test_kernels_agree_exactly_however_sites_are_grouped(rows, columns, trees, count, data):
    seed = data.draw(st.integers(0, 99))
    features, values = table(rows, columns, seed)
    values = values.round(data.draw(st.integers(0, 3)))
    weighted = WeightedForest(grow_forest(features, values, Growth(trees), PLAIN), values)
    sites = table(count, columns, seed + 1)[0]
    query = Query((0.001, 0.3, 0.5, 0.999), data.draw(st.floats(-5, 5)))
    order = np.random.default_rng(seed).permutation(count)
    plain = weighted.predict(sites, query, PLAIN)[order]
    compiled = weighted.predict(sites[order], query, COMPILED)
    np.testing.assert_array_equal(plain.mean, compiled.mean)
    np.testing.assert_array_equal(plain.quantiles, compiled.quantiles)
    np.testing.assert_array_equal(plain.exceedance, compiled.exceedance)
    assert (np.diff(plain.quantiles) >= 0).all()


@both_kernels
def test_out_of_bag_means_equal_the_librarys(context):
    features, values = table(100)
    library = library_forest(features, values, 60)
    unseen = np.array([~np.isin(np.arange(100), bag) for bag in library.estimators_samples_])
    by_tree = np.array([tree.predict(features) for tree in library.estimators_])
    weighted = WeightedForest(grow_quantile_forest(features, values, Growth(60), context), values)
    found = weighted.predict_out_of_bag(features, np.arange(100), Query(), context)
    np.testing.assert_allclose(found.mean, (by_tree * unseen).sum(0) / unseen.sum(0), atol=1e-6)


def test_out_of_bag_trees_have_seen_no_twin():
    features, values = table(40)
    forest = grow_forest(features, values, Growth(400), PLAIN)
    allowed, counts = forest.out_of_bag(np.arange(40) // 2), forest.in_bag_counts()
    np.testing.assert_array_equal(allowed[:, ::2], counts[:, ::2] + counts[:, 1::2] == 0)


def test_a_log_fit_answers_in_the_original_unit():
    features, logs = table(120)
    xy = features[:, :2]
    plain = QuantileForest(trees=30).fit(Samples.from_arrays(xy, np.log(np.exp(logs)), features))
    samples = Samples.from_arrays(xy, np.exp(logs), features)
    logged = QuantileForest(trees=30, transform=Transform.LOG).fit(samples)
    query = Query((0.1, 0.9))
    on_logs, found = plain.predict(samples.sites, query), logged.predict(samples.sites, query)
    np.testing.assert_allclose(found.quantiles, np.exp(on_logs.quantiles))
    assert (found.mean > np.exp(on_logs.mean)).all()  # Jensen's inequality


def test_class_codes_carry_no_order_and_an_unknown_class_is_middling():
    rng = np.random.default_rng(0)
    classes = rng.integers(0, 6, 200)
    values = np.array([0, 9, 1, 8, 4.5, 4.6])[classes] + rng.normal(0, 0.1, 200)
    xy = rng.random((200, 2))
    means = []
    for codes in (np.arange(6.0), np.array([50, 3, 17, 99, 4, 8.0])):
        samples = Samples.from_arrays(xy, values, codes[classes, None], categorical=(0,))
        sites = Sites(np.zeros((7, 2)), np.append(codes, 1000)[:, None])
        means.append(QuantileForest(trees=20).fit(samples).predict(sites).mean)
    np.testing.assert_array_equal(*means)
    assert 4 < means[0][-1] < 5


@pytest.mark.parametrize(
    ("values", "transform", "message"),
    [
        (np.arange(5.0), Transform.NONE, "at least 10"),
        (np.ones(20), Transform.NONE, "Every sample has the value 1"),
        (np.arange(20.0), Transform.LOG, "above zero"),
        (np.arange(20.0) - 1, Transform.SQUARE_ROOT, "negative"),
    ],
)
def test_samples_that_cannot_be_fitted_are_refused(values, transform, message):
    features = table(len(values))[0]
    with pytest.raises(InputError, match=message):
        QuantileForest(transform=transform).fit(
            Samples.from_arrays(features[:, :2], values, features)
        )


def test_sites_with_other_covariates_are_refused():
    features, values = table(30)
    model = QuantileForest(trees=3).fit(Samples.from_arrays(features[:, :2], values, features))
    with pytest.raises(InputError, match="grown on 4 covariates"):
        model.predict(Sites(features[:, :2], features[:, :3]))


@pytest.mark.parametrize(
    ("unit", "shift", "scale"), [(2.0**-40, 0, 1), (1, 2**40, 1), (1, 0, 2.0**-40)]
)
def test_a_forest_does_not_depend_on_units(unit, shift, scale):
    rng = np.random.default_rng(0)
    table, xy = rng.integers(0, 1000, (60, 2)).astype(float), rng.random((60, 2))
    values = table[:, 0] + rng.normal(0, 50, 60)
    plain, other = (
        Samples.from_arrays(xy, values * c, table * a + b)
        for a, b, c in ((1, 0, 1), (unit, shift, scale))
    )
    expected, found = (
        QuantileForest(trees=10).fit(s).predict(s.sites).mean for s in (plain, other)
    )
    np.testing.assert_allclose(found / scale, expected)


def test_kernels_that_fail_to_compile_give_way_to_numpy(monkeypatch):
    failed, watcher = Future(), Watcher()
    failed.set_exception(RuntimeError("LLVM refused"))
    monkeypatch.setattr(engine, "_loading", lambda: failed)
    assert engine.kernels(Context(watcher)) is numpy_kernels
    assert "LLVM refused" in watcher.lines[0]
