"""The CuPy back end. Private: use the names in `gpu_modstock`."""
