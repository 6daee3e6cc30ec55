"""Forests that honour their samples: the conditioned and the censored.

Departures from Fouedjio (2020, 2021):

- There is no PCA of trees by cells. Conditioning on the trees' covariance gives the same result, a
  tile at a time.
- Above 1,000 exact sites the spread comes from 320 random draws. It is within about 4% of the exact
  one, and several times as quick.
- There are eight trees a site, with untuned settings. With barely more trees than samples, the map
  is mostly noise.
- Calibration rescales the spread and adds a nugget, because the raw spread is too narrow. With
  limits it also shifts the mean, because values that lie beyond a limit are left on it.
- Unless run as published, the censored forest's trees have random thresholds and learn from imputed
  censored values too. Trees grown on exact samples never predict beyond a limit.
"""
