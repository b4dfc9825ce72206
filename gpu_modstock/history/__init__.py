"""HDF5 histories and checkpoints. Private: use the names in `gpu_modstock`."""
