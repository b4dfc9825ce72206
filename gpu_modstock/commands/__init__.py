"""The command line, and the only code that prints. Private: use the names in `gpu_modstock`."""
