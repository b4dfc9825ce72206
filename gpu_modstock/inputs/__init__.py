"""From users' files to the model. Private: use the names in `gpu_modstock`."""
