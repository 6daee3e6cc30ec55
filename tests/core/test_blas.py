import ctypes.util
import os
import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quantimap.core import blas

LAYOUTS = (
    lambda a: a,
    np.asfortranarray,
    lambda a: a[..., ::-1, :],
    lambda a: np.concatenate([a, a], axis=-1)[..., : a.shape[-1]],
    lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    lambda a: np.broadcast_to(a[..., :1, :], a.shape),
    lambda a: a.astype(np.float32),
)


@settings(max_examples=300)
@given(st.tuples(*[st.integers(1, 5)] * 3), st.booleans(), *[st.sampled_from(LAYOUTS)] * 2)
def test_the_product_is_numpys_in_any_layout(sizes, stacked, first, second):
    rng = np.random.default_rng(0)
    left = first(rng.integers(-9, 9, sizes[:2]).astype(float))
    right = second(rng.integers(-9, 9, (2,) * stacked + sizes[1:]).astype(float))
    with patch.multiple(blas, displaced=lambda: True, _LEAST_WORK=1):
        found, expected = blas.product(left, right), left @ right
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.skipif(not ctypes.util.find_library("gslcblas"), reason="GSL is absent")
@pytest.mark.parametrize("first", ["libgslcblas.so.0", "libblas.so.3"])
def test_gsl_is_noticed_only_when_it_comes_first(first):
    script = "from quantimap.core.blas import displaced; print(displaced())"
    environment = {**os.environ, "LD_PRELOAD": f"{first} libgslcblas.so.0"}
    answer = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert answer.strip() == str("gsl" in first)


def test_factorising_in_place_gives_the_inverse_and_notices_a_singular_matrix():
    rows = np.random.default_rng(0).normal(size=(9, 5))
    matrix = np.asfortranarray(rows.T @ rows)
    assert blas.in_place("dpotrf", matrix)
    assert blas.in_place("dpotri", matrix)
    np.testing.assert_allclose(np.tril(matrix), np.tril(np.linalg.inv(rows.T @ rows)))
    assert not blas.in_place("dpotrf", np.ones((3, 3), order="F"))
