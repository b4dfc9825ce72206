"""The kernels that end a generation of either method."""
