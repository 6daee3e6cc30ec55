"""Covariances, their estimation, and kriging."""

from .covariance import Covariance, Family
from .estimation import CovarianceEstimator, CovarianceSettings
from .kriging import Kriging
from .observations import Observations

__all__ = [
    "Covariance",
    "CovarianceSettings",
    "CovarianceEstimator",
    "Family",
    "Kriging",
    "Observations",
]
