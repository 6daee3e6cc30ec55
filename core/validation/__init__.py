"""Folds, scores and calibration, written once for every method.

Departures from the papers:

- Baake (2018), Eq. 48: a sample tied with several quantiles is shared among them. Otherwise zeros
  would make a right model look wrong.
- Eq. 50-51: Po counts points above the diagonal, as his tables do. The equations are swapped.
- Eq. 53: an interval of no width counts as the narrowest that has one, or the distance would be
  infinite.
- kNNDM: the test for clustering is stricter, because random samples often passed as clustered.
  Repeats deal clusters along random axes, or they would be equal. For speed, at most 2,500
  locations are clustered.
- Haan, 3.2: the model is not refitted after a shuffle, so importance is that of the mapped model.
- Meyer and Pebesma (2021): one small forest gives the weights, so that all methods get one area.
  An unsampled class is as far off as a class with one sample, or it would look near.
"""
