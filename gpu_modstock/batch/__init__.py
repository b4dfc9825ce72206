"""Runs of many seeds, sweeps and clusters. Private: use the names in `gpu_modstock`."""
