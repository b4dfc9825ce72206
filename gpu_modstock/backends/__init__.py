"""The steps of a generation, on the CPU and on CUDA. Private: use the names in `gpu_modstock`."""
