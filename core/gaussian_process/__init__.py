"""The parts of the 3D Gaussian process: kernels, mean functions and their fitting."""
