"""The Numba back end. Private: use the names in `gpu_modstock`."""
