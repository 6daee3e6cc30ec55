"""The parts of the 3D Gaussian process: kernels, mean functions and their fitting.

Departures from Haan:

- The kernel is averaged over both depth intervals, because his widening of the length scale is not
  positive definite.
- The radial kernel has noise of at least 2% of the variance, because it is not positive definite
  beyond one dimension.
- There is a profile part, at least as large as what the mean function absorbs of a profile.
  Otherwise the horizontal scale, and the interval at samples, would shrink to zero.
- The horizontal scale may be mixed with a third and a ninth of it: one smooth kernel gives small
  fields too narrow an interval.
- The mean function's uncertainty scales the process too, as noise is a small part of a new
  profile's variance.
- The process may shift and stretch the mean function, which mends a forest's shrinkage.
- Variances are rescaled to the errors of profiles left out, because the likelihood mostly measures
  the fit down a profile.
- Yeo-Johnson transforms only the features, held within the samples' range, so that a regression
  cannot run away.
- The networks are an ensemble in NumPy, and need no TensorFlow.
"""
