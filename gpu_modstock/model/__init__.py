"""Components, products, rules and the catalogue, with no I/O. Private: use the names in `gpu_modstock`."""
