"""Covariances, their estimation, and kriging."""

from .covariance import Covariance, Family
from .estimation import CovarianceSettings, Estimator
from .kriging import Kriging
from .observations import Observations

__all__ = ["Covariance", "CovarianceSettings", "Estimator", "Family", "Kriging", "Observations"]
