"""The exact cover and lower bounds. Private: use the names in `gpu_modstock`."""
