"""Regression trees as flat arrays, and the kernels that read them."""
