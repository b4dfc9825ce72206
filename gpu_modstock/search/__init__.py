"""The paper's GA and the hybrid, above both back ends. Private: use the names in `gpu_modstock`."""
