"""What any compiled kernel may use: Numba's decorators, the kernel cache, vectors and random streams."""
