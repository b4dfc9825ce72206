"""Many runs, and many machines: a grid of cells, and Dask workers."""
