"""The kernels of the hybrid. The exact finish shares its walk and its moves."""
