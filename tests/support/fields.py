"""Simulated random fields, whose truth is known everywhere."""

import numpy as np
from scipy.spatial.distance import cdist


def exponential(scale, sill=1.0):
    """A covariance as a function of distance."""
    return lambda distance: sill * np.exp(-distance / scale)


def field_at(xy, covariance, rng):
    """An exact draw of a Gaussian field at a few thousand points or fewer."""
    matrix = covariance(cdist(xy, xy))
    matrix += 1e-9 * matrix[0, 0] * np.eye(len(xy))
    return np.linalg.cholesky(matrix) @ rng.normal(size=len(xy))


def field_on_grid(side, covariance, rng, cell=1.0):
    """A (side, side) Gaussian field by circulant embedding, negative eigenvalues set to zero."""
    padded = 4 * side
    lag = cell * np.minimum(np.arange(padded), padded - np.arange(padded))
    spectrum = np.fft.rfft2(covariance(np.hypot(lag[:, None], lag))).real.clip(min=0)
    noise = np.fft.rfft2(rng.normal(size=(padded, padded)))
    return np.fft.irfft2(np.sqrt(spectrum) * noise)[:side, :side]


def grid_xy(side, cell=1.0):
    """(side * side, 2) the cell centres of `field_on_grid(...).ravel()`."""
    rows, columns = np.divmod(np.arange(side * side), side)
    return cell * (np.column_stack([columns, rows]) + 0.5)


def clustered_rows(xy, count, clusters, radius, rng):
    """`count` distinct rows of `xy`, scattered about random centres."""
    centres = xy[rng.choice(len(xy), clusters, replace=False)]
    weight = np.exp(-0.5 * (cdist(xy, centres) / radius) ** 2).sum(axis=1) + 1e-12
    return rng.choice(len(xy), count, replace=False, p=weight / weight.sum())
