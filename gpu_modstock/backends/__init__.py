"""The kernels of a generation, on the CPU and on CUDA."""
