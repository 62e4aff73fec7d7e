"""All that touches numba's internals, and the small tools that kernels share."""
