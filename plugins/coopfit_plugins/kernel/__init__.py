"""Kernel regression, with the weights of its kernels learned from the data."""
