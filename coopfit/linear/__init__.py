"""The direct solver and its compiled kernels."""
