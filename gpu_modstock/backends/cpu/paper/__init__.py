"""The kernels of the paper's GA."""
